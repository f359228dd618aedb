"""The coordinator, or the regions' conductor, driven through time by the source stages. On Ray, this is an actor."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, ParamSpec

import numpy as np

from fusion.algorithm.coordinator import Answers, Coordinator, Questions
from fusion.algorithm.parts import SET_ASIDE
from fusion.errors import FusionError
from fusion.inference.messages import Delta, Scope
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel, channels_of
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.migration import migrated
from fusion.pipeline.stage import Answer, SourceStage, Status
from fusion.pipeline.steps import step_number, stops
from fusion.regions.conductor import Conductor, Each, Result
from fusion.regions.dealing import dealt
from fusion.regions.letters import Call, Post, Reply
from fusion.regions.printing import Printed, Printing
from fusion.regions.region import Region
from fusion.tracks import SLACK, Associations, Heard, Observed, Tracks

Arguments = ParamSpec("Arguments")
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

    @property
    def assumed(self) -> Assumptions:
        return replace(self.world, associates=self.associates or self.hindsight)


class Report(NamedTuple):
    sources: dict[int, Status]
    seconds: dict[str, float]
    """The coordinator's own, by stage."""
    bytes_moved: int
    set_aside: Sequence[dict[str, int]] = ()
    """By source and reason, the reports that moved no track."""
    confirmed: int | None = None
    """The number of tracks so far."""
    covered: tuple[int, ...] = ()
    """The regions whose actors are lost, and for which the coordinator's stands in."""


class Step(NamedTuple):
    tracks: Tracks | None
    next_time: float | None
    """The end of the next step; None when the input is used up."""
    failure: FusionError | None
    printed: Printed | None = None
    """What regions made of the tracks. If no sink needs more, `tracks` has no rows."""


