"""A map of steady echoes: a fading count of unexplained plots in cells, fixed to the Earth or to a moving sensor."""

import math
from collections import deque
from typing import Any

import numpy as np

from fusion.kernel import kernel
from fusion.model.geodesy import RADIUS, axes_of
from fusion.model.sensor import Sensor

SLOTS = 1 << 16  # the most cells that are remembered; where two want one slot, the busier keeps it
DELAY = 16  # scans that a plot waits, so that the target which gave it can show itself to be moving
MEMORY = 100  # scans
CHANCE = 0.7  # plots in a cell that are put down to chance
CELL = 4.0  # a cell's side, in deviations of a plot along its sharper axis
PEAK = 6.0  # an echo does not fill its cell, so its density is above the cell's mean
AROUND = 0.7 * (np.indices((3, 3)).reshape(2, 9).T - 1)  # offsets that reach the nearby cells
ROW = 50_000_017  # a prime above the number of cells in any row


class EchoMap:
    def __init__(self, sensor: Sensor, slots: int = SLOTS) -> None:
        self.size = CELL * float(getattr(sensor, "range_std", 0.0))
        """Metres. If the sensor states no error in range, its first plots set it."""
        self.scans = 0
        self.table = np.zeros((slots, 3))
        """Each slot's cell, its count, and the scan at which the count was last faded."""
        self.waiting: deque[list[np.ndarray]] = deque()

    def cells(self, places: np.ndarray, spread: np.ndarray) -> np.ndarray:
        if not self.size and len(places):
            sharper = np.linalg.eigvalsh(spread[:, [[0, 1], [1, 2]]])[:, 0]
            self.size = max(CELL * math.sqrt(np.median(sharper)), 1.0)
        return cells_of(places, self.size)

    def carried_cells(self, points: np.ndarray, velocity: tuple[float, float]) -> np.ndarray:
        """Of (M, 2) points on a moving sensor's plane, in the frame of its course."""
        turned = (points[:, 0] + 1j * points[:, 1]) * complex(velocity[0], -velocity[1]) / math.hypot(*velocity)
        along, across = np.floor(np.array([turned.real, turned.imag]) / self.size).astype(int)
        return along * ROW + across

    def excess(self, cells: np.ndarray, uniform: float, spread: np.ndarray) -> np.ndarray:
        """False alarms per square metre and scan, beyond what chance gives at the `uniform` density.

        An echo is as concentrated as plots with this `spread` are.
        """
        exposure = MEMORY * -math.expm1(-max(self.scans, 1) / MEMORY) * self.size**2 or 1.0
        usual = uniform * exposure + 2 * math.sqrt(uniform * exposure) + CHANCE
        return _excess(self.table, cells, self.scans, usual, self.size**2, spread) / exposure

    def learn(
        self, cells: np.ndarray, pairs: list[np.ndarray], serials: np.ndarray, vouched: np.ndarray, passed: np.ndarray
    ) -> None:
        """Take a scan's cells, and the plot, target's serial and probability of its pairs.

        A plot is no clutter so far as it came from one of today's `serials` that is `vouched` for. Nor is one by the
        (N, 3) places that new tracks `passed` before they began, or each boat would make a lane's start longer.
        """
        self.waiting.append([cells, *pairs])
        if len(self.waiting) > DELAY:
            cells, plot, serial, probability = self.waiting.popleft()
            share = _unexplained(len(cells), plot, serial, probability, serials, vouched)
            if len(passed):
                around = passed[:, None] + self.size * AROUND @ axes_of(passed)
                lanes = np.sort(cells_of(around.reshape(-1, 3), self.size))
                share[lanes.take(lanes.searchsorted(cells), mode="clip") == cells] = 0.0
            self.scans += 1
            _count(self.table, cells, share, self.scans)

    def save(self) -> list[Any]:
        used = self.table[:, 1].nonzero()[0]
        return [self.size, self.scans, used, self.table[used], list(self.waiting)]

    def restore(self, saved: list[Any]) -> None:
        self.size, self.scans, used, rows, waiting = saved
        self.table[:] = 0
        self.table[used], self.waiting = rows, deque([column.copy() for column in scan] for scan in waiting)


@kernel
def cells_of(places: np.ndarray, size: float) -> np.ndarray:
    """Rows of equal height in latitude, each cut into squares."""
    cells = np.empty(len(places), np.int64)
    for m in range(len(places)):
        x, y, z = places[m, 0], places[m, 1], places[m, 2]
        row = math.floor(math.atan(z / math.sqrt(x * x + y * y)) * RADIUS / size)
        column = math.floor((math.atan2(y, x) + math.pi) * RADIUS * math.cos((row + 0.5) * size / RADIUS) / size)
        cells[m] = row * ROW + column
    return cells


@kernel
def _excess(
    table: np.ndarray, cells: np.ndarray, scan: int, usual: float, area: float, spread: np.ndarray
) -> np.ndarray:
    excess = np.zeros(len(cells))
    for m, cell in enumerate(cells):
        slot = cell % len(table)
        if table[slot, 0] == cell and table[slot, 1] > usual:
            count = table[slot, 1] * math.exp((table[slot, 2] - scan) / MEMORY)
            echo = 4 * math.pi * math.sqrt(abs(spread[m, 0] * spread[m, 2] - spread[m, 1] ** 2))
            excess[m] = max(PEAK, area / (echo + 1e-9)) * max(count - usual, 0.0)
    return excess


@kernel
def _unexplained(
    plots: int, plot: np.ndarray, serial: np.ndarray, probability: np.ndarray, serials: np.ndarray, vouched: np.ndarray
) -> np.ndarray:
    """Both lists of serials rise, so one pass matches them."""
    share, k = np.ones(plots), 0
    for p in range(len(plot)):
        while k < len(serials) and serials[k] < serial[p]:
            k += 1
        if k < len(serials) and serials[k] == serial[p] and vouched[k]:
            share[plot[p]] -= probability[p]
    return share


@kernel
def _count(table: np.ndarray, cells: np.ndarray, share: np.ndarray, scan: int) -> None:
    for m, cell in enumerate(cells):
        if share[m] < 0.5:
            continue
        slot = cell % len(table)
        count = table[slot, 1] * math.exp((table[slot, 2] - scan) / MEMORY)
        if table[slot, 0] == cell:
            count += share[m]
        elif count > 1.5:
            count -= share[m]
        else:
            table[slot, 0], count = cell, share[m]
        table[slot, 1], table[slot, 2] = count, scan
