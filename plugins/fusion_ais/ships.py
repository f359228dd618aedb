"""What ITU-R M.1371 says of ships: the words for their types and statuses, and how often each must report."""

from enum import IntEnum
from functools import lru_cache

import numpy as np

from fusion import Particulars
from fusion.io import KNOT

UNKNOWN = Particulars()
NO_FIX_YET = "no position"
"""Why a report from there is rejected: it is what a receiver says before it has a fix."""
NO_STATUS = 15
_STATUSES = {
    0: "under way using engine",
    1: "at anchor",
    2: "not under command",
    3: "restricted manoeuvrability",
    4: "constrained by draught",
    5: "moored",
    6: "aground",
    7: "fishing",
    8: "under way sailing",
    11: "towing astern",
    12: "pushing or towing alongside",
    14: "distress",
}
AT_REST = (1, 5)
_TYPES = {
    30: "fishing",
    31: "towing",
    32: "towing",
    33: "dredging",
    34: "diving",
    35: "military",
    36: "sailing",
    37: "pleasure craft",
    50: "pilot",
    51: "search and rescue",
    52: "tug",
    53: "port tender",
    54: "anti-pollution",
    55: "law enforcement",
    58: "medical transport",
}
_TYPES_BY_TENS = {2: "wing in ground", 4: "high-speed craft", 6: "passenger", 7: "cargo", 8: "tanker", 9: "other"}


class Equipment(IntEnum):
    """What sent a report."""

    UNKNOWN = 0
    CLASS_A = 1
    CLASS_B = 2
    SELF_ORGANISED_B = 3
    AIRCRAFT = 4
    SLOW = 5
    """An aid to navigation, or a ship's reports for satellites."""


_BY_MESSAGE = dict.fromkeys((1, 2, 3), Equipment.CLASS_A) | dict.fromkeys((18, 19), Equipment.CLASS_B)
_BY_MESSAGE |= {9: Equipment.AIRCRAFT, 21: Equipment.SLOW, 27: Equipment.SLOW}
EQUIPMENT = np.array([_BY_MESSAGE.get(kind, Equipment.UNKNOWN) for kind in range(64)], np.uint8)
"""By the type of message."""


def status_of(code: float, is_beacon: bool) -> str:
    """A beacon under test sends the code that otherwise means no status."""
    return "test" if is_beacon and code == NO_STATUS else _STATUSES.get(code, "")  # type: ignore[call-overload]


def type_of(code: int) -> str:
    return _TYPES.get(code) or _TYPES_BY_TENS.get(code // 10, "")


def imo_of(number: float) -> str:
    """Other numbers are a flag state's own, or none."""
    return f"{number:.0f}" if 1_000_000 <= number <= 9_999_999 else ""


@lru_cache(1 << 14)
def updated(old: Particulars, new: Particulars) -> Particulars:
    """No one message says everything."""
    return Particulars(**{key: value or getattr(old, key) for key, value in vars(new).items()})


def nominal_interval(
    equipment: np.ndarray, speed: np.ndarray, at_rest: np.ndarray, is_beacon: np.ndarray
) -> np.ndarray:
    """Seconds between reports on a steady course. With no speed, it is the longest that the rules allow."""
    knots = np.round(np.nan_to_num(speed) / KNOT, 1)
    band = (knots > 14).astype(int) + (knots > 23)
    intervals = {
        Equipment.CLASS_A: np.where(at_rest, np.where(knots > 3, 10, 180), np.array([10, 6, 2])[band]),
        Equipment.CLASS_B: np.where(knots > 2, 30, 180),
        Equipment.SELF_ORGANISED_B: np.where(knots > 2, np.array([30, 15, 5])[band], 180),
        Equipment.AIRCRAFT: np.array(10),
        Equipment.SLOW: np.array(180),
    }
    interval = np.select([equipment == kind for kind in intervals], list(intervals.values()), np.nan)
    return np.where(is_beacon, 60.0, interval)
