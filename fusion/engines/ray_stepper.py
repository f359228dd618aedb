"""The actors of the sources and the regions, as the coordinator calls them."""

from collections.abc import Callable, Mapping
from typing import Any

import ray

from fusion.engines.actors import Crew
from fusion.engines.packing import RayPost
from fusion.engines.ray_regions import RayRegions
from fusion.errors import Lost
from fusion.pipeline.stage import SourceStage
from fusion.pipeline.stepper import Plan, Report, Stepper
from fusion.regions.conductor import Result

TAKING = SourceStage.scope, SourceStage.begin, SourceStage.serve


class RayStepper(Stepper):
    """With recordings, a lost actor sends the whole run back. With live feeds, the rest go on without it."""

    def __init__(self, sources: Crew, regions: Crew, post: RayPost, plan: Plan) -> None:
        super().__init__(plan)
        self.sources, self.post, self.deadline = sources, post, post.patience
        self.regions = RayRegions(regions, self, self.deadline)
        self._behind: dict[int, Any] = {}
        """The calls that live stages have yet to finish."""

    def ask(self, method: Callable[..., Result], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Result]:
        if method is SourceStage.open:
            self._behind = {}
        for index in [index for index, call in self._behind.items() if ray.wait([call], timeout=0)[0]]:
            self._gather({index: self._behind.pop(index)})
        asked = {i: self.sources.call(i, method, own) for i, own in arguments.items() if i not in self._behind}
        results = self._gather(asked)
        for index in asked.keys() - results.keys() if method in TAKING else ():
            self.sources.call(index, SourceStage.forgo, ())
        return results

    def ask_regions(self, method: Callable[..., Result], arguments: Mapping[int, tuple[Any, ...]]) -> dict[int, Result]:
        return self.regions.ask(method, arguments)

    def rest(self) -> None:
        """Not worth a call."""

    def noted(self, report: Report) -> Report:
        moved = self.sources.bytes_moved + self.regions.crew.bytes_moved
        return report._replace(bytes_moved=moved, covered=tuple(self.regions.stand_ins))

    def _gather(self, calls: dict[int, Any]) -> dict[int, Any]:
        if self.deadline is None:
            return self.sources.results(calls)
        ready = ray.wait(list(calls.values()), num_returns=len(calls), timeout=self.deadline)[0] if calls else []
        results = {}
        for index, call in calls.items():
            try:
                if call in ready:
                    results[index] = self.sources.result(index, call)
                else:
                    self._behind[index] = call
            except Lost:
                self._behind[index] = self.sources.call(index, SourceStage.open, self.opening(index))
        return results
