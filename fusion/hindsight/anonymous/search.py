"""Finding the few links of each report that are worth weighing."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.spatial import KDTree

from fusion.hindsight.anonymous.pairs import SLOW, Points
from fusion.kernel import kernel

PACE = 2.0  # m/s: the rate at which time counts as distance, in the search for a ship that moves
BERTH = 100.0  # metres that count as much as the whole interval, in that for one that stays
NEAREST = 6
KEPT = 6  # the best links from each report, and to each
BATCH = 1 << 15  # reports whose candidates are weighed at once
Pairs = tuple[np.ndarray, np.ndarray]


def best_pairs(
    leaving: Points, arriving: Points, intervals: Iterable[float], odds: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> Pairs:
    """The pairs that have the best `odds` for either of their reports, among those about these intervals apart."""
    forth, back = np.full((len(leaving.time), KEPT), -1), np.full((len(arriving.time), KEPT), -1)
    forth_odds, back_odds = np.zeros(forth.shape), np.zeros(back.shape)
    for interval in intervals:
        for first, second in _candidates(leaving, arriving, interval):
            new = (arriving.time[second] > leaving.time[first]) & ~_is_listed(forth, first, second)
            first, second = first[new], second[new]
            found = odds(first, second)
            _keep_best(first, second, found, forth, forth_odds)
            _keep_best(second, first, found, back, back_odds)
    return np.r_[(forth >= 0).nonzero()[0], back[back >= 0]], np.r_[forth[forth >= 0], (back >= 0).nonzero()[0]]


def _candidates(leaving: Points, arriving: Points, interval: float) -> Iterator[Pairs]:
    """Pairs that meet halfway, by dead reckoning from both. Some come twice."""
    halfway = [(leaving, leaving.ahead(interval / 2), interval), (arriving, arriving.ahead(-interval / 2), 0.0)]
    for pace, only_slow in ((PACE, False), (BERTH / interval, True)):
        sides = []
        for points, places, shift in halfway:
            rows = np.flatnonzero(~(points.speed >= SLOW) | (not only_slow))
            where = np.column_stack([places[rows], pace * (points.time[rows] + shift)])
            sides.append((rows, KDTree(where, balanced_tree=False, compact_nodes=False)))
        for forwards in (True, False) if len(sides[0][0]) and len(sides[1][0]) else ():
            (asking, questions), (rows, answers) = sides if forwards else sides[::-1]
            count = min(NEAREST, len(rows))
            for start in range(0, len(asking), BATCH):
                own = questions.indices[start : start + BATCH]  # neighbours together, which is far quicker
                found = rows[answers.query(questions.data[own], count, eps=1.0)[1]].ravel()
                yield (np.repeat(asking[own], count), found)[:: 1 if forwards else -1]  # type: ignore[misc]


@kernel
def _is_listed(best: np.ndarray, own: np.ndarray, other: np.ndarray) -> np.ndarray:
    found = np.zeros(len(own), np.bool_)
    for p in range(len(own)):
        for k in range(best.shape[1]):
            found[p] |= best[own[p], k] == other[p]
    return found


@kernel
def _keep_best(own: np.ndarray, other: np.ndarray, score: np.ndarray, best: np.ndarray, scores: np.ndarray) -> None:
    for p in range(len(own)):
        i, worst, is_new = own[p], 0, True
        for k in range(best.shape[1]):
            is_new &= best[i, k] != other[p]
            worst = k if scores[i, k] < scores[i, worst] else worst
        if is_new and score[p] > scores[i, worst]:
            best[i, worst], scores[i, worst] = other[p], score[p]
