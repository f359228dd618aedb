"""A fixed sensor's blind sectors, learned from the ships that report from them.

Each cell of bearing and range is blind or not. A ship that the sensor has lately seen crosses a clear cell unseen only
now and then, and is never seen in a blind one.
"""

import math

import numpy as np

SECTORS, RINGS = 120, 4
BLIND = 0.005  # the prior of a cell
UNSEEN = 0.05  # the chance that a ship crosses a clear one with no plot
LASTS = 86_400.0  # seconds; a ship at a berth casts a shadow too


class Shadows:
    def __init__(self, scan_period: float) -> None:
        self.scan_period = scan_period
        self.evidence = np.zeros(SECTORS * RINGS)
        """The log likelihood ratio of each cell's being blind."""

    def clear(self, points: np.ndarray, radius: float) -> np.ndarray:
        """That these points, east and north of the sensor, are in no blind cell."""
        return 1 / (1 + BLIND * np.exp(self.evidence))[_cells(points, radius)]

    @property
    def known(self) -> bool:
        return bool(self.evidence.max() > 1)

    def learn(self, states: np.ndarray, seen: np.ndarray, radius: float) -> None:
        """From ships in these states on its plane. A miss counts by the share of a cell that the ship has crossed."""
        east, north, east_rate, north_rate = states.T
        turned = np.abs(east * north_rate - north * east_rate) / (east**2 + north**2 + 1) * self.scan_period
        crossed = np.minimum(turned * SECTORS / (2 * math.pi), 0.5)
        self.evidence *= math.exp(-self.scan_period / LASTS)
        np.add.at(self.evidence, _cells(states, radius), math.log(UNSEEN) * (seen - (1 - seen) * crossed))
        self.evidence.clip(math.log(UNSEEN), -2 * math.log(BLIND), out=self.evidence)


def _cells(points: np.ndarray, radius: float) -> np.ndarray:
    east, north = points[:, 0], points[:, 1]
    sector = np.floor(np.arctan2(east, north) / (2 * math.pi) * SECTORS).astype(np.int64) % SECTORS
    return np.asarray(sector * RINGS + np.minimum(np.hypot(east, north) / radius * RINGS, RINGS - 1).astype(np.int64))
