"""The conductor keeps the regions in step. It holds no target, and hands parcels on without opening them."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar, TypeVarTuple

import numpy as np

from fusion.algorithm.coordinator import Account
from fusion.inference.messages import Scope
from fusion.regions.borders import Borders, Traffic
from fusion.regions.crossings import repeats
from fusion.regions.letters import Asked, Call, Closing, Link, Opening, Parcel, Post, Reply, Summary
from fusion.regions.printing import Printed, Printing, collated
from fusion.regions.region import Region
from fusion.tracks import Tracks

Each = TypeVarTuple("Each")
Result = TypeVar("Result")
Restart = tuple[Parcel[dict[str, Any]] | None, Borders, np.ndarray]
"""The arguments of `Region.open`."""


class Wiring(Protocol):
    """The regions and the sources, wherever they run."""

    post: Post

    def ask_regions(
        self, method: Callable[[Region, *Each], Result], arguments: Mapping[int, tuple[*Each]]
    ) -> dict[int, Result]:
        """Every one answers."""

    def scopes(self, time: float) -> dict[int, Scope]: ...

    def serve(self, calls: dict[int, Call]) -> dict[int, Reply]:
        """A live source that is down gives no reply."""


class Conductor:
    def __init__(self, count: int, wiring: Wiring, saved: dict[str, Any] | None) -> None:
        self.regions, self.wiring = range(count), wiring
        self.time: float | None = saved["time"] if saved else None
        self.borders = Borders(saved["borders"]) if saved else Borders.drawn(count, Traffic.together([]))
        self.contested = saved["contested"] if saved else np.empty(0, np.int64)
        self.printing = wiring.post(Printing({}, whole=True), True)
        self._saved = [wiring.post(saved["regions"][r], True) if saved else None for r in self.regions]
        self._summaries = self._in_order(wiring.ask_regions(Region.open, {r: self.restart(r) for r in self.regions}))

    def __len__(self) -> int:
        return sum(summary.targets for summary in self._summaries)

    def restart(self, region: int) -> Restart:
        """In a live run, this takes a region back to the end of the last step."""
        return self._saved[region], self.borders, self.contested

    def step(self, time: float) -> tuple[Tracks, Printed]:
        wiring, before = self.wiring, self._summaries
        scopes = dict(sorted(wiring.scopes(time).items()))
        coverage = [scope for scope in scopes.values() if scope and scope.radius < np.inf]
        if not len(self):
            self.borders = Borders.drawn(len(self.regions), Traffic.expected(coverage), coverage)
        following = self.borders.improved(Traffic.together([summary.traffic for summary in before]), coverage)

        posted = wiring.post(scopes)
        openings = {r: (Opening(time, posted, _to(r, before), self.borders),) for r in self.regions}
        asked = self._in_order(wiring.ask_regions(Region.ask, openings))
        replies = dict(sorted(wiring.serve({source: self._call(source, time, asked) for source in scopes}).items()))

        notices = {source: reply.notice for source, reply in replies.items()}
        contested = repeats(np.concatenate([own.keys for own in asked]))
        serials, track_ids = map(max, zip(*(summary.counters for summary in before), strict=True))
        closings = {}
        for region in self.regions:
            gammas = {source: reply.gammas[region] for source, reply in replies.items() if region in reply.gammas}
            closings[region] = (Closing(gammas, notices, (serials, track_ids), contested, following, self.printing),)
        self._summaries = after = self._in_order(wiring.ask_regions(Region.finish, closings))
        self.time, self.borders, self.contested = time, following, contested
        self._saved = [summary.saved for summary in after]
        return collated([summary.sheet for summary in after if summary.sheet])

    def save(self) -> dict[str, Any]:
        if not all(self._saved):
            self._saved = list(self._in_order(self.wiring.ask_regions(Region.saved, dict.fromkeys(self.regions, ()))))
        states = [parcel() for parcel in self._saved if parcel]
        return {"time": self.time, "regions": states, "borders": self.borders.planes, "contested": self.contested}

    def account(self) -> Account:
        accounts, seconds = [summary.account for summary in self._summaries], Counter[str]()
        for account in accounts:
            seconds.update(account.seconds)
        set_aside = np.sum([account.set_aside for account in accounts], axis=0)
        return Account(dict(seconds), set_aside, sum(account.confirmed for account in accounts))

    def _call(self, source: int, time: float, asked: list[Asked]) -> Call:
        questions = {region: own.questions[source] for region, own in enumerate(asked) if source in own.questions}
        links = [own.links[source] for own in asked if source in own.links]
        link = Link(links[0].law, np.sum([link.evidence for link in links], axis=0)) if links else None
        return Call(time, questions, self.borders, link)

    def _in_order(self, results: dict[int, Result]) -> list[Result]:
        return [results[region] for region in self.regions]


def _to(region: int, summaries: list[Summary]) -> list[Any]:
    return [summary.crossings[region] for summary in summaries if region in summary.crossings]
