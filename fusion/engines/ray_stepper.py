"""The source actors, as the coordinator calls them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import ray

from fusion.engines.actors import result_of
from fusion.engines.interface import Lost
from fusion.pipeline.stage import Answer, SourceStage
from fusion.pipeline.stepper import Opening, Plan, Result, Stepper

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
        return self._gather(
            {i: actor.call.remote(SourceStage.open, *openings[i]) for i, actor in enumerate(self.actors)}
        )

    def ask(self, which: Sequence[int], method: Callable[..., Result], *arguments: Any, **_: Any) -> dict[int, Result]:
        for index, call in list(self._behind.items()):
            if (
                method is not SourceStage.again and ray.wait([call], timeout=0)[0]
            ):  # none rejoins in the middle of a step
                del self._behind[index]
                self._gather({index: call})
        shared = [ray.put(value) if _size(value) > SHARED else value for value in arguments]
        asked = {i: self.actors[i].call.remote(method, *shared) for i in which if i not in self._behind}
        results = self._gather(asked)
        self.bytes_moved += _size(arguments) + _size(list(results.values()))
        if method is SourceStage.begin:
            for index in asked.keys() - results.keys():
                self.actors[index].call.remote(SourceStage.forgo)
        if method is SourceStage.save:
            for index, saved in results.items():
                self._openings[index] = (*self._openings[index][:3], saved)
        return results

    def rest(self, time: float) -> None:
        """With no need to wait."""
        for index, actor in enumerate(self.actors):
            if index not in self._behind:
                actor.call.remote(SourceStage.rest, time + self.plan.world.step)

    def _gather(self, calls: dict[int, Any]) -> dict[int, Any]:
        if self.deadline is None:
            return {index: result_of(call, self.names[index]) for index, call in calls.items()}
        ready = ray.wait(list(calls.values()), num_returns=len(calls), timeout=self.deadline)[0] if calls else []
        results = {}
        for index, call in calls.items():
            try:
                if call in ready:
                    results[index] = result_of(call, self.names[index])
                else:
                    self._behind[index] = call
            except Lost:
                self._behind[index] = self.actors[index].call.remote(SourceStage.open, *self._openings[index])
        return results
