"""Any number of ships that wander in a square of open sea for any length of time."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from fusion import ReportingSystem
from fusion_sim.scene import Frame, Scene
from fusion_sim.setup import Setup

SPEED_STD = 4.0  # per axis, at all times
WANDER = 0.004  # the density of acceleration noise, m²/s³
TURN_BACK = 0.04  # m/s² with which a ship that has strayed into the margin heads in again
MARGIN = 3000.0  # room enough to turn back in, within the radars' coverage
SHARE_WITH_AIS = 0.7


class OpenSea(Scene):
    def __init__(self, simulation: Setup, ships: int, half_width: float) -> None:
        super().__init__(simulation)
        self.half_width = half_width
        self.senders = np.arange(round(SHARE_WITH_AIS * ships))
        self.identities = np.full(ships, -1)
        self.identities[self.senders] = 235_000_000 + self.senders

    def frames(self) -> Iterator[Frame]:
        rng, shape, limit = self.random("ships"), (len(self.identities), 2), self.half_width - MARGIN
        position, velocity = rng.uniform(-limit, limit, shape), rng.normal(0, SPEED_STD, shape)
        drag = WANDER / (2 * SPEED_STD**2)
        for n in range(1, self.steps + 1):
            acceleration = rng.normal(-drag * velocity, np.sqrt(WANDER / self.step))
            acceleration -= TURN_BACK * np.sign(position) * (np.abs(position) > limit)
            position = position + self.step * (velocity + acceleration * self.step / 2)
            velocity = velocity + self.step * acceleration
            yield Frame(n * self.step, position, velocity, acceleration)

    def transmissions(self, frame: Frame, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return self.senders, rng.uniform(0, self.step, len(self.senders))


class Traffic(OpenSea):
    """For benchmarks: a ship per 4 km², and radars all round whose errors on the ground do not grow with the sea."""

    step = 10.0
    usual_duration = 400.0
    usual_centre = (56.0, 3.0)

    def __init__(self, simulation: Setup) -> None:
        ships, radars = simulation.ships or 1000, 4 if simulation.radars is None else simulation.radars
        width = 2000 * ships**0.5
        super().__init__(simulation, ships, width / 2 + MARGIN)
        self.reporting = ReportingSystem(identity_type="mmsi")
        # Complex, east + i north: evenly round a circle just outside the corners, clockwise from the north-east.
        sites = 1.1 * self.half_width * (1 + 1j) * np.exp(-2j * np.pi * np.linspace(0, 1, radars, endpoint=False))
        self.radars = {
            f"radar{number}": self.radar(
                (site.real, site.imag),
                range_std=30.0,
                bearing_std=round(float(np.degrees(60 / width)), 5),
                detection_probability=0.9,
                false_alarms=ships / 4,
            )
            for number, site in enumerate(sites, 1)
        }


class HighFrequency(OpenSea):
    """The set-up of the paper's Section VII: two surface-wave radars with range rate, off La Spezia and Pisa."""

    step = 16.64
    usual_duration = 3600.0
    usual_centre = (43.6, 9.45)
    tracker: ClassVar[dict[str, Any]] = {"model": "paper", "acceleration_std": 0.05, "confirm": 0.99}
    reports_velocity = False

    def __init__(self, simulation: Setup) -> None:
        super().__init__(simulation, simulation.ships or 30, 30e3)
        self.reporting = ReportingSystem(identity_type="mmsi", position_std=100.0)
        radar = {"range_std": 150.0, "bearing_std": 1.812, "range_rate_std": 0.1, "false_alarms": 15.0}
        sites = {"palmaria": (31e3, 49e3), "san-rossore": (67e3, 9e3)}
        self.radars = {name: self.radar(site, detection_probability=0.8, **radar) for name, site in sites.items()}
