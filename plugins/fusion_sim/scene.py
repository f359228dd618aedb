"""What every scenario has: ships on a plane, radars that plot them and a system through which they report."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pyproj import Geod, Proj

from fusion import LatLon, RangeBearing, ReportingSystem, Reports, Scan, coastline
from fusion_sim.setup import Setup

GEOD = Geod(ellps="WGS84")
START = 1_717_243_200  # 2024-06-01 12:00 UTC
CLUTTER_RANGE_RATE = 25.0  # false alarms are uniform within this many metres a second
ECHO_BAND = 150.0  # metres inland from which echoes come
ECHO_DENSITY = 25e-6  # fixed echoes to a square metre of that band
MOST_TRIED = 200_000  # places, so that a long-range radar has fewer echoes to the mile


@dataclass(frozen=True)
class Frame:
    """The truth at the end of a step. Arrays are (N, 2), east and north; a ship that is absent has a NaN position."""

    elapsed: float
    position: np.ndarray
    velocity: np.ndarray
    acceleration: np.ndarray
    """The mean over the step."""

    def earlier(self, ships: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions and velocities of some ships, each `age` seconds before the end of the step."""
        velocity = self.velocity[ships] - age[:, None] * self.acceleration[ships]
        return self.position[ships] - age[:, None] * (velocity + self.velocity[ships]) / 2, velocity


@dataclass(frozen=True)
class Radar:
    """It sees to its model's `max_range`, or else the scene's square."""

    site: tuple[float, float]
    model: RangeBearing


