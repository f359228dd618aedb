"""A table's rows as reports."""

import re
from functools import lru_cache

import numpy as np

from fusion import Reports
from fusion.io import KNOT, Header, Rows, is_blank, number
from fusion_adsb.sbs import NOT_ICAO
from fusion_ais.ships import NO_FIX_YET
from fusion_ais.stations import is_aircraft, is_base_station, is_beacon, is_virtual_aid
from fusion_reports.ages import Polls, date_fixes
from fusion_reports.particulars import Catalogue, intervals
from fusion_reports.services import NO_FIX

LOST = -1
NAME_ONLY = -100.0  # it sorts before the fixes of the same time
MAX_SPEED = 2000.0  # metres a second
_NAMING = re.compile(r"(?i)mmsi|icao|(ship|vessel|track|target|unit).?(id|no|name)?$")


def reports_of(rows: Rows, identity_type: str, catalogue: Catalogue, polls: Polls) -> Reports:
    """The sound rows; the others are counted. Their `particulars` are still the catalogue's numbers.

    A row that only names or describes its target has the latitude `NAME_ONLY`.
    """
    ais, anonymous = identity_type == "mmsi", not identity_key(rows.header)
    name = rows.texts["name"].map(_name) if "name" in rows else None
    beacon = is_beacon(rows["mmsi"]) if "mmsi" in rows else np.zeros_like(rows.kept)
    described = catalogue.numbers(rows, beacon)
    date_fixes(rows)
    lat, lon = _places(rows, name, catalogue.is_static(described))
    identity = _identities(rows, identity_type)
    polls.skip_repeats(rows, identity, lat != NAME_ONLY)
    airborne = _airborne(rows, identity) if ais else None
    speed, course = _speeds(rows, ais or anonymous, airborne), _courses(rows, ais or anonymous)
    if ais:
        if "message_id" in rows and rows.header.places["message_id"].spelling == "msg_type":  # an id may count rows
            rows.skip(_is_message(rows, *NO_FIX), "other message type", observed=False)
        _skip_fixed_stations(rows, identity, speed)
    std = rows.within("position_std", 1e-3, 1e6) if "position_std" in rows else None
    reports = Reports(
        *(rows["time"], identity, lat, lon, speed, course, std, airborne, name, _altitudes(rows, ais, airborne)),
        interval=intervals(rows, speed, beacon) if ais else None,
        particulars=described,
        records=rows.records,
    )
    return reports if rows.kept.all() else reports[rows.kept]


def _places(rows: Rows, name: np.ndarray | None, is_static: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lat, lon = rows["lat"], rows["lon"]
    nowhere = (np.isnan(lat) & np.isnan(lon) & ~np.isinf(rows["time"])) | (lat == 91) | (lon == 181)
    if nowhere.any():
        describes = (is_static if name is None else is_static | (name != "")) & np.isfinite(rows["time"])
        rows.skip(nowhere & ~describes, "no position", observed=False)
        rows.numbers |= {"lat": np.where(nowhere, 0, lat), "lon": np.where(nowhere, 0, lon)}
        lat = np.where(nowhere, NAME_ONLY, lat)
    rows.require("time", "lat", "lon")
    rows.reject_off_earth("lat", "lon")
    rows.reject((lat == 0) & (lon == 0), NO_FIX_YET)
    return lat, np.where(lon > 180, lon - 360, lon)


@lru_cache(2**16)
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
    """The column that names targets, which is also the type of identity that it implies; empty if there is none."""
    return next((key for key in ("mmsi", "icao", "id") if key in header.places), "")


def _identities(rows: Rows, identity_type: str) -> np.ndarray:
    key = identity_key(rows.header)
    if not key:
        likely = next((heading for heading in rows.header.headings if _NAMING.search(heading)), "My heading")
        setting = f'columns = {{ {"mmsi" if "mmsi" in likely.lower() else "id"} = "{likely[:40]}" }}'
        rows.warn(f"no identity column, so the reports are anonymous; if there is one, name it, as in {setting}")
        return np.full(len(rows.kept), LOST)
    if key == "mmsi":
        values, limit = rows[key], 1 << 30
    elif identity_type == "mmsi":
        values, limit = rows.texts[key].map(number, float), 1 << 30
    elif identity_type == "icao":
        as_number = key in rows.numbers
        values, limit = (rows.numbers[key], 1 << 24) if as_number else (rows.texts[key].map(_address, float), 1 << 25)
    else:
        return rows.texts[key].map(_label)
    sound = (values >= 0) & (values < limit) & (values == np.floor(values))
    rows.reject(~sound & ~np.isnan(values), f"unreadable {key}", key)
    return np.where(sound, values, LOST).astype(np.int64)


def _address(text: str) -> float:
    if re.fullmatch(r"(0x|~)?[0-9a-f]{1,6}", text, re.I):
        return int(text.lstrip("~"), 16) + NOT_ICAO * text.startswith("~")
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
    if spelling in ("speed", "velocity") and not (unit or identity_key(rows.header)):
        rows.warn(f'{spelling} has no unit and was read as knots; set columns = {{ sog_kn = "{spelling}" }} or sog_mps')
    if ais:  # old MarineCadastre files hold the raw ten bits as a signed number
        speed = np.where((speed < 0) & (speed > -51.25 * KNOT), speed + 102.4 * KNOT, speed)
        not_available = np.abs(speed - 102.35 * KNOT) < 0.06 * KNOT  # AISHub writes 102.4
        if airborne is not None:  # aircraft and long-range reports count whole knots
            not_available = np.where(airborne, np.abs(speed - 1023 * KNOT) < 0.01, not_available)
        speed[not_available | (_is_message(rows, 27) & (np.abs(speed - 63 * KNOT) < 0.01))] = np.nan
    return rows.within("sog", 0, MAX_SPEED, speed)


def _courses(rows: Rows, ais: bool) -> np.ndarray | None:
    if "cog" not in rows:
        return None
    course = rows["cog"]
    if ais:  # and likewise the twelve bits of the course, in which 360 and above mean not available
        course = np.where((course < 0) & (course > -204.85), course + 409.6, course)
        course[(course > 359.95) & (course <= 511)] = np.nan
    return rows.within("cog", -180, 360, course) % 360
