"""Regions of the Earth: what a sensor covers, and where it may start no track."""

import math
from collections.abc import Sequence

import numpy as np

from fusion.kernel import kernel
from fusion.model.geodesy import RADIUS, at, dot, frame, leave_plane, on_plane_of, places_of, plus
from fusion.model.observations import Scan
from fusion.model.sensor import Sensor
from fusion.settings import LatLon


class Region:
    """A polygon smaller than a hemisphere. It is kept in the gnomonic projection, where its edges are straight."""

    def __init__(self, corners: Sequence[LatLon]) -> None:
        self.degrees = np.array([(corner.lat, corner.lon) for corner in corners])
        self.places = places = places_of(self.degrees)
        self.axes = np.array(frame(tuple(places.mean(axis=0))))
        seen = places @ self.axes.T
        self.corners = seen[:, :2] / seen[:, 2:]

    def holds(self, places: np.ndarray) -> np.ndarray:
        return _inside(places, self.axes, self.corners)

    def area(self) -> float:
        from pyproj import Geod

        return abs(Geod(ellps="WGS84").polygon_area_perimeter(self.degrees[:, 1], self.degrees[:, 0])[0])


class Coverage:
    """Where a sensor sees: within its range, if it has one, and inside its polygon, if it has one."""

    def __init__(self, sensor: Sensor) -> None:
        self.range = sensor.max_range or math.pi * RADIUS
        self.region = Region(sensor.coverage) if sensor.coverage else None
        self._areas = [2 * math.pi * RADIUS**2 * (1 - math.cos(self.range / RADIUS))]
        self._areas += [self.region.area()] if self.region else []
        self._overlaps = bool(sensor.max_range and sensor.coverage)
        self._sensor = sensor
        self._last: tuple[bytes, float] = (b"", 0.0)

    def holds(self, site: np.ndarray, places: np.ndarray) -> np.ndarray:
        near = _within(places, site, 2 * RADIUS * math.sin(min(self.range / RADIUS, math.pi) / 2))
        return near & self.region.holds(places) if self.region else near

    def of(self, scan: Scan) -> "Coverage":
        """That of one scan, which may have a footprint of its own."""
        if scan.footprint is None:
            return self
        corners = [LatLon(lat=lat, lon=lon) for lat, lon in np.asarray(scan.footprint, float).tolist()]
        return Coverage(self._sensor.model_copy(update={"coverage": corners}))

    def in_view(self, scan: Scan, site: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Whether it holds each place, and that is in the scan's field of view."""
        inside = self.holds(site, places)
        if type(self._sensor).sees is not Sensor.sees and len(rows := inside.nonzero()[0]):
            seen = self._sensor.sees(on_plane_of(site, places[rows]), scan)
            inside[rows] = True if seen is None else seen
        return inside

    def blind(self, site: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Whether each place is in a stated blind sector."""
        blind = np.zeros(len(places), bool)
        if self._sensor.blind_sectors:
            bearing = np.degrees(np.arctan2(*on_plane_of(site, places).T))
            for start, end in self._sensor.blind_sectors:
                blind |= (bearing - start) % 360 <= (end - start) % 360
        return blind

    def radius(self, site: np.ndarray) -> float:
        """The chord from the (1, 3) `site` that takes in all of it."""
        corners = np.linalg.norm(self.region.places - site, axis=1).max() if self.region else math.inf
        return float(min(self.range, corners))

    def area(self, site: np.ndarray) -> float:
        """Square metres, for a sensor at the (1, 3) `site`."""
        if not (self._overlaps and self.region):
            return max(min(self._areas), 1.0)
        if self._last[0] != site.tobytes():
            inside = self.region.holds(spread_over(site, self.range, 4000))
            self._last = site.tobytes(), self._areas[0] * inside.mean() if inside.sum() > 20 else min(self._areas)
        return max(self._last[1], 1.0)


def spread_over(site: np.ndarray, radius: float, count: int) -> np.ndarray:
    """Places that cover a disc evenly, in a sunflower's spiral."""
    rank = np.arange(count) + 0.5
    spiral = radius * np.sqrt(rank / count) * np.exp(2.39996323j * rank)
    return leave_plane(site.repeat(count, axis=0), np.column_stack([spiral.real, spiral.imag]))[0]


@kernel
def _within(places: np.ndarray, site: np.ndarray, chord: float) -> np.ndarray:
    near = np.empty(len(places), np.bool_)
    for i in range(len(places)):
        gap = plus(at(places, i), -1.0, at(site, 0))
        near[i] = dot(gap, gap) <= chord * chord
    return near


@kernel
def _inside(places: np.ndarray, axes: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The even-odd rule."""
    inside = np.zeros(len(places), np.bool_)
    for i in range(len(places)):
        place = at(places, i)
        height = dot(place, at(axes, 2))
        if height <= 0:
            continue
        x, y = dot(place, at(axes, 0)) / height, dot(place, at(axes, 1)) / height
        for c in range(len(corners)):
            x0, y0, x1, y1 = corners[c - 1, 0], corners[c - 1, 1], corners[c, 0], corners[c, 1]
            if (y0 > y) != (y1 > y) and x < x0 + (y - y0) * (x1 - x0) / (y1 - y0):
                inside[i] = not inside[i]
    return inside
