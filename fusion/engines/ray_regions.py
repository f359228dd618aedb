"""The regions' actors. In a live run, the coordinator's own actor stands in for one that is lost until it is back."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ray

from fusion.engines.actors import Crew
from fusion.engines.warming import warmed
from fusion.errors import Lost
from fusion.model.assumptions import Assumptions
from fusion.pipeline.stepper import Stepper
from fusion.regions.conductor import Conductor, Result
from fusion.regions.region import Region

PATIENCE = 3  # deadlines for which a region may keep the others waiting


class RayRegions:
    def __init__(self, crew: Crew, stepper: Stepper, deadline: float | None) -> None:
        self.crew, self.stepper, self.deadline = crew, stepper, deadline
        self.stand_ins: dict[int, Region] = {}
        self._returning: dict[int, Any] = {}
        """For each of those, a call that its actor answers when it is ready again."""
        self._asked: Mapping[int, tuple[Any, ...]] = {}

    def ask(self, method: Callable[..., Result], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Result]:
        if method in (Region.open, warmed) or self.deadline is None:
            self.stand_ins, self._returning = {}, {}
            return self.crew.results({number: self.crew.call(number, method, own) for number, own in arguments.items()})
        if method is Region.ask:
            self._take_back()
            self._asked = arguments
        calls = {n: self.crew.call(n, method, own) for n, own in arguments.items() if n not in self.stand_ins}
        results = {number: method(region, *arguments[number]) for number, region in self.stand_ins.items()}
        if calls:
            if not results:  # so that a step which is slow everywhere is not taken for a loss
                ray.wait(list(calls.values()))
            ready = ray.wait(list(calls.values()), num_returns=len(calls), timeout=PATIENCE * self.deadline)[0]
        for number, call in calls.items():
            with suppress(Lost):
                if call in ready:
                    results[number] = self.crew.result(number, call)
            if number not in results:
                results[number] = method(self._stand_in(number, method), *arguments[number])
        return results

    def _stand_in(self, number: int, method: Callable[..., Any]) -> Region:
        """It starts from the region's last save, and takes again what has been taken of this step."""
        stepper = self.stepper
        self.stand_ins[number] = region = Region(stepper.channels, stepper.plan.world, number, stepper.post, True)
        self._await(number)
        region.open(*self._restart(number))
        if method is Region.finish:
            region.ask(*self._asked[number])
        return region

    def _take_back(self) -> None:
        for number in [number for number, call in self._returning.items() if ray.wait([call], timeout=0)[0]]:
            try:
                self.crew.result(number, self._returning.pop(number))
            except Lost:
                self._await(number)
            else:
                self.crew.call(number, Region.open, self._restart(number))
                del self.stand_ins[number]

    def _await(self, number: int) -> None:
        self._returning[number] = self.crew.call(number, warmed, (self.stepper.plan.world,))

    def _restart(self, number: int) -> tuple[Any, ...]:
        assert isinstance(self.stepper.coordinator, Conductor)
        return self.stepper.coordinator.restart(number)


def for_an_actor(world: Assumptions) -> Assumptions:
    """The other regions have the other cores."""
    return replace(world, threads=world.settings.threads or 1)
