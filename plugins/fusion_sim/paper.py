"""Section VI of the paper: nine ships that converge, turn right past one another and part."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from fusion import ReportingSystem
from fusion_sim.scene import Frame, Scene
from fusion_sim.setup import Setup

SHIPS, SPEED, START_RADIUS = 9, 4.0, 4000.0
TURN, TURN_BEGINS, TURN_ENDS = np.radians(60), 750.0, 1250.0  # the paper draws the turn but gives no angle
REPORTS_PER_STEP = np.array([0.5, 0.5, 0.5, 2, 2, 2])
CORRECT, LOST = 0.95, 0.045


class Paper(Scene):
    step = 10.0
    usual_duration = 2000.0
    usual_centre = (43.5, 9.5)
    tracker: ClassVar[dict[str, Any]] = {"model": "paper", "acceleration_std": 0.05}
    reports_velocity = False
    half_width = 5000.0

    def __init__(self, simulation: Setup) -> None:
        super().__init__(simulation)
        radar = {"range_std": 250.0, "bearing_std": 2.562, "detection_probability": 0.5, "false_alarms": 2.0}
        self.radars = {"east": self.radar((15e3, 0), **radar), "west": self.radar((-15e3, 0), **radar)}
        count = len(REPORTS_PER_STEP)
        self.reporting = ReportingSystem(
            position_std=10.0, id_count=count, id_correct_probability=CORRECT, id_lost_probability=LOST
        )
        self.senders = self.random("ships").choice(SHIPS, count, replace=False)
        self.identities = np.full(SHIPS, -1)
        self.identities[self.senders] = 1 + np.arange(count)

    def frames(self) -> Iterator[Frame]:
        for n, frame in enumerate(self.follow(_positions), 1):
            if not 5 <= n <= 195:
                frame.position[1::2] = np.nan
            if n > 200:
                frame.position[:] = np.nan
            yield frame

    def transmissions(self, frame: Frame, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        on_air = 10 <= frame.elapsed / self.step <= 190
        ships = np.repeat(self.senders, rng.poisson(on_air * REPORTS_PER_STEP))
        return ships, rng.uniform(0, self.step, len(ships))

    def heard_as(self, ships: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        own, count, luck = self.identities[ships], len(self.senders), rng.random(len(ships))
        another = (own - 1 + rng.integers(1, count, len(ships))) % count + 1
        return np.select([luck < CORRECT, luck < CORRECT + LOST], [own, -1], another)


def _positions(elapsed: float) -> np.ndarray:
    """Points are complex here, east + i north, so that a rotation is a product."""
    rate = -TURN / (TURN_ENDS - TURN_BEGINS)
    turned = np.exp(1j * rate * np.clip(elapsed - TURN_BEGINS, 0, TURN_ENDS - TURN_BEGINS))
    travel = min(elapsed, TURN_BEGINS) + (turned - 1) / (1j * rate) + turned * max(elapsed - TURN_ENDS, 0)
    points = 1j * (START_RADIUS - SPEED * travel) * np.exp(2j * np.pi * np.arange(SHIPS) / SHIPS)
    return np.c_[points.real, points.imag]
