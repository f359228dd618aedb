"""Each report's successor, by expectation-maximisation: belief propagation weighs the links, which teach the model."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fusion.hindsight.anonymous.model import KINDS, SLACK, Links, Model, classes_of
from fusion.hindsight.anonymous.pairs import Points, chords
from fusion.hindsight.anonymous.search import best_pairs
from fusion.hindsight.marginals import marginals
from fusion.kernel import kernel

SURE = (1.0, 0.9, 0.7)  # for each search after the first, the probability above which a link is left out of it
ITERATIONS = 12
FAINT = 1e-3  # the probability below which a link is dropped
ROUNDS = 5  # of learning, after each search
NEIGHBOURS = 24  # the reports that give the density of traffic around one
RARE = 0.02  # the share of reports that begin a voyage, or end one, until it is learned
AGES = 12  # classes of the time to the edge of the data


class Found(NamedTuple):
    previous: np.ndarray
    """Each report's predecessor, or -1."""
    probability: np.ndarray
    """That this is right."""


def link(points: Points, identity: np.ndarray, longest: float) -> Found:
    """`identity` is negative where it is not known. No link is of more than `longest` seconds."""
    linker = _Linker(points, identity, longest)
    everyone = np.arange(len(identity))
    linker.search(np.geomspace(1, linker.longest, 2 + int(np.log(linker.longest + 1) / 1.5))[1:], everyone, everyone)
    for least in SURE:
        found = linker.learn()
        if not len(second := np.flatnonzero(found.previous >= 0)):
            return found
        seconds = np.sort(points.time[second] - points.time[found.previous[second]])
        linker.refine(seconds, found.previous)
        usual = np.quantile(seconds, [0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.96, 0.99])
        usual = usual[np.unique(np.rint(np.log(usual) * 3), return_index=True)[1]]
        # With the sure links out of the way, the search reaches further.
        sure = second[found.probability[second].clip(0, 1) > least]
        linker.search(usual, np.delete(everyone, found.previous[sure]), np.delete(everyone, sure))
    return linker.learn()


