"""Units that no heading states and only the values reveal: AIS's own whole numbers, or speeds that are no knots."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fusion import ConfigError
from fusion.io import KNOT, LAT, Rows

_PLACES = ("ais", "e5", "e6", "e7")
_SPEEDS = {"kn": 1.0, "tenths": 0.1, "mps": 1 / KNOT, "kmh": 1 / 1.852}  # in knots
_STUDIED, _BATCHES = 50_000, 200  # rows at most, and batches of them
_LEGS = 10  # from one report to its target's next, that settle it
_SHORTEST_LEG, _LONGEST_GAP = 50.0, 1800.0  # metres; seconds
_AGREE = 0.15  # the share by which a leg's length may differ from what its speeds imply
_METRES_PER_DEGREE = 111_200.0


class Units(NamedTuple):
    """Empty where they are as the heading says."""

    place: str = ""
    sog: str = ""
    cog: str = ""


def in_revealed_units(tables: Iterable[Rows | None], live: bool) -> Iterator[Rows | None]:
    """The same rows. A file's first ones wait until they show its units; a feed's are taken as they seem so far."""
    origin, units = None, None
    sample: list[Rows] = []
    for rows in tables:
        if rows is None:
            yield None
            continue
        if rows.block.origin != origin:
            yield from [] if live else _settled(sample)
            origin, units, sample = rows.block.origin, None, []
        if units is not None:
            yield _converted(rows, units)
            continue
        sample.append(replace(rows))
        units = _revealed(
            sample, final=sum(len(some.kept) for some in sample) > _STUDIED or len(sample) > _BATCHES, live=live
        )
        if live:
            yield _converted(rows, units or Units())
        elif units is not None:
            yield from (_converted(some, units) for some in sample)
        if units is not None:
            sample = []
    yield from [] if live else _settled(sample)


def _settled(sample: list[Rows]) -> list[Rows]:
    units = _revealed(sample, final=True) if sample else None
    return [_converted(rows, units or Units()) for rows in sample]


def _revealed(sample: list[Rows], final: bool, live: bool = False) -> Units | None:
    """None while more rows could tell."""
    rows = sample[-1]
    lat, lon, sog, cog = (_joined(sample, key) for key in ("lat", "lon", "sog", "cog"))
    places = [""]
    if _is_bare(rows, "lat") and _is_whole(lat) and _is_whole(lon) and _mostly(np.fmax(abs(lat), abs(lon)), 1e4):
        places = [unit for unit in _PLACES if not _mostly(np.fmax(abs(lat) * 2, abs(lon)) * LAT.units[unit], 180)]
    speeds = list(_SPEEDS) if "mmsi" in rows and _is_bare(rows, "sog") else ["kn"]
    found = [(place, speed) for place in places for speed in speeds]
    if len(found) > 1 and "mmsi" in rows:
        fitting = _fitting(found, _joined(sample, "mmsi"), _joined(sample, "time"), lat, lon, sog)
        if fitting is None and not final:
            return None
        found = fitting or found
    if {"a", "b", "navstat"} <= set(map(str.lower, rows.header.headings)) and ("ais", "tenths") in found:
        found = [("ais", "tenths")]  # AISHub's layout, whose units are known even if no ship moves
    if len({place for place, _ in found}) > 1:
        if live or not final:  # a feed's rows are rejected one by one, as out of range
            return Units() if final else None
        raise ConfigError(
            f"{rows.block.origin}: its positions are whole numbers in an unknown unit; say which, as in "
            'columns = { lat_ais = "lat", lon_ais = "lon" } for 1/600,000 degree, or lat_e6 or lat_e7'
        )
    place, speed = found[0] if found else ("", "kn")
    in_tenths = _is_bare(rows, "cog") and _is_whole(cog) and (place == "ais" or _mostly(cog[cog > 0], 511))
    return Units(place, "" if speed == "kn" else speed, "tenths" * bool(in_tenths and np.nanmax(cog) <= 4095))


def _fitting(
    choices: list[tuple[str, str]],
    mmsi: np.ndarray,
    time: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    sog: np.ndarray,
) -> list[tuple[str, str]] | None:
    """The one choice of units in which most ships get as far as their speeds say, or none. None if too few move."""
    order = np.lexsort((time, mmsi))
    mmsi, time, lat, lon, sog = (column[order] for column in (mmsi, time, lat, lon, sog))
    gap, speed = np.diff(time), (sog[1:] + sog[:-1]) / 2
    steady = (np.diff(mmsi) == 0) & (gap >= 5) & (gap <= _LONGEST_GAP) & (abs(np.diff(sog)) < _AGREE * speed)
    shares = {}
    for place, unit in choices:
        degrees = LAT.units.get(place, 1.0)
        east = np.diff(lon) * np.cos(np.radians(lat[1:] * degrees))
        legs = np.hypot(np.diff(lat), east) * degrees * _METRES_PER_DEGREE
        if (told := steady & (legs > _SHORTEST_LEG)).sum() >= _LEGS:
            shares[place, unit] = np.mean(abs(legs[told] / (speed * gap * _SPEEDS[unit])[told] - 1) < _AGREE)
    if not shares:
        return None
    best = max(shares, key=shares.__getitem__)
    return [best] if shares[best] > 0.7 else []


def _converted(rows: Rows, units: Units) -> Rows:
    place = LAT.units.get(units.place, 1.0)
    factors = {"lat": place, "lon": place, "sog": _SPEEDS.get(units.sog, 1.0), "cog": 0.1}
    said = zip(factors, (units.place, *units), strict=True)
    if found := {key: unit for key, unit in said if unit and key in rows}:
        rows.numbers = rows.numbers | {key: np.round(rows[key] * factors[key], 10) for key in found}
        headings = {key: rows.header.headings[rows.header.places[key].position] for key in found}
        named = ", ".join(f'{key}_{unit} = "{headings[key]}"' for key, unit in found.items())
        rows.warn(f"units were told from the values; to confirm or change them, set columns = {{ {named} }}")
    return rows


def _joined(sample: list[Rows], key: str) -> np.ndarray:
    values = np.concatenate([rows[key] if key in rows else np.full(len(rows.kept), np.nan) for rows in sample])
    return np.where(np.isfinite(values), values, np.nan)


def _is_bare(rows: Rows, key: str) -> bool:
    return key in rows and not rows.header.places[key].unit


def _is_whole(values: np.ndarray) -> bool:
    return not (values % 1 > 0).any() and not np.isnan(values).all()


def _mostly(values: np.ndarray, above: float) -> bool:
    return (values > above).sum() > (values <= above).sum()
