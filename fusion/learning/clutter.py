"""A sensor's false alarms: a Poisson process whose intensity is local in place and time.

It is a uniform rate and one on land, or what the nearby plots that no target explained show, if that is clearly more.
A gain that is common to a whole scan allows for interference, and for the first scans of a change in the weather.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fusion.inference.looks import Look
from fusion.learning.density import DensityMap
from fusion.model.geodesy import to_degrees
from fusion.model.sensor import Sensor

MEMORY = 200  # scans
TRUST = 3.0  # scans' worth of belief in the stated rate, at first
LAND = 10.0  # how much denser false alarms are on land, until that is learned
DENSE = 0.02  # false alarms within one plot's error, from which a boat may hide among them


class Intensity(NamedTuple):
    """At each plot, the false alarms in a scan if they were as dense everywhere."""

    total: np.ndarray
    uniform: float
    land: np.ndarray
    """The part that is expected because it may be on land."""
    on_land: np.ndarray
    """The probability of that."""
    crowding: np.ndarray | float = 0.0
    """The false alarms within one plot's error, relative to `DENSE`."""
    dense: np.ndarray = np.empty((0, 3))
    """As in `Tracks.clutter`."""


class Clutter:
    def __init__(self, sensor: Sensor) -> None:
        self.stated, self.learns = sensor.false_alarms, sensor.learn_clutter
        self.map = DensityMap()
        self.scans = 0
        self.counts = np.zeros((2, 2))
        """For uniform and for land: the plots that were put down to it, and the scans in which it was in view."""

    @property
    def rate(self) -> float:
        """Uniform false alarms a scan. Real ones come in bursts, so a quiet spell lowers it only so far."""
        trust = TRUST / (1 + self.scans / (10 * TRUST))
        learned = (self.counts[0, 0] + trust * self.stated) / (self.counts[0, 1] + trust)
        return float(max(learned, self.stated / 10, min(self.stated, 1.0), 1e-9))

    def intensity(self, look: Look, on_land: np.ndarray, area: float, radius: float, expected: float) -> Intensity:
        """`on_land` is each plot's probability of it, and `expected` the number of plots from known targets."""
        rate, count = self.rate, len(look.values)
        land = on_land * (self.counts[1, 0] + LAND * self.stated / TRUST) / (self.counts[1, 1] + 1 / TRUST)
        gain = max((count - expected - 4 * math.sqrt(count)) / max(self.map.rate, rate, 1), 1)
        if not (self.learns and look.fixes and count):
            gain = gain if self.learns or gain > 100 else 1
            return Intensity(gain * (rate + land), rate, land, on_land, gain - 1 + LAND * on_land)
        places, spread = look.fixes.places, look.fixes.spread
        self.map.place(look.origin[0], radius, spread)
        density, weather = self.map.at(places, (rate + land) / area)
        echo = 2 * math.pi * np.sqrt(np.abs(spread[:, 0] * spread[:, 2] - spread[:, 1] ** 2))
        dense = np.empty((0, 3))
        if len(rows := ((weather * echo > DENSE) & (on_land < 0.1)).nonzero()[0]):
            centres, size = self.map.patches(places[rows])
            dense = np.column_stack([*to_degrees(centres, np.zeros((len(centres), 2))), np.full(len(centres), size)])
        return Intensity(gain * area * density, rate, land, on_land, gain * density * echo / DENSE, dense)

    def learn(self, look: Look, intensity: Intensity, unexplained: np.ndarray, land_share: float) -> None:
        """One round of expectation-maximisation. Early scans are soon forgotten: their targets had no tracks yet."""
        if not self.learns:
            return
        self.map.add(look.fixes.places if look.fixes else None, unexplained, 1 - intensity.on_land)
        general = intensity.uniform + intensity.land
        share = unexplained / np.maximum(general, intensity.total / 3)  # a patch far above the rest is not of them
        new = [[intensity.uniform * share.sum(), 1.0], [(intensity.land * share).sum(), land_share]]
        self.scans += 1
        self.counts = self.counts * (1 - 1 / min(1 + self.scans / 4, MEMORY)) + new

    def save(self) -> dict[str, Any]:
        return {"scans": self.scans, "counts": self.counts.copy(), "map": self.map.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.scans, self.counts = saved["scans"], saved["counts"].copy()
        if saved["map"]:
            self.map.restore(saved["map"])
