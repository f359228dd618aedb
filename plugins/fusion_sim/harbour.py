"""Twenty-four minutes in the approaches to a harbour, for the demo. The ships are invented."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fusion import ReportingSystem
from fusion.io import KNOT
from fusion_sim.scene import Frame, Scene
from fusion_sim.setup import Setup


class Ship(NamedTuple):
    name: str
    mmsi: int
    route: list[tuple[float, float, float]]
    """Waypoints: minutes, and kilometres east and north."""
    class_b: bool = False
    silent_after: float = np.inf
    """The minute at which it switches its AIS off."""


# fmt: off
FLEET = [
    # In and out along the fairway, with a pilot boat that meets the inbound ship.
    Ship("NORTHERN LARK", 219900101, [(0, 3.9, -2.6), (9, 0.8, -0.5), (17, -1.7, 0.5), (25, -3.3, 0.9)]),
    Ship("BALTIC AMBER", 219900102, [(0, -3.2, 0.5), (8, -1.3, 0.0), (14, 0.6, -0.9), (25, 3.9, -3.3)]),
    Ship("PILOT 3", 219900103,
         [(0, -3.4, 1.3), (6, -0.6, 1.0), (9, 0.5, 0.3), (11, 0.3, -0.1), (15, -0.9, 0.4), (19, -1.9, 1.5),
          (25, -3.4, 1.6)]),
    # Ferries that cross it.
    Ship("BAY EXPRESS", 219900104,
         [(0, -0.9, -3.9), (7, -0.5, -0.2), (12, 0.6, 2.4), (14, 1.6, 2.7), (16, 2.3, 1.9), (25, 2.0, -3.0)]),
    Ship("ISLAND LINK", 219900105, [(0, 3.2, 3.3), (11, 0.9, 1.0), (18, -1.0, -1.0), (25, -2.4, -3.1)]),
    # At anchor and alongside.
    Ship("CAPE MERIDIAN", 219900106, [(0, -1.4, 2.6), (25, -1.38, 2.62)]),
    Ship("STELLA GRAIN", 219900107, [(0, -0.6, 3.1), (25, -0.58, 3.11)]),
    Ship("TUG BRAGE", 219900108, [(0, -3.6, 0.2), (13, -3.6, 0.2), (18, -2.9, 0.1), (25, -2.9, 0.7)]),
    # A yacht that tacks, and a trawler that stops reporting and then alters course.
    Ship("WINDFALL", 219900109,
         [(0, -2.9, -2.4), (5, -2.2, -1.8), (10, -1.6, -2.5), (15, -0.9, -1.9), (20, -0.3, -2.6), (25, 0.4, -2.0)],
         class_b=True),
    Ship("SILVER HERRING", 219900110,
         [(0, 1.2, 1.6), (9, 3.0, 0.6), (14, 3.7, -0.4), (19, 3.0, -1.2), (25, 1.9, -0.4)], silent_after=9),
    # No AIS at all.
    Ship("", -1, [(0, 0.9, -3.7), (8, 1.4, -1.2), (14, 1.5, 0.9), (19, 0.1, 1.9), (25, -2.2, 2.0)]),
    Ship("", -1, [(0, -2.6, 3.2), (10, -2.4, 1.6), (18, -2.3, -0.6), (25, -3.1, -1.7)]),
]
# fmt: on
ROUNDING = 25.0  # seconds over which a corner of a route is spread
NAME_INTERVAL = 360  # seconds
LOSS = 0.03  # the share of reports that are not heard
SPOOFED, SPOOFED_AFTER, SPOOFED_BY = 219900105, 17 * 60, (1500.0, -1000.0)  # its MMSI; seconds; metres east and north


class Harbour(Scene):
    step = 5.0
    usual_duration = 1440.0
    usual_centre = (56.14, 10.32)
    class_b = frozenset(ship.mmsi for ship in FLEET if ship.class_b)

    def __init__(self, simulation: Setup) -> None:
        super().__init__(simulation)
        radar = {"max_range": 10e3, "range_std": 20.0, "bearing_std": 0.4, "detection_probability": 0.85}
        sites = {"mole": (-4200.0, 1300.0), "headland": (3800.0, 5400.0)}
        self.radars = {name: self.radar(site, false_alarms=4.0, **radar) for name, site in sites.items()}
        self.reporting = ReportingSystem(identity_type="mmsi")
        self.identities = np.array([ship.mmsi for ship in FLEET])
        self.first_report = self.random("ships").integers(1, 30, len(FLEET))
        self.spoofing = simulation.spoofing

    def frames(self) -> Iterator[Frame]:
        return self.follow(_path())

    def transmissions(self, frame: Frame, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        interval = [_interval(*motion) for motion in zip(FLEET, frame.velocity, frame.acceleration, strict=True)]
        on_air = [ship.mmsi >= 0 and frame.elapsed <= 60 * ship.silent_after for ship in FLEET]
        clock = frame.elapsed - np.arange(self.step)[:, None] - self.first_report
        age, ships = np.nonzero((clock % interval == 0) & on_air & (rng.random(clock.shape) > LOSS))
        return ships, age.astype(float)

    def claimed(self, ships: np.ndarray, elapsed: np.ndarray, position: np.ndarray) -> np.ndarray:
        false = self.spoofing & (self.identities[ships] == SPOOFED) & (elapsed > SPOOFED_AFTER)
        return position + np.outer(false, SPOOFED_BY)

    def names(self, ships: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
        due = (elapsed - self.first_report[ships]) % NAME_INTERVAL == 0
        return np.array([FLEET[ship].name if named else "" for ship, named in zip(ships, due, strict=True)], object)


def _interval(ship: Ship, velocity: np.ndarray, acceleration: np.ndarray) -> int:
    """Seconds between reports, after AIS's own schedule. Each divides the interval between names."""
    speed = float(np.hypot(*velocity))
    if speed < 2 * KNOT:
        return 180
    if ship.class_b:
        return 30
    turning = abs(velocity[0] * acceleration[1] - velocity[1] * acceleration[0]) / speed**2 > np.radians(10) / 60
    if speed < 14 * KNOT:
        return 3 if turning else 10
    return 2 if turning or speed > 23 * KNOT else 6


def _path() -> Callable[[float], np.ndarray]:
    """A route is its first leg plus a change of velocity at each later waypoint, eased in. It ends at rest."""
    longest = max(len(ship.route) for ship in FLEET)
    routes = np.array([ship.route + ship.route[-1:] * (longest + 1 - len(ship.route)) for ship in FLEET])
    times, points = 60 * routes[..., :1], 1000 * routes[..., 1:]
    legs = np.diff(points, axis=1) / np.maximum(np.diff(times, axis=1), 1)
    changes = np.diff(legs, axis=1)

    def positions(elapsed: float) -> np.ndarray:
        since = ROUNDING / 2 * np.logaddexp(0, 2 * (elapsed - times[:, 1:-1]) / ROUNDING)
        return points[:, 0] + elapsed * legs[:, 0] + (since * changes).sum(axis=1)

    return positions
