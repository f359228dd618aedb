"""A table's rows as ranges and true bearings from the sensor."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from fusion import ConfigError
from fusion.io import Batch, Rows
from fusion_radar.schemas import RELATIVE, Radar

MAX_RANGE = 2e7  # half way round the Earth
EARTH_RADIUS = 6_371_000.0


@dataclass(frozen=True)
class Plots(Batch):
    """Rows of a radar table. One with no range marks a scan and is no plot."""

    range: np.ndarray
    bearing: np.ndarray
    range_rate: np.ndarray | None = None
    scan: np.ndarray | None = None
    sensor_lat: np.ndarray | None = None
    sensor_lon: np.ndarray | None = None
    altitude: np.ndarray | None = None


NO_PLOTS = Plots(np.zeros(0), np.zeros(0), np.zeros(0))


@cache
def geod() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def plots_of(tables: Iterable[Rows | None], radar: Radar) -> Iterator[Plots]:
    """The sound rows of each block; the others are counted. An idle feed's None gives no plots."""
    first: dict[str, tuple[bool, str]] = {}
    for rows in tables:
        if rows is None:
            yield NO_PLOTS
            continue
        for key in ("scan", "range_rate", "sensor_lat"):
            has, name = first.setdefault(key, (key in rows, rows.block.origin))
            if has != (key in rows):
                raise ConfigError(f"only one of {name} and {rows.block.origin} has a {key} column; make them alike")
        yield _plots(rows, radar)


def _plots(rows: Rows, radar: Radar) -> Plots:
    _, first, second = rows.header.schema.required
    empty = np.isnan(rows[first]) & np.isnan(rows[second])
    rows.require("time", *(["scan"] if "scan" in rows else []))
    rows.require(first, second, unless=empty)
    site = _site(rows, radar, empty)
    with np.errstate(all="ignore"):
        reach, bearing = _polar(rows, radar, empty) if first == "range" else _from_places(rows, radar, site)
        rows.reject((reach < 0) | (reach > MAX_RANGE), "range negative or beyond the Earth", first)
        bearing = bearing - 360 * np.floor(bearing / 360)
    altitude = None
    if radar.targets == "aircraft":
        altitude = np.full(len(reach), np.nan) if (given := rows.altitudes()) is None else given
        reach = reach if first == "range" else _slant(reach, altitude, radar.height)
    moving = site if "sensor_lat" in rows else (None, None)
    plots = Plots(rows["time"], reach, bearing, _range_rate(rows, radar), rows.numbers.get("scan"), *moving)
    plots = replace(plots, altitude=altitude)
    return plots if rows.kept.all() else plots[rows.kept]


def _slant(ground: np.ndarray, altitude: np.ndarray, height: float) -> np.ndarray:
    """The tracker takes an aircraft's range as slant range. With no altitude, it is left as it is."""
    with np.errstate(all="ignore"):
        chord = 2 * np.sqrt((EARTH_RADIUS + altitude) * (EARTH_RADIUS + height)) * np.sin(ground / EARTH_RADIUS / 2)
    return np.where(np.isnan(altitude), ground, np.hypot(chord, altitude - height))


def _site(rows: Rows, radar: Radar, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the sensor is for each row."""
    name, fixed = rows.block.origin, radar.position
    if ("sensor_lat" in rows) != ("sensor_lon" in rows):
        raise ConfigError(f"{name}: it has only one of the columns sensor_lat and sensor_lon; add the other")
    if "sensor_lat" not in rows:
        if fixed is None:
            raise ConfigError(
                f"{name}: the radar's place is unknown; set position = {{ lat = .., lon = .. }}, "
                "or add sensor_lat and sensor_lon columns"
            )
        return np.broadcast_to(fixed.lat, empty.shape), np.broadcast_to(fixed.lon, empty.shape)
    lat, lon = rows["sensor_lat"], rows["sensor_lon"]
    unsaid = np.isnan(lat) & np.isnan(lon)
    rows.require("sensor_lat", "sensor_lon", unless=unsaid & empty)
    rows.reject_off_earth("sensor_lat", "sensor_lon")
    return lat, lon


def _polar(rows: Rows, radar: Radar, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    reach, bearing = rows["range"], rows["bearing"]
    rows.reject(np.abs(bearing) > 720, "bearing out of range", "bearing")
    if rows.block.first_line <= rows.header.lines + 1 and not radar.live:
        _doubt_units(rows, radar, rows.kept & ~empty)
    named_relative = rows.header.places["bearing"].spelling in RELATIVE.split()
    if radar.bearing_from == "heading" or (radar.bearing_from is None and named_relative):
        if "heading" not in rows:
            raise ConfigError(
                f"{rows.block.origin}: relative bearings need a heading column; "
                'name yours, as in columns = { heading = "Gyro" }'
            )
        rows.require("heading", unless=empty)
        rows.reject((np.abs(rows["heading"]) > 360) & ~empty, "heading out of range", "heading")
        return reach, bearing + rows["heading"]
    if radar.bearing_from is None and "heading" in rows:
        rows.warn('bearings taken as true despite a heading column; set bearing_from to "north" or "heading"')
    return reach, bearing


def _doubt_units(rows: Rows, radar: Radar, plots: np.ndarray) -> None:
    """Warn where a heading names no unit and the numbers are too small for the default one."""
    for key, default, likely, small in (
        ("range", "metres", "range_nm", (radar.max_range or 0) / 500),
        ("bearing", "degrees", "bearing_rad", 6.3),
    ):
        position, _, unit = rows.header.places[key]
        if not unit and plots.sum() >= 10 and np.abs(rows[key][plots]).max() < small:
            example = f'columns = {{ {likely} = "{rows.header.headings[position]}" }}'
            rows.warn(f"every {key} is small but was read as {default}; give its unit, as in {example}")


def _from_places(rows: Rows, radar: Radar, site: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    if "lat" in rows:
        rows.reject_off_earth("lat", "lon")
        lat, lon = rows["lat"], rows["lon"]
    else:
        reach, bearing = np.hypot(rows["east"], rows["north"]), np.degrees(np.arctan2(rows["east"], rows["north"]))
        if radar.origin is None:
            return reach, bearing
        rows.reject(reach > MAX_RANGE, "range negative or beyond the Earth", "east")
        ones = np.ones(len(reach))
        lon, lat, _ = geod().fwd(radar.origin.lon * ones, radar.origin.lat * ones, bearing, reach)
    bearing, _, reach = geod().inv(site[1], site[0], lon, lat)
    return np.asarray(reach), np.asarray(bearing)


def _range_rate(rows: Rows, radar: Radar) -> np.ndarray | None:
    if "range_rate" not in rows:
        if radar.range_rate_std is not None:
            rows.warn("range_rate_std is set, but there is no range_rate column")
        return None
    if radar.range_rate_std is None:
        rows.warn("range rates are not used; set range_rate_std")
        return None
    rows.reject(np.abs(rows["range_rate"]) > 1e4, "unreadable range_rate", "range_rate")
    return rows["range_rate"]
