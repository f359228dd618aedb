"""What AIS payloads say. pyais decodes them, once we have made the checks that it leaves out."""

from dataclasses import dataclass
from functools import cache, partial
from operator import attrgetter
from typing import Any

import numpy as np

from fusion.io import KNOT, Batch
from fusion_ais import stamps
from fusion_ais.fragments import Payloads
from fusion_ais.lines import Lines

NO_SECOND = 60
_UNUSED = "other message type"
_FIELDS = ("msg_type", "mmsi", "second", "lat", "lon", "speed", "course", "heading")
_all_fields = attrgetter(*_FIELDS)
BASE_STATION, AIRCRAFT, AID, LONG_RANGE = 4, 9, 21, 27

# Least and most bits. Transmitters pad to a byte and receivers miscount fill bits, so neither is exact.
_BITS = {5: (420, 432), 19: (307, 320), 21: (272, 368), 24: (156, 176), 27: (96, 168)}
_BITS |= dict.fromkeys((1, 2, 3, 4, 9, 18), (163, 176))
_ALPHABET = bytes([*range(48, 88), *range(96, 120)])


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


def decode(payloads: Payloads, lines: Lines, own: set[int]) -> tuple[Messages, tuple[np.ndarray, np.ndarray]]:
    """The messages that say something of a target, and the lines and times that base stations give.

    The others are counted, and MMSIs that come as own ship are added to `own`.
    """
    import pyais

    results = np.fromiter(map(cache(partial(_message, pyais)), payloads.data, payloads.fill.tolist()), object)
    decoded = np.array([type(result) is tuple for result in results], bool)
    for reason in dict.fromkeys(results[~decoded]):
        rows = np.repeat(payloads.row[~decoded], (payloads.parts[~decoded] * (results[~decoded] == reason)))
        if reason == _UNUSED:
            lines.tally.skip(reason, len(rows))
        else:
            lines.reject(reason, rows)
    payloads, table = payloads[decoded], np.array(results[decoded].tolist(), object).reshape(-1, 1 + len(_FIELDS))
    said, (kind, mmsi, second, lat, lon, speed, course, heading) = table[:, 0], table[:, 1:].T.astype(float, order="C")
    mmsi = mmsi.astype(np.int64)
    is_fix = (np.abs(lat) <= 90) & (np.abs(lon) <= 180)
    is_aid, describes_ship = kind == AID, np.isin(kind, (5, 19, 24))
    is_own = payloads.own & ~is_aid  # a shore station logs the aids that it broadcasts for as its own
    own.update(mmsi[is_own & (kind != BASE_STATION)].tolist())
    wanted = np.ones(len(kind), bool)
    for reason, chosen in (
        ("base station", kind == BASE_STATION),
        ("own ship", is_own),
        ("virtual aid to navigation", _field(said, "virtual_aid") == 1),
        ("position not available", ~is_fix & ~describes_ship),
    ):
        lines.tally.skip(reason, payloads.parts[wanted & chosen].sum())
        wanted &= ~chosen

    speed = _below(np.select([kind == AIRCRAFT, kind == LONG_RANGE], [1023, 63], 102.3), speed) * KNOT
    course, heading = _below(360, course), _below(360, heading).astype(np.float32)
    speed[is_aid] = course[is_aid] = 0
    name, centre = np.full(len(kind), "", object), np.full(len(kind), np.nan, np.complex64)
    name[describes_ship | is_aid] = list(map(_name, said[describes_ship | is_aid]))
    centre[describes_ship] = _centres(said[describes_ship])
    second = np.nan_to_num(second, nan=NO_SECOND).astype(np.uint8)
    line, tick = lines.block.first_line + payloads.row, np.zeros(len(kind), np.float32)
    columns = (mmsi, is_fix, kind, second, lat, lon, speed, course, heading, centre, tick, name, payloads.parts, line)
    base = (kind == BASE_STATION) & (mmsi < 10_000_000)  # ships send wrong dates
    times = stamps.civil(*(_field(said[base], key) for key in ("year", "month", "day", "hour", "minute", "second")))
    return Messages(payloads.time, *columns)[wanted], (line[base], times)


def _message(pyais: Any, payload: bytes, fill: int) -> tuple[Any, ...] | str:
    """The message, if it has more to say, and its `_FIELDS`; or why there is none. Its first character is its type."""
    if not payload or payload.translate(None, _ALPHABET):
        return "bad payload character" if payload else "empty payload"
    if not 1 <= (kind := _ALPHABET.index(payload[0])) <= 28:
        return "unknown message type"
    least, most = _BITS.get(kind, (0, 1200))
    if not least <= 6 * len(payload) - fill <= most:
        return "wrong payload length"
    if not least:
        return _UNUSED
    try:
        message = pyais.messages.MSG_CLASS[kind].from_vector(pyais.bit_vector(payload, fill))
    except pyais.exceptions.UnknownPartNoException:
        return "unknown message type"
    if kind in (1, 2, 3, 18):  # most are; to keep so many objects would busy the garbage collector
        return None, *_all_fields(message)
    return message, *(getattr(message, name, np.nan) for name in _FIELDS)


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


def _centres(said: np.ndarray) -> np.ndarray:
    bow, stern, port, starboard = (_field(said, f"to_{side}") for side in ("bow", "stern", "port", "starboard"))
    known = bow + port > 0  # both 0 mean that the antenna's place is not known
    return np.where(known, (bow - stern + 1j * (starboard - port)) / 2, np.nan)
