"""The source actors, as the coordinator calls them."""

import pickle
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import ray

from fusion.algorithm.coordinator import Questions
from fusion.engines.actors import packed, result_of
from fusion.engines.interface import Lost
from fusion.inference.messages import Reach
from fusion.pipeline.stage import Answer, SourceStage
from fusion.pipeline.stepper import Opening, Plan, Result, Stepper
from fusion.tracks import SLACK

SHARED = 100_000  # bytes from which an argument is stored once for all actors


class RayStepper(Stepper):
    """With recordings, a lost stage sends the whole run back. With live feeds, the rest go on without it."""

    def __init__(self, actors: list[Any], names: list[str], deadline: float | None, plan: Plan) -> None:
        super().__init__(plan)
        self.actors, self.names, self.deadline = actors, names, deadline
        self._behind: dict[int, Any] = {}
        """The calls that live stages have yet to finish."""

    def open_stages(self, openings: Sequence[Opening]) -> dict[int, Answer]:
        self._openings, self._behind = list(openings), {}
        self._ahead: tuple[float, dict[int, Reach | None]] = -np.inf, {}
        return self._gather({index: self._open(index) for index in range(len(self.actors))})

    def ask(self, method: Callable[..., Result], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Result]:
        if method is not SourceStage.again:  # none rejoins in the middle of a step
            for index in [index for index, call in self._behind.items() if ray.wait([call], timeout=0)[0]]:
                self._gather({index: self._behind.pop(index)})
        users = Counter(id(value) for own in arguments.values() for value in own)
        stored: dict[int, Any] = {}
        asked = {}
        for index, own in arguments.items():
            for value in own:
                if id(value) not in stored:
                    data = packed(value)
                    stored[id(value)] = ray.put(data) if len(data) > SHARED and users[id(value)] > 1 else data
                    self.bytes_moved += len(data)
            if index not in self._behind:
                asked[index] = self.actors[index].exchange.remote(method, *(stored[id(value)] for value in own))
        results = self._gather(asked)
        if method is SourceStage.begin:
            for index in asked.keys() - results.keys():
                self.actors[index].call.remote(SourceStage.forgo)
        if method is SourceStage.save:
            for index, saved in results.items():
                self._openings[index] = (*self._openings[index][:3], saved)
        return results

    def begin(self, questions: Questions) -> dict[int, Answer]:
        """A recording also gives its reach in the next step, since every call costs about a millisecond."""
        if self.plan.live:
            return super().begin(questions)
        until = questions[0][0].time + self.plan.world.step
        results = self.ask(SourceStage.begin_and_look, {index: (*own, until) for index, own in questions.items()})
        self._ahead = until, {index: results[index][1] for index in self.sensors}
        return {index: answer for index, (answer, _) in results.items()}

    def rest(self) -> None:
        """Not worth a call."""

    def reaches(self, time: float) -> dict[int, Reach | None]:
        until, reaches = self._ahead
        return reaches if abs(until - time) <= SLACK else super().reaches(time)

    def _gather(self, calls: dict[int, Any]) -> dict[int, Any]:
        if self.deadline is None:
            return {index: self._result(index, call) for index, call in calls.items()}
        ready = ray.wait(list(calls.values()), num_returns=len(calls), timeout=self.deadline)[0] if calls else []
        results = {}
        for index, call in calls.items():
            try:
                if call in ready:
                    results[index] = self._result(index, call)
                else:
                    self._behind[index] = call
            except Lost:
                self._behind[index] = self._open(index)
        return results

    def _result(self, index: int, call: Any) -> Any:
        data = result_of(call, self.names[index])
        self.bytes_moved += len(data)
        return pickle.loads(data)

    def _open(self, index: int) -> Any:
        return self.actors[index].exchange.remote(SourceStage.open, *map(packed, self._openings[index]))
