"""A sensor's false alarms, as a sum of four parts: uniform, land, steady echoes, and echoes that travel with it."""

import math
from typing import Any, NamedTuple

import numpy as np

from fusion.inference.scans import Look
from fusion.learning.echoes import EchoMap
from fusion.model.hull import MAKING_WAY
from fusion.model.sensor import Sensor

MEMORY = 200  # scans
TRUST = 3.0  # scans' worth of belief in the stated rate
FADING = 30  # scans in which that halves
LAND = 10.0  # how much denser false alarms are on land, until that is learned
CARRIED_SLOTS = 1 << 12


class Intensity(NamedTuple):
    """At each plot, the false alarms in a scan if they were as dense everywhere."""

    total: np.ndarray
    land: np.ndarray
    """The part that is expected because it may be on land."""
    cells: np.ndarray | None = None
    carried_cells: np.ndarray | None = None


class Clutter:
    def __init__(self, sensor: Sensor) -> None:
        self.stated, self.learns = sensor.false_alarms, sensor.learn_clutter
        self.fixed, self.carried = EchoMap(sensor), EchoMap(sensor, CARRIED_SLOTS)
        self.scans = 0
        self.counts = np.zeros((2, 2))
        """For uniform and for land: the plots that were put down to it, and the scans in which it was in view."""

    @property
    def rate(self) -> float:
        """Uniform false alarms a scan. Real ones come in bursts, so a quiet spell lowers it only so far."""
        trust = TRUST / (1 + self.scans / FADING)
        learned = (self.counts[0, 0] + trust * self.stated) / (self.counts[0, 1] + trust)
        return float(max(learned, self.stated / 10, min(self.stated, 1.0), 1e-9))

    def intensity(self, look: Look, on_land: np.ndarray, area: float, targets: float) -> Intensity:
        """`on_land` is each plot's probability of it, and `targets` the number in view."""
        rate, count = self.rate, len(look.values)
        if count > 10 * (rate + targets) + 1000:
            rate = count - targets  # interference: taken at its word, each plot would confirm the last scan's
        land = on_land * (self.counts[1, 0] + LAND * self.stated / TRUST) / (self.counts[1, 1] + 1 / TRUST)
        if not (self.learns and look.fixes):
            return Intensity(rate + land, land)
        cells = self.fixed.cells(look.fixes.places, look.fixes.spread)
        echoes, carried = self.fixed.excess(cells, rate / area, look.fixes.spread), None
        if math.hypot(*look.velocity) > MAKING_WAY / 2 and self.fixed.size:
            self.carried.size = self.fixed.size
            carried = self.carried.carried_cells(look.fixes.still, look.velocity)
            echoes = np.maximum(echoes, self.carried.excess(carried, rate / area, look.fixes.spread))
        return Intensity(rate + land + area * echoes, land, cells, carried)

    def learn_rates(self, intensity: Intensity, unexplained: np.ndarray, land_share: float) -> None:
        """One round of expectation-maximisation. Early scans are soon forgotten: their targets had no tracks yet."""
        share = unexplained / intensity.total
        new = [[min(self.rate * share.sum(), len(share)), 1.0], [(intensity.land * share).sum(), land_share]]
        self.scans += 1
        self.counts = self.counts * (1 - 1 / min(1 + self.scans / 4, MEMORY)) + new

    def save(self) -> list[Any]:
        return [self.scans, self.counts.copy(), self.fixed.save(), self.carried.save()]

    def restore(self, saved: list[Any]) -> None:
        self.scans, self.counts = saved[0], saved[1].copy()
        self.fixed.restore(saved[2])
        self.carried.restore(saved[3])
