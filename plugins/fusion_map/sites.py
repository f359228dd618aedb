"""Sensors in a picture: where each was, and what it covers."""

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fusion import Sensor

PLACE = np.dtype([("time", "<f8"), ("lat", "<f8"), ("lon", "<f8")])
MOST_PLACES = 2000  # of a moving sensor
EDGE = 20_000.0  # metres of a great circle that may be drawn as straight


def describe(sensor: Sensor) -> dict[str, Any]:
    """As plain data, for a spool."""
    corners = [[corner.lat, corner.lon] for corner in sensor.coverage or ()]
    land = sensor.land if isinstance(sensor.land, bool) else str(sensor.land)
    return {"range": sensor.max_range, "corners": corners, "land": land}


@dataclass
class Site:
    name: str
    description: dict[str, Any]
    colour: str = ""
    places: list[tuple[float, float, float]] = field(default_factory=list)
    """Time, lat and lon, whenever it moved."""

    def visit(self, time: float, lat: float, lon: float) -> None:
        if not self.places or self.places[-1][1:] != (lat, lon):
            self.places.append((time, lat, lon))

    @property
    def land(self) -> bool | Path:
        """The land to draw. A sensor that expects no echoes from the coast still stands beside it."""
        return True if isinstance(land := self.description["land"], bool) else Path(land)

    def path(self) -> np.ndarray:
        kept = np.linspace(0, len(self.places) - 1, min(len(self.places), MOST_PLACES)).round().astype(int)
        return np.array(self.places, PLACE)[kept]

    def polygon(self) -> np.ndarray:
        """(n, 2) lat and lon along its coverage polygon, closed; empty if it has none."""
        from pyproj import Geod

        corners = self.description["corners"]
        geod = Geod(ellps="WGS84")
        points = []
        for (lat, lon), (next_lat, next_lon) in pairwise(corners + corners[:1]):
            between = int(geod.inv(lon, lat, next_lon, next_lat)[2] // EDGE)
            points += geod.npts(lon, lat, next_lon, next_lat, between + 2, initial_idx=0, terminus_idx=0)
        return np.reshape(points, (-1, 2))[:, ::-1]

    def circle(self) -> np.ndarray:
        """Likewise at its greatest range, from where it last was."""
        from pyproj import Geod

        if not self.description["range"]:
            return np.zeros((0, 2))
        _, lat, lon = self.places[-1]
        ones = np.ones(361)
        lons, lats, _ = Geod(ellps="WGS84").fwd(
            lon * ones, lat * ones, np.arange(361.0), self.description["range"] * ones
        )
        return np.c_[lats, lons]
