"""What AIS payloads say. pyais decodes them, once we have made the checks that it leaves out."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fusion.io import KNOT, Batch
from fusion_ais import stamps
from fusion_ais.fragments import Payloads
from fusion_ais.lines import Lines

NO_SECOND = 60
BASE_STATION, AIRCRAFT, AID, LONG_RANGE = 4, 9, 21, 27

# Least and most bits. Transmitters pad to a byte and receivers miscount fill bits, so neither is exact.
_BITS = {5: (420, 432), 19: (307, 320), 21: (272, 368), 24: (156, 176), 27: (96, 168)}
_BITS |= dict.fromkeys((1, 2, 3, 4, 9, 18), (163, 176))
_LEAST, _MOST = np.array([_BITS.get(kind, (0, 1200)) for kind in range(64)]).T
_ALPHABET = [*range(48, 88), *range(96, 120)]  # a payload's first character is its type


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
    kind = np.searchsorted(_ALPHABET[:-1], payloads.text.bytes[payloads.start]).astype(np.uint8)
    length = 6 * (payloads.stop - payloads.start) - payloads.fill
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
    said = _decoded(payloads, kind, wanted)
    lines.reject("unknown message type", drop(np.isnan(mmsi := _field(said, "mmsi"))))
    base = np.flatnonzero(wanted & (kind == BASE_STATION) & (mmsi < 10_000_000))  # ships send wrong dates
    base_times = stamps.civil(
        *(_field(said[base], key) for key in ("year", "month", "day", "hour", "minute", "second"))
    )
    skip("base station", kind == BASE_STATION)
    is_own = payloads.own & (kind != AID)  # a shore station logs the aids that it broadcasts for as its own
    own = np.unique(mmsi[wanted & is_own]).astype(int).tolist()
    skip("own ship", is_own)
    skip("virtual aid to navigation", _field(said, "virtual_aid") == 1)
    lat, lon = _field(said, "lat"), _field(said, "lon")
    is_fix = (np.abs(lat) <= 90) & (np.abs(lon) <= 180)
    describes_ship = np.isin(kind, (5, 19, 24))
    skip("position not available", ~is_fix & ~describes_ship)

    name, centre = np.full(len(kind), "", object), np.full(len(kind), np.nan, np.complex64)
    name[describes_ship | (kind == AID)] = list(map(_name, said[describes_ship | (kind == AID)]))
    centre[describes_ship] = _centres(said[describes_ship])
    second = np.nan_to_num(_field(said, "second"), nan=NO_SECOND).astype(np.uint8)
    line, tick = lines.block.first_line + payloads.row, np.zeros(len(kind), np.float32)
    columns = (np.nan_to_num(mmsi).astype(np.int64), is_fix, kind, second, lat, lon, *_motion(said, kind), centre, tick)
    messages = Messages(payloads.stamp, *columns, name, payloads.parts.astype(np.uint8), line)
    return Decoded(messages[np.flatnonzero(wanted)], own, line[base], base_times)


def _misspelt(payloads: Payloads) -> np.ndarray:
    """Whether each payload has a character outside the six-bit alphabet."""
    chars = payloads.text.bytes
    alien = (chars - np.uint8(48) >= 40) & (chars - np.uint8(96) >= 24)
    places = np.flatnonzero(alien)
    return places[places.searchsorted(payloads.start)] < payloads.stop


def _decoded(payloads: Payloads, kind: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """pyais's message for each wanted payload that it knows, and else None. Copies are decoded once."""
    from pyais import bit_vector
    from pyais.exceptions import UnknownPartNoException
    from pyais.messages import MSG_CLASS

    @cache
    def message(kind: int, payload: bytes, fill: int) -> Any:
        try:
            return MSG_CLASS[kind].from_vector(bit_vector(payload, fill))
        except UnknownPartNoException:
            return None

    said = np.full(len(kind), None)
    spans = map(slice, payloads.start[wanted].tolist(), payloads.stop[wanted].tolist())
    texts = [payloads.text.data[span] for span in spans]
    said[wanted] = np.fromiter(map(message, kind[wanted].tolist(), texts, payloads.fill[wanted].tolist()), object)
    return said


def _field(said: np.ndarray, name: str, limit: np.ndarray | float = np.inf) -> np.ndarray:
    """NaN where a message lacks it. From the limit up, a field means that it is not available."""
    values = np.array([getattr(message, name, np.nan) for message in said.tolist()], float)
    return np.where(values < limit, values, np.nan)


def _motion(said: np.ndarray, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The speed, course and heading of every message. An aid stands still."""
    speed = _field(said, "speed", np.select([kind == AIRCRAFT, kind == LONG_RANGE], [1023, 63], 102.3)) * KNOT
    course = _field(said, "course", 360)
    speed[kind == AID] = course[kind == AID] = 0
    return speed, course, _field(said, "heading", 360).astype(np.float32)


def _name(message: Any) -> str:
    return getattr(message, "full_name", getattr(message, "shipname", "")).partition("@")[0].strip()


def _centres(said: np.ndarray) -> np.ndarray:
    bow, stern, port, starboard = (_field(said, f"to_{side}") for side in ("bow", "stern", "port", "starboard"))
    known = bow + port > 0  # both 0 mean that the antenna's place is not known
    return np.where(known, (bow - stern + 1j * (starboard - port)) / 2, np.nan)
