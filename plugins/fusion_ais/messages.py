"""What AIS payloads say. pyais decodes them, once we have made the checks that it leaves out."""

from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from fusion.io import KNOT, Batch
from fusion_ais import stamps
from fusion_ais.fragments import Payloads
from fusion_ais.lines import PLACED, Lines
from fusion_ais.ships import EQUIPMENT, NO_FIX_YET, Equipment, imo_of, type_of

NO_SECOND = 60
_FIELDS = ("mmsi", "second", "lat", "lon", "speed", "course", "heading", "status")
_SIDES = ("bow", "stern", "port", "starboard")
BASE_STATION, AIRCRAFT, AID, LONG_RANGE = 4, 9, 21, 27

# Least and most bits. Transmitters pad to a byte and receivers miscount fill bits, so neither is exact.
_BITS = {5: (420, 432), 19: (307, 320), 21: (272, 368), 24: (156, 176), 27: (96, 168)}
_BITS |= dict.fromkeys((1, 2, 3, 4, 9, 18), (163, 176))
_LEAST, _MOST = np.array([_BITS.get(kind, (0, 1200)) for kind in range(64)]).T
_ALPHABET = bytes([*range(48, 88), *range(96, 120)])
_PLACED = list(map(_ALPHABET.find, PLACED))


@dataclass(frozen=True)
class Messages(Batch):
    """Decoded messages as columns, with their times of reception. What a message does not give is NaN or empty."""

    mmsi: np.ndarray
    is_fix: np.ndarray
    """Whether it has a position. Those that have none sort first, so that a name applies at once."""
    kind: np.ndarray
    second: np.ndarray
    """The fix's second of the UTC minute; 60 or more if unknown."""
    lat: np.ndarray
    lon: np.ndarray
    speed: np.ndarray
    course: np.ndarray
    heading: np.ndarray
    centre: np.ndarray
    """The middle of the hull from the antenna: metres ahead, plus i times metres to starboard."""
    tick: np.ndarray
    """Seconds by which `time` may lag, where it is a clock line's."""
    name: np.ndarray
    parts: np.ndarray
    line: np.ndarray
    altitude: np.ndarray
    status: np.ndarray
    equipment: np.ndarray
    static: np.ndarray
    """Tuples of the names and values of the `Particulars` that it gives."""
    record: np.ndarray


def decode(payloads: Payloads, lines: Lines, own: set[int]) -> tuple[Messages, tuple[np.ndarray, np.ndarray]]:
    """The messages that say something of a target, and the lines and times that base stations give.

    The others are counted, and MMSIs that come as own ship are added to `own`.
    """
    data, count = payloads.data, len(payloads)
    kind = np.fromiter(map(_ALPHABET.find, data.astype("S1").tolist()), int, count)  # the first character is the type
    length = 6 * np.fromiter(map(len, data), int, count) - payloads.fill
    wanted = np.ones(count, bool)

    observed = np.isin(kind, _PLACED) & (length > 0)

    def drop(reason: str, chosen: np.ndarray) -> int:
        """Returns how many sentences such messages have."""
        chosen = chosen & wanted
        wanted[chosen] = False
        if lines.tally.itemised and len(rows := np.flatnonzero(chosen & observed)):
            lines.tally.leave_out(reason, payloads.record[rows], lines.rough_times()[payloads.row[rows]])
        return int(payloads.parts[chosen].sum())

    def skip(reason: str, chosen: np.ndarray) -> None:
        lines.tally.skip(reason, drop(reason, chosen))

    def reject(reason: str, chosen: np.ndarray) -> None:
        if len(rows := payloads.row[wanted & chosen]):
            lines.tally.reject(reason, lines.where(rows[0]), drop(reason, chosen))

    reject("empty payload", length <= 0)
    if b"".join(data).translate(None, _ALPHABET):
        reject("bad payload character", np.array([bool(text.translate(None, _ALPHABET)) for text in data]))
    reject("unknown message type", (kind == 0) | (kind > 28))
    reject("wrong payload length", (length < _LEAST[kind]) | (length > _MOST[kind]))
    skip("other message type", _LEAST[kind] == 0)
    said, (mmsi, second, lat, lon, speed, course, heading, status) = _decoded(payloads, kind, wanted)
    reject("unknown message type", np.isnan(mmsi))
    is_fix = (np.abs(lat) <= 90) & (np.abs(lon) <= 180)
    observed &= is_fix
    mmsi = np.nan_to_num(mmsi).astype(np.int64)
    base = wanted & (kind == BASE_STATION) & (mmsi < 10_000_000)  # ships send wrong dates
    skip("base station", kind == BASE_STATION)
    is_aid, describes_ship = kind == AID, np.isin(kind, (5, 19, 24))
    is_own = payloads.own & ~is_aid  # a shore station logs the aids that it broadcasts for as its own
    own.update(mmsi[wanted & is_own].tolist())
    skip("own ship", is_own)
    skip("virtual aid to navigation", _field(said, "virtual_aid") == 1)
    reject(NO_FIX_YET, (lat == 0) & (lon == 0))
    skip("position not available", ~is_fix & ~describes_ship)

    speed = _below(np.select([kind == AIRCRAFT, kind == LONG_RANGE], [1023, 63], 102.3), speed) * KNOT
    course, heading = _below(360, course), _below(360, heading).astype(np.float32)
    speed[is_aid] = course[is_aid] = 0
    name, centre = np.full(len(kind), "", object), np.full(len(kind), np.nan, np.complex64)
    name[describes_ship | is_aid] = list(map(_name, said[describes_ship | is_aid]))
    centre[describes_ship] = _centres(said[describes_ship])
    second = np.nan_to_num(second, nan=NO_SECOND).astype(np.uint8)
    line, tick = lines.line[payloads.row], np.zeros(len(kind), np.float32)
    columns = (mmsi, is_fix, kind, second, lat, lon, speed, course, heading, centre, tick, name, payloads.parts, line)
    times = stamps.civil(*(_field(said[base], key) for key in ("year", "month", "day", "hour", "minute", "second")))
    altitude = np.full(len(kind), np.nan, np.float32)
    altitude[kind == AIRCRAFT] = _below(4095, _field(said[kind == AIRCRAFT], "alt"))
    equipment = np.where((kind == 18) & (status == 0), Equipment.SELF_ORGANISED_B, EQUIPMENT[kind]).astype(np.uint8)
    status = np.where(kind == 18, np.nan, status).astype(np.float32)
    static = np.empty(len(kind), object)
    static.fill(())
    static[describes_ship] = np.fromiter(map(_static, said[describes_ship]), object)
    rest = altitude, status, equipment, static, payloads.record
    return Messages(payloads.time, *columns, *rest)[wanted], (line[base], times)


