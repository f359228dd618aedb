"""One birth stage for all sources: what no target explains is pooled, so that a new target starts once.

A birth's odds are those from the first observation of it, times the likelihood ratio of every other scan that covered
its place: of a plot there that nothing else explains, or of a miss.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fusion.algorithm.locality import rows_within
from fusion.algorithm.stations import Stations
from fusion.beliefs.columns import joined, rows_of
from fusion.beliefs.records import OUTLINE, XX, YY, Births
from fusion.inference.attributes import normalised, width_of
from fusion.inference.gating import gate
from fusion.inference.messages import Gamma, Reach, ScanGamma, Sight
from fusion.kernel import kernel
from fusion.management.initiation import NO_BIRTHS, NO_ROWS
from fusion.model.assumptions import PRUNE, Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import at, dot, frame, plus
from fusion.model.regions import Coverage
from fusion.model.sensor import Sensor


class Pool(NamedTuple):
    births: Births
    source: np.ndarray
    members: np.ndarray
    """(N, 3): the number of a γ, one of its observations, and the birth that this is part of."""

    def take(self, kept: np.ndarray) -> "Pool":
        row = np.full(len(self.births), -1)
        row[kept] = np.arange(len(kept))
        members = np.column_stack([self.members[:, :2], row[self.members[:, 2]]])
        return Pool(rows_of(self.births, kept), self.source[kept], members[members[:, 2] >= 0])


class Nursery:
    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        self.channels, self.world = channels, world
        self.coverages = {c.index: Coverage(c.model) for c in channels if isinstance(c.model, Sensor)}
        self.stations = Stations(channels, self.coverages, world)

    def pool(self, gammas: list[Gamma], time: float) -> Pool:
        sights = {n: g.sight for n, g in enumerate(gammas) if isinstance(g, ScanGamma) and g.sight}
        located = {n: sight for n, sight in sights.items() if sight.fixes}
        pool = self._located(gammas, located)
        latest = {gammas[n].source: n for n in sights if n not in located}
        if not latest:
            return pool
        only = len(self.stations.sights.keys() | latest.keys()) == len(self.coverages)
        for births, group, plots in self.stations.cross({s: sights[n] for s, n in latest.items()}, time, only):
            birth, column = (plots >= 0).nonzero()
            numbers = np.array([latest.get(source, -1) for source in group])
            members = np.column_stack([numbers[column], plots[birth, column], len(pool.births) + birth])
            source = np.r_[pool.source, np.full(len(births), group[0])]
            pool = Pool(joined([pool.births, self._whole(births)]), source, np.r_[pool.members, members])
        return pool

    def _located(self, gammas: list[Gamma], sights: dict[int, Sight]) -> Pool:
        numbers = [n for n, gamma in enumerate(gammas) if gamma.births]
        parts = [self._whole(gamma.births) for gamma in gammas if gamma.births]
        births = joined(parts or [self._whole(NO_BIRTHS)])
        number = np.array(numbers, np.int64).repeat([len(part) for part in parts]) if parts else NO_ROWS
        source, several = np.array([gamma.source for gamma in gammas], np.int64)[number], len(parts) > 1
        parts.clear()
        for gamma in gammas:  # in the first steps, these are most of the memory
            gamma.births = None
        odds, leader = births.existence / (1 - births.existence + 1e-12), np.arange(len(births))
        if several:
            chance = np.array([sights[n].chance if n in sights else 0.0 for n in range(len(gammas))])
            space = np.array([channel.space for channel in self.channels])[source]
            spread = births.covariance.reshape(-1, 16).take([0, 1, 5], axis=1)
            outline = np.zeros((len(births), OUTLINE))
            outline[:, XX : YY + 1] = spread
            first, second = gate(leader[number < number[-1]], births.place, outline, births.place, spread, 0 * odds)
            own = (number[first] < number[second]) & (births.airborne[first] == births.airborne[second])
            own &= (space[first] != space[second]) | (births.key[first] == births.key[second])
            support = np.where(births.reports > 0, 1e12, births.room * (chance / (1 - chance))[number])
            _join(leader, odds, first[own], second[own], (number, source), births.place, spread, support)
        rows = ((leader == np.arange(len(births))) & (births.reports == 0)).nonzero()[0]
        if len(latest := {gammas[n].source: sight for n, sight in sights.items()}) > 1:
            self._count_misses(odds, rows, births, source, latest)
        # Russian roulette: an unlikely one is kept now and then, as that much likelier, so no target is out of reach.
        existence = odds / (1 + odds)
        lucky = existence > 2 * PRUNE * np.abs(np.modf(np.einsum("na->n", births.place) * math.e)[0])
        births = replace(births, existence=np.maximum(existence, 2 * PRUNE))
        pool = Pool(births, source, np.column_stack([number, births.observation, leader]))
        return pool.take(((leader == np.arange(len(births))) & lucky).nonzero()[0])

    def _count_misses(
        self, odds: np.ndarray, rows: np.ndarray, births: Births, source: np.ndarray, sights: dict[int, Sight]
    ) -> None:
        """Every other sensor that covered a birth counts as a miss here, once. `_join` has allowed for that."""
        coverages = {s: self.coverages[s].of(sight.scan) for s, sight in sights.items()}
        reaches = {s: Reach(sight.site[0], coverages[s].radius(sight.site)) for s, sight in sights.items()}
        for s, near in rows_within(births.place[rows], reaches, 1).items():
            sight, own = sights[s], rows if near is None else rows[near]
            own = own[(source[own] != s) & (births.airborne[own] == (self.channels[s].model.targets == "aircraft"))]
            places = births.place.take(own, axis=0)
            seen = coverages[s].in_view(sight.scan, sight.site, places) & ~coverages[s].blind(sight.site, places)
            odds[own[seen]] *= 1 - sight.chance

    def _whole(self, births: Births) -> Births:
        """With the law of every attribute."""
        known = births.attributes if births.attributes.size else np.ones((len(births), width_of(self.world)))
        return replace(births, attributes=normalised(known, self.world))


def recycled(gamma: Gamma, share: np.ndarray, existence: np.ndarray, tentative: np.ndarray) -> Births | None:
    """Its births, but those whose plot a likelier tentative target takes: they are one target, and it gains."""
    if not (gamma.births and isinstance(gamma, ScanGamma)):
        return gamma.births
    pairs = ((share > 0.8) & tentative[gamma.target]).nonzero()[0]
    taker = np.full(len(gamma.newborn), -1)
    pairs = pairs[existence[gamma.target[pairs]].argsort(kind="stable")]
    taker[gamma.observation[pairs]] = gamma.target[pairs]
    taker, births = taker[gamma.births.observation], gamma.births
    taken = (taker >= 0) & (existence[taker] > births.existence) if len(pairs) else taker >= 0
    existence[taker[taken]] += births.existence[taken] * (1 - existence[taker[taken]])
    return rows_of(births, (~taken).nonzero()[0]) if taken.any() else births


@kernel
def _join(
    leader: np.ndarray,
    odds: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    origins: tuple[np.ndarray, np.ndarray],
    place: np.ndarray,
    spread: np.ndarray,
    support: np.ndarray,
) -> None:
    """Each birth, in order, takes from each later γ the birth that fits it best, if that is likelier than a miss.

    A source adds to its odds only once, as its scans in one step share the error in velocity.
    """
    (number, source), ratio, start = origins, np.empty(len(first)), 0
    counts = source[first] != source[second]
    for p in range(len(first)):
        a, b = first[p], second[p]
        gap, (east, north, _) = plus(at(place, b), -1.0, at(place, a)), frame(at(place, a))
        x, y = dot(gap, east), dot(gap, north)
        xx, xy, yy = spread[a, 0] + spread[b, 0], spread[a, 1] + spread[b, 1], spread[a, 2] + spread[b, 2]
        determinant = xx * yy - xy * xy
        density = math.exp(-(x * x * yy - 2 * x * y * xy + y * y * xx) / (2 * determinant))
        ratio[p] = support[b] * density / (2 * math.pi * math.sqrt(determinant))
    while start < len(first):
        a, end = first[start], start
        while end < len(first) and first[end] == a:
            end += 1
        while leader[a] == a:
            best = -1
            for p in range(start, end):
                if leader[second[p]] == second[p] and ratio[p] > (1.0 if best < 0 else ratio[best]):
                    best = p
            if best < 0:
                break
            leader[second[best]], odds[a] = a, min(odds[a] * (1 + ratio[best] * counts[best]), 1e12)
            for p in range(start, end):
                ratio[p] *= number[second[p]] != number[second[best]]
                counts[p] &= source[second[p]] != source[second[best]]
        start = end
