"""A table's rows as reports."""

import re

import numpy as np

from fusion import Reports
from fusion.io import KNOT, Header, Rows, is_blank, number
from fusion_ais.stations import is_aircraft, is_base_station, is_virtual_aid

LOST = -1
NAME_ONLY = -100.0  # it sorts before the fixes of the same time
MAX_SPEED = 2000.0  # metres a second


def reports_of(rows: Rows, identity_type: str) -> Reports:
    """The sound rows; the others are counted. One that only names its target has the latitude `NAME_ONLY`."""
    lat, lon, ais = rows["lat"], rows["lon"], identity_type == "mmsi"
    name = rows.texts["name"].map(_name) if "name" in rows else None
    nowhere = (np.isnan(lat) & np.isnan(lon) & ~np.isinf(rows["time"])) | (lat == 91) | (lon == 181)
    names_only = nowhere & (name != "") & np.isfinite(rows["time"]) if name is not None and nowhere.any() else None
    rows.skip(nowhere if names_only is None else nowhere & ~names_only, "no position")
    if names_only is not None:
        rows.numbers |= {"lat": np.where(nowhere, 0, lat), "lon": np.where(nowhere, 0, lon)}
        lat = np.where(nowhere, NAME_ONLY, lat)
    rows.require("time", "lat", "lon")
    rows.reject_off_earth("lat", "lon")
    identity = _identities(rows, identity_type)
    airborne = _airborne(rows, identity) if ais else None
    speed, course = _speeds(rows, ais, airborne), _courses(rows, ais)
    if ais:
        _skip_fixed_stations(rows, identity, speed)
    lon = np.where(lon > 180, lon - 360, lon)
    altitude = _altitudes(rows, ais, airborne)
    reports = Reports(rows["time"], identity, lat, lon, speed, course, airborne=airborne, name=name, altitude=altitude)
    return reports if rows.kept.all() else reports[rows.kept]


def _name(text: str) -> str:
    """AIS pads a name with @."""
    return "" if is_blank(text) else text.rstrip("@ ")


def _says(rows: Rows, key: str, *words: str) -> np.ndarray:
    return rows.texts[key].map(lambda text: text.lower() in words, bool) if key in rows else np.zeros_like(rows.kept)


def _is_message(rows: Rows, *kinds: int) -> np.ndarray:
    """A column that counts its rows may have the same heading, so the numbers must all be types of AIS."""
    if "message_id" not in rows or (rows["message_id"] > 28).any():
        return np.zeros_like(rows.kept)
    return np.isin(rows["message_id"], kinds)


def _airborne(rows: Rows, mmsi: np.ndarray) -> np.ndarray | None:
    airborne = is_aircraft(mmsi) | _says(rows, "type_of_mobile", "sar airborne") | _is_message(rows, 9)
    return airborne if airborne.any() else None


def _skip_fixed_stations(rows: Rows, mmsi: np.ndarray, speed: np.ndarray | None) -> None:
    """The form of the MMSI decides where the row itself does not say."""
    is_base = is_base_station(mmsi, speed) & ~_says(rows, "type_of_mobile", "class a", "class b", "aton")
    is_base &= ~_is_message(rows, 1, 2, 3, 9, 18, 19, 21, 27)
    rows.skip(is_base | _says(rows, "type_of_mobile", "base station") | _is_message(rows, 4), "base station")
    is_virtual = is_virtual_aid(mmsi) & ~_says(rows, "virtual_aid", "false", "0")
    rows.skip(is_virtual | _says(rows, "virtual_aid", "true", "1"), "virtual aid to navigation")


def _altitudes(rows: Rows, ais: bool, airborne: np.ndarray | None) -> np.ndarray | None:
    if ais and airborne is None:
        return None
    altitude = rows.altitudes(bare_is_metres=ais)
    if altitude is not None and airborne is not None:
        return np.where(airborne & (altitude != 4095), altitude, np.nan)  # AIS's "not available"
    if altitude is not None and "pressure_altitude" in rows:
        return np.where(
            np.isnan(altitude) & (np.abs(rows["pressure_altitude"]) < 1e5), rows["pressure_altitude"], altitude
        )
    return altitude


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
        values, limit = rows.numbers[key] if key in rows.numbers else rows.texts[key].map(_address, float), 1 << 24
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
        if airborne is not None:  # aircraft and long-range reports count whole knots
            not_available = np.where(airborne, np.abs(speed - 1023 * KNOT) < 0.01, not_available)
        speed[not_available | (_is_message(rows, 27) & (np.abs(speed - 63 * KNOT) < 0.01))] = np.nan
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