def _decoded(payloads: Payloads, kind: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """pyais's messages, where they say more than `_FIELDS`, and a row for each of those. Copies are decoded once."""
    from pyais import bit_vector, exceptions, messages

    hashes = np.fromiter(map(hash, payloads.data), np.int64, len(kind)) * wanted
    _, firsts, copies = np.unique(hashes, return_index=True, return_inverse=True)
    said, fields = np.full(len(kind), None), np.full((len(kind), len(_FIELDS)), np.nan)
    for each in np.unique(kind[wanted]).tolist():
        rows = firsts[wanted[firsts] & (kind[firsts] == each)]
        vectors = map(bit_vector, payloads.data[rows], payloads.fill[rows].tolist())
        read = messages.MSG_CLASS[each].from_vector
        if each in (1, 2, 3, 18):  # most are; to keep so many objects would busy the garbage collector
            names = (*_FIELDS[:-1], "cs") if each == 18 else _FIELDS  # class B has no status, but says its kind
            values = map(attrgetter(*names), map(read, vectors))
            fields[rows] = np.fromiter(values, (float, len(_FIELDS)), len(rows))
            continue
        for row, vector in zip(rows.tolist(), vectors, strict=True):
            with suppress(exceptions.UnknownPartNoException):
                said[row] = read(vector)
        fields[rows] = np.transpose([_field(said[rows], name) for name in _FIELDS])
    return said[firsts[copies]], fields[firsts[copies]].T.copy()


def _field(said: np.ndarray, name: str) -> np.ndarray:
    return np.array([getattr(message, name, np.nan) for message in said.tolist()], float)


def _below(limit: np.ndarray | float, value: np.ndarray) -> np.ndarray:
    """From the limit up, a field means that it is not available."""
    return np.where(value < limit, value, np.nan)


def _name(message: Any) -> str:
    name = getattr(message, "shipname", None) or getattr(message, "name", "")
    if len(name) >= 19:  # only an aid's full name goes on, and pyais strips the space that it may end in
        name = name.ljust(20) + (getattr(message, "name_ext", None) or "")
    return name.partition("@")[0].strip()


def _static(message: Any) -> tuple[tuple[str, Any], ...]:
    if not hasattr(message, "ship_type"):  # the first part of type 24, or no message
        return ()
    bow, stern, port, starboard = (getattr(message, f"to_{side}", 0) or 0 for side in _SIDES)
    call_sign, destination = (getattr(message, key, "") or "" for key in ("callsign", "destination"))
    return (
        ("ship_type", type_of(int(message.ship_type or 0))),
        ("length_m", float(bow + stern)),
        ("beam_m", float(port + starboard)),
        ("call_sign", call_sign.partition("@")[0].strip()),
        ("imo", imo_of(getattr(message, "imo", 0))),
        ("destination", destination.partition("@")[0].strip()),
    )


def _centres(said: np.ndarray) -> np.ndarray:
    bow, stern, port, starboard = (_field(said, f"to_{side}") for side in _SIDES)
    known = bow + port > 0  # both 0 mean that the antenna's place is not known
    return np.where(known, (bow - stern + 1j * (starboard - port)) / 2, np.nan)
