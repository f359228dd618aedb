"""A sensor's own coordinates and places on the Earth."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fusion_asterix.reading.records import Records

RADIUS = 6_371_000.0
CEILING = 12_000.0  # metres above its radar within which an aircraft of unknown altitude is taken to be
STEEPEST = 0.5  # the sine of the elevation below which it is taken to be
ALTITUDE_STD = 100.0  # metres by which the weather makes a flight level differ from the true altitude


class Site(NamedTuple):
    lat: float
    lon: float
    height: float = 0.0


@cache
def _ellipsoid() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def ground_range(slant: np.ndarray, altitude: np.ndarray, height: float) -> np.ndarray:
    """Along the sea's surface. 0 where the altitude is more than the range allows."""
    level = np.maximum(slant**2 - (altitude - height) ** 2, 0) / ((RADIUS + altitude) * (RADIUS + height))
    return 2 * RADIUS * np.arcsin(np.sqrt(level) / 2)


def slant_range(ground: np.ndarray, altitude: np.ndarray, height: float) -> np.ndarray:
    level = (2 * np.sin(ground / (2 * RADIUS))) ** 2 * (RADIUS + altitude) * (RADIUS + height)
    return np.sqrt(level + (altitude - height) ** 2)


def polar(records: Records, site: Site) -> tuple[np.ndarray, np.ndarray]:
    """Ground range and azimuth from `lat` and `lon`, or else from `x` and `y`."""
    ground, azimuth = np.hypot(records.x, records.y), np.degrees(np.arctan2(records.x, records.y))
    if (given := ~np.isnan(records.lat)).any():
        lon, lat = np.full(given.sum(), site.lon), np.full(given.sum(), site.lat)
        azimuth[given], _, ground[given] = _ellipsoid().inv(lon, lat, records.lon[given], records.lat[given])
    return ground, azimuth % 360


def places(ground: np.ndarray, azimuth: np.ndarray, site: Site) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Latitude, longitude, and the direction there that leads away from the site."""
    lon, lat, back = _ellipsoid().fwd(np.full(len(ground), site.lon), np.full(len(ground), site.lat), azimuth, ground)
    return lat, lon, back + 180


def on_ground(plots: Records, height: float, range_std: float) -> tuple[np.ndarray, np.ndarray]:
    """The ground range of plots and its error, which grows overhead and where the altitude is unknown."""
    known = ~np.isnan(plots.altitude)
    room = np.where(known | plots.on_surface, 0, np.minimum(STEEPEST * plots.range, CEILING))
    lowest = np.where(known, plots.altitude, height)
    far = ground_range(plots.range, lowest, height)
    near = ground_range(plots.range, lowest + room, height)
    noise = ground_range(plots.range + range_std, lowest, height) - far
    doubt = far - ground_range(plots.range, lowest + np.where(plots.on_surface, 0, ALTITUDE_STD), height)
    return (far + near) / 2, np.sqrt(np.maximum(noise, range_std) ** 2 + doubt**2 + (far - near) ** 2 / 12)


def error_ellipses(along: np.ndarray, across: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """(N, 3): east-east, east-north and north-north, from the deviations along a direction and across it."""
    sin, cos = np.sin(np.radians(direction)), np.cos(np.radians(direction))
    along, across = along**2, across**2
    return np.column_stack(
        [along * sin**2 + across * cos**2, (along - across) * sin * cos, along * cos**2 + across * sin**2]
    )
