"""Whether each ship's stated speed and course tell how she moves.

Each leg of half a minute or more either fits what she said at its ends, or does not. A turn or a late report spoils an
honest leg now and then, but false speeds seldom fit, so a fit counts for more than a misfit.
"""

import math
from typing import Any

import numpy as np

from fusion.inference.clusters import AGE, EAST_RATE, NORTH_RATE, VARIANCE
from fusion.kernel import kernel
from fusion.model.errors import LEG, leg_fits
from fusion.model.geodesy import at, frame, plus, put

FIT, MISFIT = -3.0, 1.0  # the log likelihood ratios of a leg, for false speeds against true
DOUBT = 3.0  # the evidence that outweighs the prior, and the most by which it may go further either way
TIME, EVIDENCE = 3, 4  # the columns of a ship's row, after her place


class Speeds:
    def __init__(self) -> None:
        self.keys = np.empty(0, np.int64)
        self.legs = np.empty((0, 5))
        """For each key, where and when her present leg began, and the evidence so far."""
        self.said = np.empty((0, 3))
        """The velocity that she then stated."""

    @property
    def doubted(self) -> int:
        return int((self.legs[:, EVIDENCE] >= DOUBT).sum())

    def vet(self, reports: np.ndarray, key: np.ndarray, time: float) -> None:
        """Take rows of `Clusters.reports` in order of time, and blank the velocities that are not believed."""
        if not len(stated := ((key >= 0) & np.isfinite(reports[:, EAST_RATE])).nonzero()[0]):
            return
        key = key[stated]
        rows = self.keys.searchsorted(key)
        if rows.max() == len(self.keys) or (self.keys[rows] != key).any():
            self._admit(key, time)
            rows = self.keys.searchsorted(key)
        _vet(self.legs, self.said, rows, reports, stated, time)

    def _admit(self, key: np.ndarray, time: float) -> None:
        """Make room for these, and forget those whose legs have grown too long to tell anything."""
        kept = self.legs[:, TIME] > time - LEG[1]
        keys = np.union1d(self.keys[kept], key)
        legs, said, rows = np.zeros((len(keys), 5)), np.zeros((len(keys), 3)), keys.searchsorted(self.keys[kept])
        legs[:, TIME] = -np.inf
        legs[rows], said[rows] = self.legs[kept], self.said[kept]
        self.keys, self.legs, self.said = keys, legs, said

    def save(self) -> list[Any]:
        return [self.keys.copy(), self.legs.copy(), self.said.copy()]

    def restore(self, saved: list[Any]) -> None:
        self.keys, self.legs, self.said = (column.copy() for column in saved)


@kernel
def _vet(
    legs: np.ndarray, said: np.ndarray, rows: np.ndarray, reports: np.ndarray, stated: np.ndarray, time: float
) -> None:
    for row, r in zip(rows, stated):  # noqa: B905, as numba's zip has no `strict`
        seconds = time - reports[r, AGE] - legs[row, TIME]
        if seconds >= LEG[0]:
            east, north, _ = frame(at(reports, r))
            velocity = plus(plus((0.0, 0.0, 0.0), reports[r, EAST_RATE], east), reports[r, NORTH_RATE], north)
            moved = plus(at(reports, r), -1.0, at(legs, row))
            fits = leg_fits(moved, plus(velocity, 1.0, at(said, row)), seconds, reports[r, VARIANCE])
            evidence = legs[row, EVIDENCE] * (seconds < LEG[1]) + FIT * (fits > 0) + MISFIT * (fits < 0)
            legs[row, TIME], legs[row, EVIDENCE] = time - reports[r, AGE], min(max(evidence, -DOUBT), 2 * DOUBT)
            put(legs, row, at(reports, r))
            put(said, row, velocity)
        if legs[row, EVIDENCE] >= DOUBT:
            reports[r, EAST_RATE] = reports[r, NORTH_RATE] = math.nan
