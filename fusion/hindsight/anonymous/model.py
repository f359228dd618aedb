"""The density of a ship's next report, given its last: a chain of histograms, each conditional on what came before.

They are of the class of speed, the interval, the change of speed, the distance, the bearing and the new course. Each
starts as a broad Cauchy density, and is learned from the links that are found.
"""

from typing import NamedTuple

import numpy as np

from fusion.hindsight.anonymous.pairs import SLOW, Points, chords
from fusion.kernel import kernel

CLASSES = np.array([0.03, 0.3, SLOW, 2.5, 5.0, 10.0, 40.0])  # m/s between classes of speed; the last class is unknown
KINDS = np.array([0, 0, 1, 2, 2, 2, 2, 2, 3])  # of each class: at rest, drifting, under way, unknown
REST, DRIFTING, UNDER_WAY, UNKNOWN = range(4)
SLACK = 10.0  # metres that are added to a distance before its logarithm is taken
TRUST = 20.0  # links that weigh as much as what was believed without them


def _edges(finest: float, widest: float, end: float) -> np.ndarray:
    """Of bins that widen away from zero, on both sides."""
    edges = [finest / 2]
    while edges[-1] < end:
        edges.append(edges[-1] + min(max(0.4 * edges[-1], finest), widest))
    return np.r_[-end, -np.array(edges[-2::-1]), edges[:-1], end]


CHANGES, STRETCHES = _edges(0.02, 0.3, 4.0), _edges(0.015, 0.25, 12.0)
BEARINGS, TURNS = _edges(1.0, 20.0, 180.0), _edges(0.1, 20.0, 180.0)


class Histogram:
    """A density for each group and, within that, for each case. A case with few links is like its group."""

    def __init__(self, edges: np.ndarray, cases: int, prior: np.ndarray) -> None:
        self.edges, self.shape = edges, (len(prior), cases, len(edges) - 1)
        self.prior = prior / prior.sum(axis=1, keepdims=True)
        self.learn(np.empty(0, int), np.empty(0))

    @staticmethod
    def cauchy(edges: np.ndarray, cases: int, scales: np.ndarray) -> "Histogram":
        return Histogram(edges, cases, np.diff(np.arctan(edges / np.ravel(scales)[:, None])))

    def cells(self, group: np.ndarray, case: np.ndarray | int, value: np.ndarray) -> np.ndarray:
        bins = self.edges[1:-1].searchsorted(value)
        return np.asarray((group * self.shape[1] + case) * self.shape[2] + bins, np.int32)

    def learn(self, cells: np.ndarray, weights: np.ndarray) -> None:
        self._counts = np.bincount(cells, weights, np.prod(self.shape)).reshape(self.shape).astype(float)

    def weigh(self, cells: np.ndarray, own: np.ndarray, density: np.ndarray) -> None:
        """Multiply `density` by this one. Each link's `own` weight is left out, or it would be its own evidence."""
        by_group = self._counts.sum(axis=1)
        totals = self._counts.sum(axis=2), by_group.sum(axis=1)
        _weigh(cells, own, self._counts, by_group, *totals, self.prior, np.diff(self.edges), density)


@kernel
def _weigh(
    cells: np.ndarray,
    own: np.ndarray,
    counts: np.ndarray,
    by_group: np.ndarray,
    in_case: np.ndarray,
    in_group: np.ndarray,
    prior: np.ndarray,
    widths: np.ndarray,
    density: np.ndarray,
) -> None:
    for p, cell in enumerate(cells):
        if cell >= 0:
            rest, k = divmod(cell, counts.shape[2])
            g, c = divmod(rest, counts.shape[1])
            share = (max(by_group[g, k] - own[p], 0.0) + TRUST * prior[g, k]) / (in_group[g] - own[p] + TRUST)
            share = (max(counts[g, c, k] - own[p], 0.0) + TRUST * share) / (in_case[g, c] - own[p] + TRUST)
            density[p] *= share / widths[k]


