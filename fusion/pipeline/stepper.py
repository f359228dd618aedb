"""The coordinator, driven through time by its source stages. On Ray, this is the coordinator's actor."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, ParamSpec, TypeVar, TypeVarTuple

import numpy as np

from fusion.algorithm.coordinator import Answers, Coordinator, Questions
from fusion.algorithm.parts import SET_ASIDE
from fusion.errors import FusionError
from fusion.inference.messages import Delta, Reach
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel, channels_of
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.migration import migrated
from fusion.pipeline.stage import Answer, SourceStage, Status
from fusion.pipeline.steps import step_number, stops
from fusion.tracks import SLACK, Associations, Heard, Observed, Tracks

Arguments = ParamSpec("Arguments")
Each = TypeVarTuple("Each")
Result = TypeVar("Result")
Opening = tuple[Channel, Assumptions, bool, dict[str, Any] | None]


class Plan(NamedTuple):
    models: dict[str, Sensor | ReportingSystem]
    world: Assumptions
    live: bool
    draws: bool
    """Whether a sink wants the observations."""
    hindsight: bool = False
    """Whether each step gives every potential target that was observed, in place of the tracks."""
    associates: bool = False
    """Whether a sink wants the associations. Hindsight always does."""


class Report(NamedTuple):
    sources: dict[int, Status]
    seconds: dict[str, float]
    """The coordinator's own, by stage."""
    bytes_moved: int
    set_aside: Sequence[dict[str, int]] = ()
    """By source and reason, the reports that moved no track."""


class Step(NamedTuple):
    tracks: Tracks | None
    next_time: float | None
    """The end of the next step; None when the input is used up."""
    failure: FusionError | None


class Stepper(ABC):
    """Each engine says how the stages are reached."""

    bytes_moved = 0

    def __init__(self, plan: Plan) -> None:
        self.plan = plan._replace(world=replace(plan.world, associates=plan.associates or plan.hindsight))
        self.channels = channels_of(plan.models, plan.world.settings)
        self.sensors = [channel.index for channel in self.channels if isinstance(channel.model, Sensor)]

    @abstractmethod
    def open_stages(self, openings: Sequence[Opening]) -> dict[int, Answer]: ...

    @abstractmethod
    def ask(
        self, method: Callable[[SourceStage, *Each], Result], arguments: Mapping[int, tuple[*Each]]
    ) -> dict[int, Result]:
        """Call a method of some stages, each with its own arguments. A live source that is down gives no answer."""

    def everyone(self, *arguments: *Each) -> dict[int, tuple[*Each]]:
        return dict.fromkeys(range(len(self.channels)), arguments)

    def begin(self, questions: Questions) -> dict[int, Answer]:
        return self.ask(SourceStage.begin, questions)

    def reaches(self, time: float) -> dict[int, Reach | None]:
        return self.ask(SourceStage.reach, dict.fromkeys(self.sensors, (time,)))

    def rest(self) -> None:
        self.ask(SourceStage.rest, self.everyone())

    def open(self, saved: dict[str, Any] | None) -> Step:
        """Start, or go back to what `save` gave."""
        channels, world, draws = self.channels, self.plan.world, self.plan.draws
        self.coordinator = Coordinator(channels, world)
        saved = saved and migrated(saved, channels, world)
        self.saved_sources: list[Any] = [None] * len(channels)
        if saved:
            self.coordinator.restore(saved["coordinator"])
            added = {"time": self.coordinator.time or -math.inf, "taken": 0, "site": None}
            self.saved_sources = [saved["sources"].get(channel.name) or added for channel in channels]
        self.next_times: dict[int, float | None] = dict.fromkeys(self.everyone(), time.time())
        self.observations: dict[str, np.ndarray] = {}
        self.heard: dict[str, Heard] = {}
        self.unused: list[Associations] = []
        self.failure: FusionError | None = None
        self._note(self.open_stages([(c, world, draws, self.saved_sources[c.index]) for c in channels]))
        return Step(None, self._next_time(), self.failure)

    def advance(self, end: float) -> Step:
        coordinator = self.coordinator
        self.observations = {}
        self.heard = {}
        self.unused = []
        times = []
        if self.plan.world.settings.sequential:
            times = [t for each in self.ask(SourceStage.report_times, self.everyone(end)).values() for t in each]
        coordinator.advance(stops(times, coordinator.time, end), self)
        tracks = coordinator.observed() if self.plan.hindsight else coordinator.tracks()
        tracks = replace(tracks, observations=self.observations, heard=self.heard)
        if tracks.associations is not None and self.unused:
            tracks = _with_unused(tracks, Associations.concatenate([tracks.associations, *self.unused]))
        return Step(tracks, self._next_time(), self.failure)

    def associate(self, questions: Questions) -> Answers:
        answers = self.begin(questions)
        self._note(answers)
        return {index: answer.gammas for index, answer in answers.items()}

    def reassociate(self, deltas: Mapping[int, tuple[Delta]]) -> Answers:
        return self.ask(SourceStage.again, deltas)

    def save(self) -> dict[str, Any]:
        for index, saved in self.ask(SourceStage.save, self.everyone()).items():
            self.saved_sources[index] = saved
        sources = {channel.name: self.saved_sources[channel.index] for channel in self.channels}
        return {"coordinator": self.coordinator.save(), "sources": sources}

    def report(self) -> Report:
        statuses, coordinator = self.ask(SourceStage.status, self.everyone()), self.coordinator
        set_aside = [dict(zip(SET_ASIDE, counts, strict=True)) for counts in coordinator.parts.set_aside.tolist()]
        return Report(statuses, dict(coordinator.seconds), self.bytes_moved, set_aside)

    def _note(self, answers: dict[int, Answer]) -> None:
        for index, answer in answers.items():
            self.next_times[index] = answer.next_time
            self.failure = self.failure or answer.failure
            if answer.unused:
                self.unused.append(answer.unused)
            if answer.heard:
                self.heard[self.channels[index].name] = answer.heard
            if (seen := answer.observations) is not None:
                name = self.channels[index].name
                self.observations[name] = np.concatenate([self.observations.get(name, seen[:0]), seen])

    def _next_time(self) -> float | None:
        """Steps in which there is no target and no observation are left out, unless they follow the clock."""
        step, last = self.plan.world.step, self.coordinator.time
        pending = [time for time in self.next_times.values() if time is not None]
        if not pending:
            return None
        first = time.time() - self.plan.world.settings.latency - step if self.plan.live else min(pending)
        number = step_number(first, step)
        if last is not None:
            following = step_number(last + 3 * SLACK, step)
            number = following if len(self.coordinator.targets) else max(number, following)
        return number * step


def _with_unused(tracks: Tracks, associations: Associations) -> Tracks:
    """The rows that were added come from no target."""
    if isinstance(tracks, Observed) and tracks.origins is not None:
        tracks = replace(tracks, origins=np.r_[tracks.origins, np.full(len(associations) - len(tracks.origins), -1)])
    return replace(tracks, associations=associations)
