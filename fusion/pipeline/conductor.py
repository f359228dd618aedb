"""The coordinator, driven through time by its source stages. On Ray, this is the coordinator's actor."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from fusion.errors import FusionError
from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.model.assumptions import Assumptions
from fusion.model.channel import channels_of
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.coordinator import Coordinator
from fusion.pipeline.stage import Answer, Status
from fusion.pipeline.steps import step_number, stops
from fusion.tracks import Tracks


class Stages(Protocol):
    """The source stages, wherever they run."""

    bytes_moved: int

    def open(self, arguments: Sequence[tuple[Any, ...]]) -> dict[int, Answer]:
        """Open each stage with its own arguments."""

    def ask(self, which: Sequence[int], method: str, *arguments: Any) -> dict[int, Any]:
        """Call a method of these stages. A live source that is down gives no answer."""

    def tell(self, method: str, *arguments: Any) -> None:
        """Call a method of every stage, with no need to wait."""


class Plan(NamedTuple):
    models: dict[str, Sensor | ReportingSystem]
    world: Assumptions
    live: bool
    draws: bool
    """Whether a sink wants the observations."""


class Report(NamedTuple):
    sources: dict[int, Status]
    seconds: dict[str, float]
    """The coordinator's own, by stage."""
    bytes_moved: int


class Step(NamedTuple):
    tracks: Tracks | None
    next_time: float | None
    """The end of the next step; None when the input is used up."""
    failure: FusionError | None


class Conductor:
    def __init__(self, stages: Stages, plan: Plan) -> None:
        self.stages, self.plan = stages, plan
        self.channels = channels_of(plan.models, plan.world.field)
        self.everyone = range(len(self.channels))

    def open(self, saved: dict[str, Any] | None) -> Step:
        """Start, or go back to what `save` gave."""
        channels, world, draws = self.channels, self.plan.world, self.plan.draws
        self.coordinator = Coordinator(channels, world)
        self.saved_sources = list(saved["sources"]) if saved else [None] * len(channels)
        if saved:
            self.coordinator.restore(saved["coordinator"])
        self.next_times: dict[int, float | None] = dict.fromkeys(self.everyone, time.time())
        self.observations: dict[str, np.ndarray] = {}
        self.failure: FusionError | None = None
        self._note(self.stages.open([(c, world, draws, self.saved_sources[c.index]) for c in channels]))
        return Step(None, self._next_time(), self.failure)

    def advance(self, end: float) -> Step:
        coordinator, times, self.observations = self.coordinator, [], {}
        if self.plan.world.settings.sequential:
            times = [t for each in self.stages.ask(self.everyone, "report_times", end).values() for t in each]
        for stop in stops(times, coordinator.time, end):
            coordinator.step(stop, self)
        tracks = coordinator.tracks()
        if self.plan.draws:
            tracks = replace(tracks, observations=self.observations)
        return Step(tracks, self._next_time(), self.failure)

    def associate(self, which: Sequence[int], delta: Delta, alpha: Prediction | None) -> dict[int, list[Gamma]]:
        answers = self.stages.ask(which, "begin", delta, alpha) if alpha else self.stages.ask(which, "again", delta)
        self._note(answers)
        return {index: answer.gammas for index, answer in answers.items()}

    def rest(self, time: float) -> None:
        self.stages.tell("rest", time + self.plan.world.step)

    def save(self) -> dict[str, Any]:
        for index, saved in self.stages.ask(self.everyone, "save").items():
            self.saved_sources[index] = saved
        return {"coordinator": self.coordinator.save(), "sources": list(self.saved_sources)}

    def report(self) -> Report:
        statuses = self.stages.ask(self.everyone, "status")
        return Report(statuses, dict(self.coordinator.watch.seconds), self.stages.bytes_moved)

    def _note(self, answers: dict[int, Answer]) -> None:
        for index, answer in answers.items():
            self.next_times[index], self.failure = answer.next_time, self.failure or answer.failure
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
            following = round(last / step) + 1
            number = following if len(self.coordinator.beliefs) else max(number, following)
        return number * step
