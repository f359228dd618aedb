"""The source actors, as the coordinator calls them."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import ray

from fusion.engines.actors import result_of
from fusion.engines.interface import Lost
from fusion.inference.messages import Reach
from fusion.pipeline.stage import Answer, SourceStage
from fusion.pipeline.stepper import Opening, Plan, Result, Stepper
from fusion.tracks import SLACK

SHARED = 100_000  # bytes from which an argument is stored once for all actors


def _size(value: Any) -> int:
    """The bytes of the arrays in a message."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple | list):
        return sum(map(_size, value))
    return _size(list(vars(value).values())) if hasattr(value, "__dataclass_fields__") else 0


class RayStepper(Stepper):
    """With recordings, a lost stage sends the whole run back. With live feeds, the rest go on without it."""

    def __init__(self, actors: list[Any], names: list[str], deadline: float | None, plan: Plan) -> None:
        super().__init__(plan)
        self.actors, self.names, self.deadline = actors, names, deadline
        self._behind: dict[int, Any] = {}
        """The calls that live stages have yet to finish."""

    def open_stages(self, openings: Sequence[Opening]) -> dict[int, Answer]:
        self._openings, self._behind = list(openings), {}
        self._rested: tuple[float, dict[int, Any]] = -np.inf, {}
        return self._gather(
            {i: actor.call.remote(SourceStage.open, *openings[i]) for i, actor in enumerate(self.actors)}
        )

    def ask(self, method: Callable[..., Result], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Result]:
        if method is not SourceStage.again:  # none rejoins in the middle of a step
            for index in [index for index, call in self._behind.items() if ray.wait([call], timeout=0)[0]]:
                self._gather({index: self._behind.pop(index)})
        stored: dict[int, Any] = {}
        asked = {}
        for index, own in arguments.items():
            for value in own:
                if id(value) not in stored:
                    size = _size(value)
                    stored[id(value)] = ray.put(value) if size > SHARED else value
                    self.bytes_moved += size
            if index not in self._behind:
                asked[index] = self.actors[index].call.remote(method, *(stored[id(value)] for value in own))
        results = self._gather(asked)
        self.bytes_moved += _size(list(results.values()))
        if method is SourceStage.begin:
            for index in asked.keys() - results.keys():
                self.actors[index].call.remote(SourceStage.forgo)
        if method is SourceStage.save:
            for index, saved in results.items():
                self._openings[index] = (*self._openings[index][:3], saved)
        return results

    def rest(self, time: float) -> None:
        """With no need to wait. A recording's answer is its reach in the next step, which saves asking."""
        until = time + self.plan.world.step
        present = [index for index in range(len(self.actors)) if index not in self._behind]
        self._rested = until, {index: self.actors[index].call.remote(SourceStage.rest, until) for index in present}

    def reaches(self, time: float) -> dict[int, Reach | None]:
        until, calls = self._rested
        if self.plan.live or abs(until - time) > SLACK:
            return super().reaches(time)
        return self._gather({index: calls[index] for index in self.sensors})

    def _gather(self, calls: dict[int, Any]) -> dict[int, Any]:
        """The results are copied, as `SourceActor` copies its arguments."""
        if self.deadline is None:
            return {index: deepcopy(result_of(call, self.names[index])) for index, call in calls.items()}
        ready = ray.wait(list(calls.values()), num_returns=len(calls), timeout=self.deadline)[0] if calls else []
        results = {}
        for index, call in calls.items():
            try:
                if call in ready:
                    results[index] = deepcopy(result_of(call, self.names[index]))
                else:
                    self._behind[index] = call
            except Lost:
                self._behind[index] = self.actors[index].call.remote(SourceStage.open, *self._openings[index])
        return results
