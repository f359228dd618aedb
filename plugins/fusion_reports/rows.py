"""A table's rows as reports."""

import re

import numpy as np

from fusion import Reports
from fusion.io import KNOT, Header, Rows, is_blank, number

LOST = -1
MAX_SPEED = 2000.0  # metres a second


def reports_of(rows: Rows, identity_type: str) -> Reports:
    """The sound rows; the others are counted."""
    lat, lon, ais = rows["lat"], rows["lon"], identity_type == "mmsi"
    rows.skip((np.isnan(lat) & np.isnan(lon) & ~np.isinf(rows["time"])) | (lat == 91) | (lon == 181), "no position")
    rows.require("time", "lat", "lon")
    rows.reject_off_earth("lat", "lon")
    identity = _identities(rows, identity_type)
    airborne = None
    if "type_of_mobile" in rows:
        kind = rows.texts["type_of_mobile"]
        rows.skip(kind.map(lambda text: text.lower() == "base station", bool), "base station")
        airborne = kind.map(lambda text: text.lower() == "sar airborne", bool)
    if ais and (is_aid := identity >= 990_000_000).any():
        rows.skip(is_aid & (identity // 1000 % 10 == 6), "virtual aid to navigation")
    speed, course = _speeds(rows, ais, airborne), _courses(rows, ais)
    name = rows.texts["name"].map(lambda text: "" if is_blank(text) else text) if "name" in rows else None
    lon = np.where(lon > 180, lon - 360, lon)
    reports = Reports(rows["time"], identity, lat, lon, speed, course, airborne=airborne, name=name)
    return reports if rows.kept.all() else reports[rows.kept]


def identity_key(header: Header) -> str:
    """The column that names targets, which is also the type of identity that it implies."""
    return next(key for key in ("mmsi", "icao", "id") if key in header.places)


def _identities(rows: Rows, identity_type: str) -> np.ndarray:
    key = identity_key(rows.header)
    if key == "mmsi":
        values, limit = rows[key], 1 << 30
    elif identity_type == "mmsi":
        values, limit = rows.texts[key].map(number, float), 1 << 30
    elif identity_type == "icao":
        values, limit = rows.texts[key].map(_address, float), 1 << 24
    else:
        return rows.texts[key].map(_label)
    sound = (values >= 0) & (values < limit) & (values == np.floor(values))
    rows.reject(~sound & ~np.isnan(values), f"unreadable {key}", key)
    return np.where(sound, values, LOST).astype(np.int64)


def _address(text: str) -> float:
    if re.fullmatch(r"(0x)?[0-9a-f]{1,6}", text, re.I):
        return int(text, 16)
    return np.nan if is_blank(text) else np.inf


def _label(text: str) -> str:
    """pandas writes 12 as 12.0 in a column that has gaps."""
    if text.endswith(".0") and text[:-2].isdigit():
        return text[:-2]
    return "" if is_blank(text) else text


def _speeds(rows: Rows, ais: bool, airborne: np.ndarray | None) -> np.ndarray | None:
    if "sog" not in rows:
        return None
    speed, (_, spelling, unit) = rows["sog"], rows.header.places["sog"]
    is_opensky = spelling == "velocity" and "icao" in rows
    if spelling in ("speed", "velocity") and not (unit or ais or is_opensky):
        rows.warn(f'{spelling} has no unit and is not used; set columns = {{ sog_kn = "{spelling}" }} or sog_mps')
        return None
    if ais:  # old MarineCadastre files hold the raw ten bits as a signed number
        speed = np.where((speed < 0) & (speed > -51.25 * KNOT), speed + 102.4 * KNOT, speed)
        not_available = np.abs(speed - 102.3 * KNOT) < 0.01
        speed[not_available if airborne is None else not_available & ~airborne] = np.nan
    return _within(rows, "sog", speed, 0, MAX_SPEED)


def _courses(rows: Rows, ais: bool) -> np.ndarray | None:
    if "cog" not in rows:
        return None
    course = rows["cog"]
    if ais:  # and likewise the twelve bits of the course, in which 360 and above mean not available
        course = np.where((course < 0) & (course > -204.85), course + 409.6, course)
        course[(course > 359.95) & (course <= 511)] = np.nan
    return _within(rows, "cog", course, -180, 360) % 360


def _within(rows: Rows, key: str, values: np.ndarray, least: float, most: float) -> np.ndarray:
    """A bad speed or course costs only itself, not the position."""
    bad = (values < least) | (values > most)
    if (counted := bad & rows.kept).any():
        rows.tally.note(f"unreadable {key}; position used without it", rows.where(counted, key), counted.sum())
    return np.where(bad, np.nan, values)
