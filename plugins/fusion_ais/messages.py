"""What AIS payloads say. Fields are cut from the bits of many messages at once, for speed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fusion.io import KNOT, Batch
from fusion_ais import stamps
from fusion_ais.fragments import Payloads
from fusion_ais.lines import Lines

NO_SECOND = 60
BASE_STATION, AIRCRAFT, AID, LONG_RANGE = 4, 9, 21, 27
_HEAD = 60  # characters that hold every field that is read

# Fields, as their first bit and their count of bits
_MMSI, _PART, _IS_VIRTUAL = (8, 30), (38, 2), (269, 1)
_YEAR_TO_SECOND = ((38, 14), (52, 4), (56, 5), (61, 5), (66, 6), (72, 6))
_BOW_STERN_PORT_STARBOARD = ((0, 9), (9, 9), (18, 6), (24, 6))  # from where the dimensions begin

# Least and most bits. Transmitters pad to a byte and receivers miscount fill bits, so neither is exact.
_BITS = {5: (420, 432), 19: (307, 320), 21: (272, 368), 24: (156, 176), 27: (96, 168)}
_BITS |= dict.fromkeys((1, 2, 3, 4, 9, 18), (163, 176))
_LEAST, _MOST = np.array([_BITS.get(kind, (0, 1200)) for kind in range(64)]).T
_SIX_BITS = np.zeros(256, np.uint8)
_SIX_BITS[[*range(48, 88), *range(96, 120)]] = range(64)


class _Layout(NamedTuple):
    """Where fields begin, in bits; 0 for one that the message lacks. Latitude follows longitude."""

    lon: int
    second: int
    speed: int = 0
    course: int = 0
    heading: int = 0
    knots: float = 0.1


_LAYOUTS = {
    (1, 2, 3): _Layout(lon=61, second=137, speed=50, course=116, heading=128),
    (AIRCRAFT,): _Layout(lon=61, second=128, speed=50, course=116, knots=1.0),
    (18, 19): _Layout(lon=57, second=133, speed=46, course=112, heading=124),
    (AID,): _Layout(lon=164, second=253),
}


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


class Decoded(NamedTuple):
    messages: Messages
    own: list[int]
    """MMSIs that came as own ship."""
    base_lines: np.ndarray
    base_times: np.ndarray
    """What base stations said the time was, at `base_lines`."""


def decode(payloads: Payloads, lines: Lines) -> Decoded:
    """Read the messages that say something of a target, and count the others."""
    head = _SIX_BITS[payloads.text.window(payloads.start, _HEAD)].T
    kind, mmsi, length = head[0], _bits(head, *_MMSI), 6 * (payloads.stop - payloads.start) - payloads.fill
    wanted = np.ones(len(kind), bool)

    def drop(chosen: np.ndarray) -> np.ndarray:
        """The row of each such message, once for each of its lines."""
        rows = np.repeat(payloads.row[wanted & chosen], payloads.parts[wanted & chosen])
        wanted[chosen] = False
        return rows

    def skip(reason: str, chosen: np.ndarray) -> None:
        lines.tally.skip(reason, len(drop(chosen)))

    lines.reject("empty payload", drop(payloads.start == payloads.stop))
    lines.reject("bad payload character", drop(_misspelt(payloads)))
    lines.reject("unknown message type", drop((kind == 0) | (kind > 28)))
    lines.reject("wrong payload length", drop((length < _LEAST[kind]) | (length > _MOST[kind])))
    skip("other message type", _LEAST[kind] == 0)
    base = np.flatnonzero(wanted & (kind == BASE_STATION) & (mmsi < 10_000_000))  # ships send wrong dates
    base_times = stamps.civil(*(_bits(head[:, base], *field) for field in _YEAR_TO_SECOND))
    skip("base station", kind == BASE_STATION)
    is_own = payloads.own & (kind != AID)  # a shore station logs the aids that it broadcasts for as its own
    own = np.unique(mmsi[wanted & is_own]).tolist()
    skip("own ship", is_own)
    skip("virtual aid to navigation", (kind == AID) & (_bits(head, *_IS_VIRTUAL) == 1))
    lines.reject("unknown message type", drop((kind == 24) & (_bits(head, *_PART) > 1)))

    second, lat, lon, speed, course, heading = _motion(head)
    is_fix = (np.abs(lat) <= 90) & (np.abs(lon) <= 180)
    describes_ship = np.isin(kind, (5, 19, 24))
    skip("position not available", ~is_fix & ~describes_ship)
    name, centre = np.full(len(kind), "", object), np.full(len(kind), np.nan, np.complex64)
    if len(rows := np.flatnonzero(wanted & (describes_ship | (kind == AID)))):
        name[rows], centre[rows] = _names(head[:, rows], length[rows]), _centres(head[:, rows])
    line, tick = lines.block.first_line + payloads.row, np.zeros(len(kind), np.float32)
    columns = (mmsi, is_fix, kind, second, lat, lon, speed, course, heading, centre, tick, name)
    messages = Messages(payloads.stamp, *columns, payloads.parts.astype(np.uint8), line)
    return Decoded(messages[np.flatnonzero(wanted)], own, line[base], base_times)


def _misspelt(payloads: Payloads) -> np.ndarray:
    """Whether each payload has a character outside the six-bit alphabet."""
    chars = payloads.text.bytes
    alien = (chars - np.uint8(48) >= 40) & (chars - np.uint8(96) >= 24)
    places = np.flatnonzero(alien)
    return places[places.searchsorted(payloads.start)] < payloads.stop


def _bits(head: np.ndarray, first: int, count: int, signed: bool = False) -> np.ndarray:
    """A field of every message. `head` has a row of six-bit values per character."""
    last = (first + count - 1) // 6
    value = head[first // 6].astype(np.int64)
    for row in head[first // 6 + 1 : last + 1]:
        value = value << 6 | row
    value = value >> (6 * last + 6 - first - count) & ((1 << count) - 1)
    return value - (value >> (count - 1) << count) if signed else value


def _below(limit: int, value: np.ndarray) -> np.ndarray:
    """From the limit up, a field means that it is not available."""
    return np.where(value < limit, value, np.nan)


def _motion(heads: np.ndarray) -> tuple[np.ndarray, ...]:
    """The second, latitude, longitude, speed, course and heading of every message. An aid stands still."""
    second = np.full(heads.shape[1], NO_SECOND, np.uint8)
    lat, lon, speed, course, heading = np.full((5, len(second)), np.nan)
    for kinds, at in _LAYOUTS.items():
        if len(rows := np.flatnonzero(np.isin(heads[0], kinds))):
            head = heads[:, rows]
            lon[rows], lat[rows] = _bits(head, at.lon, 28, True) / 6e5, _bits(head, at.lon + 28, 27, True) / 6e5
            second[rows] = _bits(head, at.second, 6)
            speed[rows] = _below(1023, _bits(head, at.speed, 10)) * at.knots * KNOT if at.speed else 0
            course[rows] = _below(3600, _bits(head, at.course, 12)) / 10 if at.course else 0
            heading[rows] = _below(360, _bits(head, at.heading, 9)) if at.heading else np.nan
    if len(rows := np.flatnonzero(heads[0] == LONG_RANGE)):
        head = heads[:, rows]
        lon[rows], lat[rows] = _bits(head, 44, 18, True) / 600, _bits(head, 62, 17, True) / 600
        speed[rows], course[rows] = _below(63, _bits(head, 79, 6)) * KNOT, _below(360, _bits(head, 85, 9))
    return second, lat, lon, speed, course, heading.astype(np.float32)


def _names(heads: np.ndarray, length: np.ndarray) -> np.ndarray:
    kind, part_a = heads[0], _bits(heads, *_PART) == 0
    name = np.full(len(kind), "", object)
    for chosen, places in (
        (kind == 5, range(112, 232, 6)),
        (kind == 19, range(143, 263, 6)),
        (kind == AID, [*range(43, 163, 6), *range(272, 356, 6)]),
        ((kind == 24) & part_a, range(40, 160, 6)),
    ):
        if len(rows := np.flatnonzero(chosen)):
            head = heads[:, rows]
            codes = np.column_stack([_bits(head, at, 6) * (at + 6 <= length[rows]) for at in places])
            letters = np.where(codes < 32, codes + 64, codes).astype(np.uint32).view(f"U{len(places)}")
            name[rows] = [text.partition("@")[0].strip() for text in letters.ravel().tolist()]
    return name


def _centres(heads: np.ndarray) -> np.ndarray:
    kind, part_b = heads[0], _bits(heads, *_PART) == 1
    centre = np.full(len(kind), np.nan, np.complex64)
    tender = _bits(heads, *_MMSI) // 10**7 == 98  # it gives its mother ship's MMSI in place of dimensions
    for chosen, at in ((kind == 5, 240), (kind == 19, 271), ((kind == 24) & part_b & ~tender, 132)):
        if len(rows := np.flatnonzero(chosen)):
            head = heads[:, rows]
            bow, stern, port, starboard = (_bits(head, at + k, n) for k, n in _BOW_STERN_PORT_STARBOARD)
            known = bow + port > 0  # both 0 mean that the antenna's place is not known
            centre[rows] = np.where(known, (bow - stern + 1j * (starboard - port)) / 2, np.nan)
    return centre