class Stepper(ABC):
    """Each engine says how the stages and the regions are reached."""

    post: Post
    coordinator: Coordinator | Conductor
    _foreseen: dict[int, tuple[float, Scope]]

    def __init__(self, plan: Plan) -> None:
        self.plan = plan._replace(world=plan.assumed)
        self.channels = channels_of(plan.models, plan.world.settings)

    @abstractmethod
    def ask(
        self, method: Callable[[SourceStage, *Each], Result], arguments: Mapping[int, tuple[*Each]]
    ) -> dict[int, Result]:
        """Call a method of some stages, each with its own arguments. A live source that is down gives no answer."""

    @abstractmethod
    def ask_regions(
        self, method: Callable[[Region, *Each], Result], arguments: Mapping[int, tuple[*Each]]
    ) -> dict[int, Result]: ...

    def opening(self, index: int) -> Opening:
        """What takes a stage back to its last saved state."""
        return self.channels[index], self.plan.world, self.plan.draws, self.saved_sources[index]

    def everyone(self, *arguments: *Each) -> dict[int, tuple[*Each]]:
        return dict.fromkeys(range(len(self.channels)), arguments)

    def begin(self, questions: Questions) -> dict[int, Answer]:
        return self.ask(SourceStage.begin, questions)

    def scopes(self, time: float) -> dict[int, Scope]:
        """Only the sources that did not foresee theirs are asked."""
        known = {index: scope for index, (until, scope) in self._foreseen.items() if abs(until - time) <= SLACK}
        self._foreseen = {}
        return known | self.ask(SourceStage.scope, {i: (time,) for i in self.everyone() if i not in known})

    def rest(self) -> None:
        self.ask(SourceStage.rest, self.everyone())

    def open(self, saved: dict[str, Any] | None) -> Step:
        """Start, or go back to what `save` gave."""
        channels, world = self.channels, self.plan.world
        saved = saved and migrated(saved, channels, world)
        self.coordinator = self._coordinator(saved and dealt(saved["coordinator"], channels, world))
        self.saved_sources: list[Any] = [None] * len(channels)
        if saved:
            added = {"time": self.coordinator.time or -math.inf, "taken": 0, "site": None}
            self.saved_sources = [saved["sources"].get(channel.name) or added for channel in channels]
        self.next_times: dict[int, float | None] = dict.fromkeys(self.everyone(), time.time())
        self.observations: dict[str, np.ndarray] = {}
        self.heard: dict[str, Heard] = {}
        self.unused: list[Associations] = []
        self.failure: FusionError | None = None
        self._foreseen = {}
        self._statuses: dict[int, Status] = {}
        self._is_saved = False
        """Whether `saved_sources` is up to date, as the actors of live sources keep it."""
        self._note(self.ask(SourceStage.open, {index: self.opening(index) for index in self.everyone()}))
        return Step(None, self._next_time(), self.failure)

    def print_with(self, printing: Printing) -> None:
        assert isinstance(self.coordinator, Conductor)
        self.coordinator.printing = self.post(printing, True)

    def advance(self, end: float) -> Step:
        self.observations = {}
        self.heard = {}
        self.unused = []
        self._statuses, self._is_saved = {}, False
        tracks, printed = self._step(end)
        tracks = replace(tracks, observations=self.observations, heard=self.heard)
        if tracks.associations is not None and self.unused:
            tracks = _with_unused(tracks, Associations.concatenate([tracks.associations, *self.unused]))
        return Step(tracks, self._next_time(), self.failure, printed)

    def associate(self, questions: Questions) -> Answers:
        answers = self.begin(questions)
        self._note(answers)
        return {index: answer.gammas for index, answer in answers.items()}

    def serve(self, calls: dict[int, Call]) -> dict[int, Reply]:
        answers = self.ask(SourceStage.serve, {index: (call, self.post) for index, call in calls.items()})
        self._note(answers)
        return {index: answer.reply for index, answer in answers.items() if answer.reply}

    def reassociate(self, deltas: Mapping[int, tuple[Delta]]) -> Answers:
        return self.ask(SourceStage.again, deltas)

    def save(self) -> dict[str, Any]:
        for index, saved in self.ask(SourceStage.save, {} if self._is_saved else self.everyone()).items():
            self.saved_sources[index] = saved
        sources = {channel.name: self.saved_sources[channel.index] for channel in self.channels}
        return {"coordinator": self.coordinator.save(), "sources": sources}

    def report(self) -> Report:
        statuses, self._statuses = self._statuses or self.ask(SourceStage.status, self.everyone()), {}
        account = self.coordinator.account()
        set_aside = [dict(zip(SET_ASIDE, counts, strict=True)) for counts in account.set_aside.tolist()]
        confirmed = None if self.plan.hindsight else account.confirmed
        return self.noted(Report(statuses, account.seconds, 0, set_aside, confirmed))

    def noted(self, report: Report) -> Report:
        """With what only the engine knows."""
        return report

    def _coordinator(self, saved: dict[str, Any] | None) -> Coordinator | Conductor:
        if (regions := self.plan.world.settings.regions) > 1:
            return Conductor(regions, self, saved)
        coordinator = Coordinator(self.channels, self.plan.world)
        if saved:
            coordinator.restore(saved)
        return coordinator

    def _step(self, end: float) -> tuple[Tracks, Printed | None]:
        if isinstance(coordinator := self.coordinator, Conductor):
            return coordinator.step(end)
        times = []
        if self.plan.world.settings.sequential:
            times = [t for each in self.ask(SourceStage.report_times, self.everyone(end)).values() for t in each]
        coordinator.advance(stops(times, coordinator.time, end), self)
        return coordinator.observed() if self.plan.hindsight else coordinator.tracks(), None

    def _note(self, answers: dict[int, Answer]) -> None:
        for index, answer in answers.items():
            self.next_times[index] = answer.next_time
            self.failure = self.failure or answer.failure
            if answer.foreseen:
                self._foreseen[index] = answer.foreseen
            if answer.saved and answer.status:
                self.saved_sources[index], self._statuses[index], self._is_saved = answer.saved, answer.status, True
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
            number = following if len(self.coordinator) else max(number, following)
        return number * step


def _with_unused(tracks: Tracks, associations: Associations) -> Tracks:
    """The rows that were added come from no target."""
    if isinstance(tracks, Observed) and tracks.origins is not None:
        tracks = replace(tracks, origins=np.r_[tracks.origins, np.full(len(associations) - len(tracks.origins), -1)])
    return replace(tracks, associations=associations)