class Scene(ABC):
    """Every stream has its own random numbers and holds one step at a time, so a source can replay its part alone."""

    step: ClassVar[float]
    """Seconds between frames, and every radar's scan period."""
    usual_duration: ClassVar[float]
    usual_centre: ClassVar[tuple[float, float]]
    tracker: ClassVar[dict[str, Any]] = {}
    """The `[tracker]` settings that go with it, besides the step."""
    reports_velocity: ClassVar[bool] = True
    class_b: ClassVar[frozenset[int]] = frozenset()
    """The MMSIs of class B transponders."""

    half_width: float
    radars: dict[str, Radar]
    reporting: ReportingSystem
    identities: np.ndarray
    """(N,): -1 for a ship that never reports."""

    def __init__(self, simulation: Setup) -> None:
        lat, lon = (simulation.centre.lat, simulation.centre.lon) if simulation.centre else self.usual_centre
        self.plane = Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")
        self.seed = simulation.seed
        self.land_echoes = simulation.land_echoes
        self.steps = max(1, round((simulation.duration or self.usual_duration) / self.step))
        self.start = np.ceil(START / self.step) * self.step

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """The truth, step by step."""

    @abstractmethod
    def transmissions(self, frame: Frame, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The sender of each report in a step, and its age at the end of the step."""

    def heard_as(self, ships: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The identities that arrive with reports from these ships."""
        return self.identities[ships]

    def names(self, ships: np.ndarray, elapsed: np.ndarray) -> np.ndarray | None:
        """The names that go out with these reports."""
        return None

    def claimed(self, ships: np.ndarray, elapsed: np.ndarray, position: np.ndarray) -> np.ndarray:
        """Where these reports put their ships, before any noise."""
        return position

    def random(self, stream: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream.encode()])

    def time(self, frame: Frame) -> float:
        return round(float(self.start + frame.elapsed), 3)

    def lat_lon(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = self.plane(points[..., 0], points[..., 1], inverse=True)
        return lat, lon

    def place(self, point: tuple[float, float]) -> LatLon:
        lat, lon = self.lat_lon(np.array(point, float))
        return LatLon(lat=round(float(lat), 7), lon=round(float(lon), 7))

    def polar(self, site: LatLon, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Ranges along the ground, and bearings within 180 degrees of true north."""
        lat, lon = self.lat_lon(points)
        bearing, _, reach = GEOD.inv(np.full(len(lon), site.lon), np.full(len(lat), site.lat), lon, lat)
        return reach, bearing

    def radar(self, site: tuple[float, float], **settings: Any) -> Radar:
        if "max_range" not in settings:
            half = self.half_width
            settings["coverage"] = [self.place((x * half, y * half)) for x, y in ((1, 1), (1, -1), (-1, -1), (-1, 1))]
        return Radar(site, RangeBearing(scan_period=self.step, **settings))

    def follow(self, path: Callable[[float], np.ndarray]) -> Iterator[Frame]:
        """Frames of ships whose (N, 2) positions are a function of the elapsed time."""
        before = path(0.5) - path(-0.5)
        for n in range(1, self.steps + 1):
            elapsed = n * self.step
            velocity = path(elapsed + 0.5) - path(elapsed - 0.5)
            yield Frame(elapsed, path(elapsed), velocity, (velocity - before) / self.step)
            before = velocity

    def truth(self) -> Iterator[dict[str, np.ndarray]]:
        """Each step's rows of a truth file, as columns."""
        identities = np.array([self.reporting.label(i) if i >= 0 else "" for i in self.identities.tolist()], object)
        for frame in self.frames():
            ships = np.flatnonzero(np.isfinite(frame.position[:, 0]))
            lat, lon = self.lat_lon(frame.position[ships])
            time = np.full(len(ships), self.time(frame))
            yield {"time": time, "target": ships + 1, "lat": lat, "lon": lon, "identity": identities[ships]}

    def scans(self, name: str) -> Iterator[tuple[Scan, np.ndarray]]:
        """A radar's scan of each step, and the ship behind each plot: -1 for a false alarm."""
        radar, rng = self.radars[name], self.random(name)
        model, site = radar.model, self.place(radar.site)
        shore = self._shore_echoes(name)
        for frame in self.frames():
            ships = np.flatnonzero(self._covers(radar, frame.position))
            ships = ships[rng.random(len(ships)) < model.detection_probability]
            false_reach, false_bearing = self.polar(site, self._clutter(radar, rng))
            if echoes := next(shore, None):
                false_reach = np.r_[false_reach, echoes[0]]
                false_bearing = np.r_[false_bearing, echoes[1]]
            reach, bearing = self.polar(site, frame.position[ships])
            rates = []
            if model.range_rate_std:
                ahead, _ = self.polar(site, frame.position[ships] + frame.velocity[ships])
                rate = rng.normal(ahead - reach, model.range_rate_std)
                rates.append(np.r_[rate, CLUTTER_RANGE_RATE * rng.uniform(-1, 1, len(false_reach))])
            reach = np.abs(reach + rng.normal(0, model.range_std, len(ships)))
            bearing = bearing + np.degrees(rng.vonmises(0, np.radians(model.bearing_std) ** -2, len(ships)))
            reach, bearing = np.r_[reach, false_reach], np.r_[bearing, false_bearing] % 360
            order = np.argsort(bearing)  # as the antenna meets them, which hides which plots are real
            values = np.column_stack([reach, bearing, *rates])
            sources = np.r_[ships, np.full(len(false_reach), -1)]
            yield Scan(self.time(frame), (site.lat, site.lon), values[order]), sources[order]

    def reports(self) -> Iterator[tuple[Reports, np.ndarray]]:
        """Each step's reports in time order, and the ship behind each."""
        rng = self.random("reports")
        for frame in self.frames():
            ships, age = self.transmissions(frame, rng)
            age = np.floor(100 * age) / 100
            order = np.argsort(-age, kind="stable")
            ships, age = ships[order], age[order]
            position, velocity = frame.earlier(ships, age)
            position = rng.normal(self.claimed(ships, frame.elapsed - age, position), self.reporting.position_std)
            lat, lon = self.lat_lon(position)
            course = speed = None
            if self.reports_velocity:
                lat_next, lon_next = self.lat_lon(position + rng.normal(velocity, 0.1))
                course, _, speed = GEOD.inv(lon, lat, lon_next, lat_next)
                course = course % 360
            time, name = np.round(self.time(frame) - age, 3), self.names(ships, frame.elapsed - age)
            yield Reports(time, self.heard_as(ships, rng), lat, lon, speed, course, name=name), ships

    def _shore_echoes(self, name: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each scan's ranges and bearings of fixed points on the shore, some of which show more often than others."""
        if not (coast := coastline(self.land_echoes)):
            return
        radar = self.radars[name]
        rng = self.random(f"shore of {name}")
        middle, half = (radar.site, radar.model.max_range) if radar.model.max_range else ((0, 0), self.half_width)
        points = middle + rng.uniform(-half, half, (min(int(4 * half**2 * ECHO_DENSITY), MOST_TRIED), 2))
        inland = coast.inland(*self.lat_lon(points))
        points = points[self._covers(radar, points) & (inland > 0) & (inland < ECHO_BAND)]
        towards = radar.site - points
        before = points + 2 * ECHO_BAND * towards / np.linalg.norm(towards, axis=1, keepdims=True)
        points = points[coast.inland(*self.lat_lon(before)) < 0]  # only shores that face the radar
        reach, bearing = self.polar(self.place(radar.site), points)
        steadiness = rng.beta(1, 5, len(points))
        while True:
            shown = rng.random(len(points)) < steadiness
            yield (
                np.abs(rng.normal(reach[shown], radar.model.range_std)),
                rng.normal(bearing[shown], radar.model.bearing_std),
            )

    def _covers(self, radar: Radar, points: np.ndarray) -> np.ndarray:
        if radar.model.max_range:
            return np.linalg.norm(points - radar.site, axis=1) <= radar.model.max_range
        return np.abs(points).max(axis=1) <= self.half_width

    def _clutter(self, radar: Radar, rng: np.random.Generator) -> np.ndarray:
        count = rng.poisson(radar.model.false_alarms)
        if not radar.model.max_range:
            return rng.uniform(-self.half_width, self.half_width, (count, 2))
        reach, angle = radar.model.max_range * np.sqrt(rng.random(count)), rng.uniform(0, 2 * np.pi, count)
        return np.c_[reach * np.sin(angle), reach * np.cos(angle)] + radar.site
