"""The `radar-csv` source."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from fusion import ConfigError, LatLon, RangeBearing
from fusion.io import ALTITUDE, LAT, LENGTH, LON, SPEED, TIME, Column, Rows, Schema
from fusion_radar.columns import BEARING, BEARING_STD, HEADING, OF_SCANS, OF_TARGETS, POSITION_STD
from fusion_radar.plots import Plots, geod
from fusion_radar.scanning import Scanning
from fusion_radar.table import covariances

MAX_RANGE = 2e7  # half way round the Earth
EARTH_RADIUS = 6_371_000.0

_ERRORS = {
    "position_std": POSITION_STD,
    "range_std": Column("range_std", units=LENGTH, incidental=True),
    "bearing_std": BEARING_STD,
    "range_rate_std": Column("range_rate_std doppler_std", units=SPEED, incidental=True),
    "altitude_std": Column("altitude_std alt_std height_std", units=LENGTH, incidental=True),
}
_EXTRAS = {
    "range_rate": Column("range_rate radial_velocity radial_speed doppler doppler_velocity rdot", units=SPEED),
    "altitude": ALTITUDE,
    **OF_SCANS | OF_TARGETS | _ERRORS,
}
POLAR = Schema(
    {"time": TIME, "range": Column("range rng distance dist rho r", units=LENGTH), "bearing": BEARING},
    _EXTRAS | {"heading": HEADING},
)
GEOGRAPHIC = Schema({"time": TIME, "lat": LAT, "lon": LON}, _EXTRAS)
PLANE = Schema(
    {"time": TIME, "east": Column("east x", units=LENGTH), "north": Column("north y", units=LENGTH)}, _EXTRAS
)


class RadarCsv(Scanning, RangeBearing):
    """Radar or lidar plots in CSV, JSON, Excel or Parquet files, or from a live feed."""

    schemas = (POLAR, GEOGRAPHIC, PLANE)

    origin: LatLon | None = Field(
        None, description="The point that `east` and `north` count from. Default: the sensor."
    )

    @classmethod
    def recognise_with(cls, path: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        """Anonymous ranges and bearings, once the user has described a radar."""
        try:
            header = cls.header_of(path, settings) if "scan_period" in settings else None
        except ConfigError:  # the columns that are set are another source's
            return None
        is_polar = header and "range" in header.places and not {"mmsi", "icao24"} & set(map(str.lower, header.headings))
        return {"path": path} if is_polar else None

    def plots(self, rows: Rows) -> Plots:
        _, first, second = rows.header.schema.required
        empty = np.isnan(rows[first]) & np.isnan(rows[second])
        rows.require(first, second, unless=empty)
        site = self.site(rows, empty)
        if first == "range":
            reach, bearing = rows["range"], self.true_bearings(rows, empty)
            self.doubt_unit(rows, "range", (self.max_range or 0) / 500, "metres", "range_nm")
        else:
            reach, bearing = self._from_places(rows, site)
        rows.reject((reach < 0) | (reach > MAX_RANGE), "range negative or beyond the Earth", first)
        altitude = None
        if self.targets == "aircraft":
            altitude = np.full(len(reach), np.nan) if (given := rows.altitudes()) is None else given
            reach = reach if first == "range" else _slant(reach, altitude, self.height)
        return Plots(rows["time"], reach, bearing, self._range_rate(rows), altitude=altitude, **_errors(rows, reach))

    def values(self, plots: Plots) -> tuple[np.ndarray, np.ndarray | None]:
        width = 2 if self.range_rate_std is None else 3
        values = np.full((len(plots), width), np.nan)
        values[:, 0], values[:, 1] = plots.range, plots.bearing
        if plots.range_rate is not None:
            values[:, 2] = plots.range_rate
        return values, covariances([plots.range_std, plots.bearing_std, plots.range_rate_std][:width], len(plots))

    def _from_places(self, rows: Rows, site: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        if "lat" in rows:
            rows.reject_off_earth("lat", "lon")
            lat, lon = rows["lat"], rows["lon"]
        else:
            reach, bearing = np.hypot(rows["east"], rows["north"]), np.degrees(np.arctan2(rows["east"], rows["north"]))
            if self.origin is None:
                return reach, bearing
            rows.reject(reach > MAX_RANGE, "range negative or beyond the Earth", "east")
            ones = np.ones(len(reach))
            lon, lat, _ = geod().fwd(self.origin.lon * ones, self.origin.lat * ones, bearing, reach)
        bearing, _, reach = geod().inv(site[1], site[0], lon, lat)
        return np.asarray(reach), np.asarray(bearing)

    def _range_rate(self, rows: Rows) -> np.ndarray | None:
        if "range_rate" not in rows:
            if self.range_rate_std is not None:
                rows.warn("range_rate_std is set, but there is no range_rate column")
            return None
        if self.range_rate_std is None:
            rows.warn("range rates are not used; set range_rate_std")
            return None
        rows.reject(np.abs(rows["range_rate"]) > 1e4, "unreadable range_rate", "range_rate")
        return rows["range_rate"]


def _errors(rows: Rows, reach: np.ndarray) -> dict[str, np.ndarray]:
    """Each plot's own. That of its position serves for its range and bearing where they state none."""
    errors = {key: rows.within(key, 1e-6, 1e6) for key in _ERRORS if key in rows}
    if (metres := errors.pop("position_std", None)) is not None:
        for key, std in (("range_std", metres), ("bearing_std", np.degrees(metres / np.maximum(reach, metres)))):
            errors[key] = np.where(np.isnan(errors[key]), std, errors[key]) if key in errors else std
    return errors


def _slant(ground: np.ndarray, altitude: np.ndarray, height: float) -> np.ndarray:
    """The tracker takes an aircraft's range as slant range. With no altitude, it is left as it is."""
    with np.errstate(all="ignore"):
        chord = 2 * np.sqrt((EARTH_RADIUS + altitude) * (EARTH_RADIUS + height)) * np.sin(ground / EARTH_RADIUS / 2)
    return np.where(np.isnan(altitude), ground, np.hypot(chord, altitude - height))
