"""The coast as a prior: how likely a point is to be on land, given its own error and the coastline's."""

import math
from typing import Any

import numpy as np

from fusion.coast import FAR, coastline
from fusion.kernel import kernel
from fusion.model.geodesy import RADIUS, to_degrees
from fusion.model.regions import Coverage, spread_over
from fusion.model.sensor import Sensor

BLUR = 150.0  # metres: tides, piers and the map's own error
SLOTS = 1 << 13  # cells of fairway that are remembered
SURVEY = 0.05  # of its range that a sensor moves before its share of land is found again


class Land:
    def __init__(self, sensor: Sensor, coverage: Coverage) -> None:
        self._land = sensor.targets == "ships" and sensor.land
        self.coast = coastline(self._land)
        self.coverage = coverage
        self.blur = min(BLUR, (sensor.max_range or math.inf) / 20)  # a sensor of short range works inside that
        self.fairway = np.zeros(SLOTS, np.int64)
        self.in_view = 0.0
        """Its share of the coverage, at the last survey."""
        self._site = self._rounded = b""

    def __getstate__(self) -> dict[str, Any]:
        """The coastline is shared by the whole process, so a copy finds it again."""
        return vars(self) | {"coast": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, coast=coastline(state["_land"]))

    def probability(self, places: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """`variance` is that of each place, along one axis."""
        chance = self._mapped(places, variance)
        rows = chance.nonzero()[0]
        cells = cells_of(places[rows], self.blur)
        chance[rows[self.fairway[cells % SLOTS] == cells]] = 0.0
        return chance

    def learn(self, places: np.ndarray) -> None:
        """Ships are under way at these places, so they are water whatever the map says: a river, or a new dock."""
        cells = cells_of(places[self._mapped(places, np.zeros(len(places))) > 0.5], self.blur)
        self.fairway[cells % SLOTS] = cells

    def _mapped(self, places: np.ndarray, variance: np.ndarray) -> np.ndarray:
        if self.coast is None or not len(places):
            return np.zeros(len(places))
        return chance_ashore(
            self.coast.inland(*to_degrees(places, np.zeros((len(places), 2)))), variance + self.blur**2
        )

    def survey(self, site: np.ndarray) -> None:
        """The site is rounded, so that the result does not depend on when it was last surveyed."""
        if site.tobytes() == self._site:
            return
        self._site, radius = site.tobytes(), self.coverage.radius(site)
        grid = 2.0 ** math.floor(math.log2(SURVEY * radius))
        site = np.round(site / grid) * grid
        if site.tobytes() != self._rounded:
            places = spread_over(site, radius, 256)
            places = places[self.coverage.holds(site, places)]
            on_land = self._mapped(places, np.zeros(len(places)))
            self._rounded, self.in_view = site.tobytes(), float(on_land.sum() / max(len(places), 1))


@kernel
def chance_ashore(inland: np.ndarray, variance: np.ndarray) -> np.ndarray:
    chance = np.zeros(len(inland))
    for m in range(len(inland)):
        if inland[m] > -FAR:
            chance[m] = math.erfc(-inland[m] / math.sqrt(2 * variance[m])) / 2
    return chance


@kernel
def cells_of(places: np.ndarray, size: float) -> np.ndarray:
    """Rows of equal height in latitude, each cut into squares."""
    cells = np.empty(len(places), np.int64)
    for m in range(len(places)):
        x, y, z = places[m, 0], places[m, 1], places[m, 2]
        row = math.floor(math.atan(z / math.sqrt(x * x + y * y)) * RADIUS / size)
        column = math.floor((math.atan2(y, x) + math.pi) * RADIUS * math.cos((row + 0.5) * size / RADIUS) / size)
        cells[m] = row * 50_000_017 + column  # a prime above the number of cells in any row
    return cells
