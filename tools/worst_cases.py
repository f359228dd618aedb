"""Scenes that defeat gating, for `benchmark.py`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fusion import Scan
from fusion_sim import Simulation
from fusion_sim.scene import Frame
from fusion_sim.traffic import Traffic

BURST_STEP = 10


class Crowd(Traffic):
    """Ships that circle at up to 2 m/s within a square kilometre."""

    def __init__(self, ships: int, steps: int) -> None:
        super().__init__(Simulation(scenario="traffic", ships=ships, duration=steps * self.step))
        self.half_width = 600.0
        radar = {"range_std": 20.0, "bearing_std": 0.5, "detection_probability": 0.9, "false_alarms": 20.0}
        self.radars = {"east": self.radar((2000, 0), **radar), "north": self.radar((0, 2000), **radar)}

    def frames(self) -> Iterator[Frame]:
        rng, ships = self.random("ships"), len(self.identities)
        centre, phase = rng.uniform(-400, 400, (ships, 2)), rng.uniform(0, 2 * np.pi, ships)
        rate = rng.uniform(-0.02, 0.02, ships)
        return self.follow(lambda time: centre + 100 * np.c_[np.sin(phase + rate * time), np.cos(phase + rate * time)])


class Burst(Traffic):
    """Ordinary traffic, but one scan of one radar is flooded with plots that its settings do not lead one to expect."""

    def __init__(self, plots: int, steps: int) -> None:
        super().__init__(Simulation(scenario="traffic", ships=100, duration=steps * self.step))
        self.plots = plots

    def scans(self, name: str) -> Iterator[tuple[Scan, np.ndarray]]:
        for step, (scan, ships) in enumerate(super().scans(name), 1):
            if (name, step) == ("radar1", BURST_STEP):
                points = self.random("burst").uniform(-self.half_width, self.half_width, (self.plots, 2))
                reach, bearing = self.polar(self.place(self.radars[name].site), points)
                flood = np.c_[reach, bearing % 360]
                scan, ships = replace(scan, values=np.r_[scan.values, flood]), np.r_[ships, np.full(self.plots, -1)]
            yield scan, ships
