"""Where each identified ship has lately been, by which a late report is told from a second ship."""

from collections import deque
from typing import Any

import numpy as np

from fusion.beliefs.targets import Beliefs

PERIOD = 60.0  # seconds between records of the fleet
LENGTH = 40  # records
WIDTH = 60.0  # metres
BULGE = 0.25  # how far a turning ship strays from the chord between two records, as a share of its length


class Wakes:
    def __init__(self) -> None:
        self.time = -np.inf
        self.records: deque[list[np.ndarray]] = deque(maxlen=LENGTH)
        """The serials, in rising order, and the places of the ships that had just been heard."""

    def note(self, beliefs: Beliefs, time: float) -> None:
        if time >= self.time + PERIOD:
            rows = ((beliefs.silence < time - self.time) & (beliefs.track_id > 0)).nonzero()[0]
            self.records.append([beliefs.serial[rows], beliefs.place.take(rows, axis=0).astype(np.float32)])
            self.time = time

    def hold(self, serial: np.ndarray, last: np.ndarray, point: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """Whether each ship, `last` heard here, has passed `point` other than against `velocity`. All are (N, 3)."""
        passed, end = np.zeros(len(serial), bool), last
        for serials, places in reversed(self.records):
            if not len(serials):
                continue
            row = serials.searchsorted(serial).clip(max=len(serials) - 1)
            start = np.where((serials[row] == serial)[:, None], places[row], end)
            leg, offset = end - start, point - start
            length = np.linalg.norm(leg, axis=1) + 1e-9
            along = ((offset * leg).sum(axis=1) / length**2).clip(0, 1)
            aside = np.linalg.norm(offset - along[:, None] * leg, axis=1)
            passed |= (aside < WIDTH + 4 * BULGE * length * along * (1 - along)) & (
                (velocity * leg).sum(axis=1) > -WIDTH
            )
            end = start
        return passed

    def save(self) -> list[Any]:
        return [self.time, list(self.records)]

    def restore(self, saved: list[Any]) -> None:
        self.time, self.records = saved[0], deque(saved[1], LENGTH)