class Links(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    cells: np.ndarray
    """(H, P): in each histogram, or -1 where the reports do not give its variable."""
    measure: np.ndarray
    """What turns their product into a density in time and on the plane, over that of a chance course."""


def classes_of(speed: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(speed), len(KINDS) - 1, CLASSES.searchsorted(speed))


class Model:
    def __init__(self, longest: float, seconds: np.ndarray) -> None:
        """`seconds` are the intervals that have been found so far, in order."""
        # Transmitters keep to their intervals, so the bins are narrow where those are common.
        common = np.floor(seconds[100 :: max(100, len(seconds) // 200)]) + 0.5
        edges = np.union1d(np.r_[0, np.geomspace(0.5, longest + 1, 100)], common)
        logs, sample = np.log(edges + 1), np.log(seconds[:: 1 + len(seconds) // 1000] + 1)
        pooled = np.diff(logs) + np.diff(np.arctan((logs[:, None] - sample) / 0.03).sum(axis=1))
        count, (before, after) = len(KINDS), np.indices((4, 4))
        near = 0.4 ** np.abs(np.arange(count) - np.arange(count)[:, None]) + 0.01
        both, neither = (before == UNDER_WAY) & (after == UNDER_WAY), (before == REST) & (after == REST)
        self.histograms = [
            Histogram(np.arange(count + 1) - 0.5, 1, near),
            Histogram(edges, count, np.tile(pooled, (count, 1))),
            Histogram.cauchy(CHANGES, count, np.full(count, 0.2)),
            Histogram.cauchy(STRETCHES, 3 * 16, np.select([both, neither], [0.1, 1.0], 0.5)),
            Histogram.cauchy(BEARINGS, 4 * 4, np.where(before == UNDER_WAY, np.where(both, 20.0, 40.0), 1e3)),
            Histogram.cauchy(TURNS, 4 * 8, np.where(after == UNDER_WAY, np.where(both, 20.0, 40.0), 200.0)),
        ]

    def links(self, leaving: Points, arriving: Points, first: np.ndarray, second: np.ndarray) -> Links:
        seconds = arriving.time[second] - leaving.time[first]
        speeds, courses = (
            (leaving.speed[first], arriving.speed[second]),
            (leaving.course[first], arriving.course[second]),
        )
        old, new = classes_of(leaving.speed)[first], classes_of(arriving.speed)[second]
        kinds = 4 * KINDS[old] + KINDS[new]
        metres, out, back = chords(leaving.place, arriving.place, first, second)
        # An unknown speed is taken for that of a slow ship, and the histogram learns the rest.
        run = seconds * sum(np.where(speed < CLASSES[1], 0, np.nan_to_num(speed, nan=SLOW)) for speed in speeds) / 2
        stretch = np.log((metres + SLACK) / (run + SLACK))
        turn, bearing = _wrapped(courses[1] - courses[0]), _wrapped(out - courses[0])
        side = np.where(bearing < 0, -1, 1)  # left and right are alike
        course = side * np.where(KINDS[new] == UNDER_WAY, _wrapped(courses[1] - back), turn)
        size = np.log2(np.where(run > 0, run / 25, seconds / 8) + 1).clip(0, 15).astype(int)
        far, steady = np.searchsorted([100, 400, 2000], metres), (KINDS[old] == UNDER_WAY) & (KINDS[new] == UNDER_WAY)
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.where(steady, np.log(speeds[1] / speeds[0]), np.nan)
        variables = [
            (old, 0, new),
            (old, new, seconds),
            (old, new, change),
            (kinds, 3 * size + np.searchsorted([0.1, 0.4], np.nan_to_num(np.abs(change))), stretch),
            (kinds, 4 * far + np.searchsorted([-0.7, -0.1, 0.1], stretch), bearing),
            (kinds, 8 * far + np.searchsorted([2, 5, 10, 20, 40, 70, 120], np.abs(bearing)), course),
        ]
        cells = np.array(
            [
                np.where(np.isnan(value), -1, histogram.cells(group, case, value))
                for histogram, (group, case, value) in zip(self.histograms, variables, strict=True)
            ]
        )
        measure = 360.0 ** (cells[4:] >= 0).sum(axis=0) / (2 * np.pi * (metres + SLACK) * (metres + 1))
        return Links(first.astype(np.int32), second.astype(np.int32), cells, measure.astype(np.float32))

    def density(self, links: Links, learned: np.ndarray | None = None) -> np.ndarray:
        """`learned` is the probability with which each of these links taught it, if they did."""
        density = links.measure.astype(float)
        for histogram, cells in zip(self.histograms, links.cells, strict=True):
            histogram.weigh(cells, np.zeros(len(cells)) if learned is None else learned, density)
        return density

    def learn(self, links: Links, probability: np.ndarray) -> None:
        for histogram, cells in zip(self.histograms, links.cells, strict=True):
            histogram.learn(cells[cells >= 0], probability[cells >= 0])


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    return np.asarray(degrees - 360 * np.rint(degrees / 360))