class _Linker:
    def __init__(self, points: Points, identity: np.ndarray, longest: float) -> None:
        span = max(np.ptp(points.time), 1.0)
        self.longest = min(longest, span)
        self.points = self.leaving = self.arriving = points
        self.identity, self.traffic = identity, traffic_at(points, span)
        self.ends, self.starts = (_Edge(seconds, span, points, identity) for seconds in _to_edges(points.time))
        self.model = Model(self.longest, np.empty(0))
        self.links = self.model.links(points, points, np.empty(0, int), np.empty(0, int))
        self.probability = np.empty(0)
        self.totals = self.ends.share.copy(), self.traffic * self.starts.share

    def search(self, intervals: np.ndarray, firsts: np.ndarray, seconds: np.ndarray) -> None:
        """Add links from some reports to others, and drop those that have proved unlikely."""
        identity, time = self.identity, self.points.time

        def odds(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            first, second = firsts[first], seconds[second]
            possible = (identity[first] == identity[second]) | (identity[first] < 0) | (identity[second] < 0)
            possible &= time[second] - time[first] <= self.longest
            density = self.model.density(self.model.links(self.leaving, self.arriving, first, second))
            return np.asarray(possible * density / (self.totals[0][first] * self.totals[1][second]))

        first, second = best_pairs(self.leaving.take(firsts), self.arriving.take(seconds), intervals, odds)
        kept = self.probability > FAINT
        first, second = np.r_[self.links.first[kept], firsts[first]], np.r_[self.links.second[kept], seconds[second]]
        _, rows = np.unique(first * len(time) + second, return_index=True)
        self.links = self.model.links(self.leaving, self.arriving, first[rows], second[rows])
        self.probability = np.r_[self.probability[kept], np.zeros(len(first) - kept.sum())][rows]
        self.model.learn(self.links, self.probability)

    def learn(self) -> Found:
        links = self.links
        for _ in range(ROUNDS):
            beta = self.model.density(links, self.probability) * (1 - self.ends.share[links.first])
            end, start = self.ends.share, self.traffic * self.starts.share
            self.probability = marginals(links.first, links.second, beta, (end, start), self.totals, ITERATIONS)
            first, last = start / self.totals[1], end / self.totals[0]
            self.model.learn(links, self.probability)
            self.starts.learn(first)
            self.ends.learn(last)
        return _decided(links, self.probability, first, last)

    def refine(self, seconds: np.ndarray, previous: np.ndarray) -> None:
        """Start the model again, with what the links so far tell of intervals and velocities."""
        self.model = Model(self.longest, seconds)
        self.leaving, self.arriving = _with_velocities(self.points, previous)
        kept = self.probability > FAINT
        self.links = self.model.links(self.leaving, self.arriving, self.links.first[kept], self.links.second[kept])
        self.probability = self.probability[kept]
        self.model.learn(self.links, self.probability)


def _to_edges(time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return time.max() - time, time - time.min()


class _Edge:
    """The share of reports that begin a voyage, or end one, by their speed and the time to that edge of the data."""

    def __init__(self, seconds: np.ndarray, span: float, points: Points, identity: np.ndarray) -> None:
        age = np.log2(span / (seconds + 1e-3) + 1).clip(0, AGES - 1).astype(int)
        self._case = 2 * (4 * age + KINDS[classes_of(points.speed)]) + (identity >= 0)
        self.share = np.full(len(seconds), RARE)

    def learn(self, probability: np.ndarray) -> None:
        share = (np.bincount(self._case, probability) + RARE) / (np.bincount(self._case) + 1)
        self.share = share[self._case].clip(1e-4, 0.99)


def traffic_at(points: Points, span: float) -> np.ndarray:
    """The reports of each one's class of speed that come in a second and a square metre around it.

    Its neighbours count as one, since they are mostly its own ship's, which say nothing of where a new ship appears.
    """
    count = min(NEIGHBOURS, len(points.time))
    radius = KDTree(points.place).query(points.place, [count])[0][:, 0] + SLACK
    classes = classes_of(points.speed)
    return np.asarray(1 / (np.pi * radius**2 * span) * np.bincount(classes)[classes] / len(classes))


def _decided(links: Links, probability: np.ndarray, first: np.ndarray, last: np.ndarray) -> Found:
    """The likeliest links first, of those that are likelier than that both voyages end there."""
    worth = np.flatnonzero(2 * probability > first[links.second] + last[links.first])
    order = worth[np.argsort(-probability[worth], kind="stable")]
    order = order[_free(links.first[order], links.second[order], len(first))]
    found = Found(np.full(len(first), -1), first.copy())
    found.previous[links.second[order]], found.probability[links.second[order]] = links.first[order], probability[order]
    return found


@kernel
def _free(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    taken, leads, follows = np.zeros(len(first), np.bool_), np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    for p in range(len(first)):
        if not (leads[first[p]] or follows[second[p]]):
            taken[p] = leads[first[p]] = follows[second[p]] = True
    return taken


def _with_velocities(points: Points, previous: np.ndarray) -> tuple[Points, Points]:
    """A report that gives no speed leaves as it came, and arrives as it goes on."""
    second = np.flatnonzero(previous >= 0)
    first = previous[second]
    metres, out, back = chords(points.place, points.place, first, second)
    sides = []
    for rows, bearing in ((second, back), (first, out)):
        speed, course, unknown = points.speed.copy(), points.course.copy(), np.isnan(points.speed[rows])
        speed[rows[unknown]] = (metres / (points.time[second] - points.time[first]))[unknown]
        course[rows[unknown]] = bearing[unknown]
        sides.append(points._replace(speed=speed, course=course))
    return sides[0], sides[1]
