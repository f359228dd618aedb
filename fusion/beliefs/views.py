"""Each target's hidden level of visibility to the sources that can see it: detectability, or rate of reporting."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fusion.kernel import kernel, part

STALE = 600.0  # seconds after a sensor last looked at a target, from which its column may go to another


@dataclass
class Views:
    """The first of V columns are the reporting systems'. The rest go to whichever sensors look at each target.

    So V follows how many sensors overlap, and not how many there are.
    """

    source: np.ndarray
    """(K, V): -1 where a column is free."""
    level: np.ndarray
    """(K, V, levels)"""
    unwatched: np.ndarray
    """(K, V): seconds since it was in the coverage of a scan."""

    @classmethod
    def empty(cls, count: int, width: int, levels: int) -> Self:
        never = np.full((count, width), np.inf)
        return cls(np.full((count, width), -1, np.int16), np.zeros((count, width, levels)), never)

    def open(self, source: int, rows: np.ndarray, prior: np.ndarray, first: int) -> np.ndarray:
        """A sensor's column in each of these rows, given to it if need be from `first` on."""
        columns = _open(self.source, self.level, self.unwatched, source, rows, prior, first)
        if len(columns) == len(rows):
            return columns
        extra = self.empty(len(self.source), 1, len(prior))
        for key, column in vars(extra).items():
            setattr(self, key, np.concatenate([getattr(self, key), column], axis=1))
        return self.open(source, rows, prior, first)

    def column(self, source: int, rows: np.ndarray) -> np.ndarray:
        """The source's column in each of these rows, which have one."""
        return (self.source[rows] == source).argmax(axis=1)

    def only(self, source: int, rows: np.ndarray) -> "Views":
        """One source's column of these rows, which is all that it needs. It is not told when each was last watched."""
        return Views(*_only(self.source, self.level, source, rows), np.empty((len(rows), 0)))

    def law(self, source: int, prior: np.ndarray) -> np.ndarray:
        """(K, levels): a sensor's view of each target."""
        return _law(self.source, self.level, source, prior)


@part
def _column(sources: np.ndarray, k: int, source: int) -> int:
    for column in range(sources.shape[1]):
        if sources[k, column] == source:
            return column
    return -1


@kernel
def _open(
    sources: np.ndarray,
    level: np.ndarray,
    unwatched: np.ndarray,
    source: int,
    rows: np.ndarray,
    prior: np.ndarray,
    first: int,
) -> np.ndarray:
    """Stops short at a row that has no column to spare."""
    columns = np.empty(len(rows), np.int64)
    for i, k in enumerate(rows):
        column = _column(sources, k, source)
        if column < 0:
            column = first
            while column < sources.shape[1] and unwatched[k, column] <= STALE:
                column += 1
            if column == sources.shape[1]:
                return columns[:i]
            sources[k, column] = source
            for j in range(len(prior)):
                level[k, column, j] = prior[j]
        unwatched[k, column] = min(unwatched[k, column], STALE / 2)
        columns[i] = column
    return columns


@kernel
def _only(sources: np.ndarray, level: np.ndarray, source: int, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    known, own = np.full((len(rows), 1), -1, sources.dtype), np.zeros((len(rows), 1, level.shape[2]))
    for i, k in enumerate(rows):
        column = _column(sources, k, source)
        if column >= 0:
            known[i, 0] = source
            for j in range(level.shape[2]):
                own[i, 0, j] = level[k, column, j]
    return known, own


@kernel
def _law(sources: np.ndarray, level: np.ndarray, source: int, prior: np.ndarray) -> np.ndarray:
    law = np.empty((len(sources), len(prior)))
    for k in range(len(sources)):
        column = _column(sources, k, source)
        for j in range(len(prior)):
            law[k, j] = prior[j] if column < 0 else level[k, column, j]
    return law


@kernel
def mean_chance(level: np.ndarray, column: int, chances: np.ndarray) -> np.ndarray:
    """(K,): that the column's source observes each target."""
    mean = np.zeros(len(level))
    for k in range(len(level)):
        for j in range(len(chances)):
            mean[k] += level[k, column, j] * chances[j]
    return mean


@part
def learn_level(level: np.ndarray, k: int, column: int, chances: np.ndarray, exposure: float, observed: float) -> None:
    """Bayes' rule on one level of visibility. `exposure` is how far a miss counts against the target."""
    mean = 0.0
    for j in range(len(chances)):
        mean += level[k, column, j] * chances[j]
    hit, miss = observed / mean, (1 - observed) / (1 - exposure * mean)
    for j in range(len(chances)):
        level[k, column, j] *= hit * chances[j] + miss * (1 - exposure * chances[j])
