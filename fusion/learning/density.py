"""The density of recent plots about a place, from the smallest cell there that holds a few of them.

It is the nearest-neighbour estimator of Song and Mušicki (2011), on a pyramid of grids that are fixed to the Earth and
wrap around, so that a moving sensor needs no more cells. It has short memories for weather, and a long one for land.
"""

import math
from typing import Any

import numpy as np

from fusion.kernel import kernel, part
from fusion.model.geodesy import at, dot, frame

MEMORIES = np.array([2.0, 10.0, 100.0])  # scans
SIDE, LEVELS = 128, 5  # cells along the finest grid, and the number of grids
NEIGHBOURS = 3.0
SMOOTH = np.array([12.0, 12.0, 4.0])  # by memory, the least cell in deviations of a plot: anything sharper is a target
DRIFT = 3e5  # metres that the sensor may move before the grids are laid again


class DensityMap:
    def __init__(self) -> None:
        self.counts = np.zeros((SIDE * SIDE * 4 // 3, len(MEMORIES)), np.float32)
        self.scans = np.zeros(len(MEMORIES))
        """The fading number of scans in those counts."""
        self.plots = 0.0
        """And that of plots, in the short memory."""
        self.finest = np.zeros(len(MEMORIES), np.int64)
        """The first grid that each memory uses."""
        self.grid = np.zeros((3, 3))
        """Cells to a metre east and north, as Earth-centred vectors; and the site at which they were laid."""

    @property
    def rate(self) -> float:
        """Plots in a scan, lately."""
        return self.plots / max(self.scans[0], 1.0)

    def place(self, site: np.ndarray, radius: float, spread: np.ndarray) -> None:
        """Lay the grids, if need be, for a sensor that sees so far and whose plots have this spread."""
        if math.dist(site, self.grid[2]) > DRIFT:
            sharper = np.linalg.eigvalsh(spread[:, [[0, 1], [1, 2]]])[:, 0]
            least = SMOOTH * math.sqrt(max(np.median(sharper), 0.1))
            size = max(2.5 * min(radius, 5e5) / SIDE, least.min())
            self.finest = np.round(np.log2(least / size)).clip(0).astype(np.int64)
            self.grid = np.array([*np.divide(frame(tuple(site))[:2], size), site])
            self.counts[:] = 0

    def at(self, places: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Plots per square metre and scan: the `prior` or clearly more; and of that, what is surely weather."""
        return _density(self.counts, self.grid, self.finest, np.maximum(self.scans, 1.0), places, prior)

    def patches(self, places: np.ndarray) -> tuple[np.ndarray, float]:
        """The centres of the cells of the second grid that hold these places, and the radius of one."""
        axes, size = self.grid[:2] / 2, 2 / np.linalg.norm(self.grid[0])
        cells = places @ axes.T
        _, first = np.unique(np.floor(cells).view(complex), return_index=True)
        return places[first] + (0.5 - cells[first] % 1) @ axes * size**2, float(0.75 * size)

    def add(self, places: np.ndarray | None, weight: np.ndarray, afloat: np.ndarray) -> None:
        """Only the share of each plot that is `afloat` may be weather."""
        kept = 1 - 1 / MEMORIES
        self.scans, self.plots = kept * self.scans + 1, kept[0] * self.plots + float(weight.sum())
        if places is not None:
            _add(self.counts, self.grid, kept.astype(np.float32), places, weight, afloat)

    def save(self) -> list[Any]:
        used = self.counts[:, -1].nonzero()[0].astype(np.int32)
        return [used, self.counts[used], self.scans.copy(), self.plots, self.grid.copy(), self.finest.copy()]

    def restore(self, saved: list[Any]) -> None:
        used, counts, scans, self.plots, grid, finest = saved
        self.counts[used], self.scans[:], self.grid, self.finest = counts, scans, grid.copy(), finest.copy()


@part
def _cell(level: int, column: int, row: int) -> int:
    side = SIDE >> level
    return (SIDE * SIDE - side * side) * 4 // 3 + (row & (side - 1)) * side + (column & (side - 1))


@kernel
def _add(
    counts: np.ndarray, grid: np.ndarray, kept: np.ndarray, places: np.ndarray, weight: np.ndarray, afloat: np.ndarray
) -> None:
    for cell in range(len(counts)):
        if counts[cell, -1]:
            for memory in range(len(kept)):
                counts[cell, memory] *= kept[memory] * (counts[cell, memory] > 1e-3)
    for m in range(len(places)):
        if weight[m] > 0.01:
            column, row = math.floor(dot(at(places, m), at(grid, 0))), math.floor(dot(at(places, m), at(grid, 1)))
            for level in range(LEVELS):
                cell = _cell(level, column >> level, row >> level)
                for memory in range(len(kept)):
                    counts[cell, memory] += weight[m] * (afloat[m] if memory + 1 < len(kept) else 1.0)


@part
def _count(counts: np.ndarray, memory: int, level: int, x: float, y: float) -> float:
    """Land lies still, so its count is interpolated. Weather moves, so it is the most in the four nearest cells."""
    x, y = x / (1 << level) - 0.5, y / (1 << level) - 0.5
    column, row = math.floor(x), math.floor(y)
    mean = most = 0.0
    for right in range(2):
        for up in range(2):
            count = counts[_cell(level, column + right, row + up), memory]
            mean += count * abs(1 - right - (x - column)) * abs(1 - up - (y - row))
            most = max(most, count)
    return most if memory + 1 < counts.shape[1] else mean


@kernel
def _density(
    counts: np.ndarray, grid: np.ndarray, finest: np.ndarray, scans: np.ndarray, places: np.ndarray, prior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    density, weather, area = prior.copy(), np.zeros(len(places)), 1 / dot(at(grid, 0), at(grid, 0))
    for m in range(len(places)):
        x, y = dot(at(places, m), at(grid, 0)), dot(at(places, m), at(grid, 1))
        for memory in range(len(scans) - 1, -1, -1):
            for level in range(finest[memory], LEVELS):
                count = _count(counts, memory, level, x, y)
                if count >= NEIGHBOURS:
                    exposure = scans[memory] * area * 4**level
                    chance = density[m] * exposure
                    if count > chance + 3 * math.sqrt(chance):
                        count = (
                            min(count, 4 * NEIGHBOURS) if level > finest[memory] else count
                        )  # the rest lie further off
                        density[m] = max(density[m], count / exposure)
                        if memory == 1 and _count(counts, 1, 1, x, y) > 5 * NEIGHBOURS:
                            weather[m] = count / exposure
                    break
    return density, weather
