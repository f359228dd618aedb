"""Which times to believe."""

import time
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fusion.tally import Tally

MAX_SKEW = 30.0  # seconds by which a feed's stamps may differ from the wall clock
DISAGREE = 300.0  # seconds by which two clocks of one recording may differ
UNSET = 6e8  # 1989: a computer starts in 1970, and a GPS in 1980
ROLLOVER = 1024 * 7 * 86400.0  # GPS counts weeks in ten bits
_WILD = 30 * 86400.0  # a lone time this far from its neighbours' is corrupt
_NEIGHBOURS = 4  # on each side
_STRAY = 300 * 86400.0  # a wrong digit in its year moves a time further
_MOST_STRAYS = 10  # at each end of a recording


def wild(times: np.ndarray) -> np.ndarray:
    """Which times are far from neighbours that agree with one another, or are `ahead`. NaN is not a time."""
    found, rows = np.zeros(len(times), bool), np.flatnonzero(np.isfinite(times))
    times = times[rows]
    if len(rows) >= 3 and np.ptp(times) > _WILD:
        around = sliding_window_view(np.pad(times, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
        middle = np.median(around, axis=1)
        steady = np.median(np.abs(around - middle[:, None]), axis=1) < 3600
        found[rows] = steady & (np.abs(times - middle) > _WILD)
    found[rows] |= ahead(times)
    return found


def ahead(times: np.ndarray, usual: float = np.nan) -> np.ndarray:
    """Which are in the future, far beyond the `usual` time, which is not. By default that is their median."""
    now = time.time()
    future = (times > now + 86400) & np.isfinite(times)
    if future.any() and np.isnan(usual):
        usual = np.quantile(times[np.isfinite(times)], 0.5, method="lower")
    return future & (usual <= now) & (times > usual + _WILD)


class Span:
    """The times of a whole recording, but for a stray few that are about a year or more from the rest."""

    def __init__(self) -> None:
        self._count, self._ends = 0, np.empty(0)

    def add(self, times: np.ndarray) -> None:
        self._count += len(times)
        ends, each = np.sort(np.r_[self._ends, times]), _MOST_STRAYS + 1
        self._ends = np.r_[ends[:each], ends[each:][-each:]]

    def limits(self) -> tuple[float, float]:
        """The first and last of the rest."""
        few, ends = min(max(self._count // 100, int(self._count >= 4)), _MOST_STRAYS), self._ends
        reach = max(_STRAY, ends[-1 - few] - ends[few])
        gaps = np.flatnonzero(np.diff(ends) > reach)
        first, last = gaps[gaps < few].max(initial=-1) + 1, gaps[gaps >= len(ends) - 1 - few].min(initial=len(ends) - 1)
        return ends[first], ends[last]


def unrolled(times: np.ndarray, witnesses: np.ndarray, where: str, tally: Tally) -> np.ndarray:
    """The times, but for those that are 1,024 weeks before a witness, which are moved up to it."""
    witnesses = witnesses[witnesses < time.time() + 86400]
    if not (times < witnesses.max(initial=0) - ROLLOVER + 86400).any():
        return times
    witnesses = np.sort(witnesses)
    nearest = witnesses.take(witnesses.searchsorted(times + ROLLOVER - 86400), mode="clip")
    behind = np.abs(nearest - times - ROLLOVER) <= 86400
    tally.note("dates were 1,024 weeks behind, as from an old GPS, and were put right", where, behind.sum())
    return times + ROLLOVER * behind


class FeedClock:
    """Times for a live feed: its own stamps while they keep up with the wall clock, or else arrival."""

    def __init__(self, url: str, tally: Tally) -> None:
        self._url, self._tally = url, tally
        self._skews: deque[float] = deque(maxlen=101)

    def times(self, stamps: np.ndarray) -> np.ndarray:
        """The whole feed is judged, so that one old message stays old and is not taken for news."""
        now = self._tally.arrived or time.time()
        stamped = np.isfinite(stamps)
        if not stamped.any():
            return np.full(len(stamps), now)
        self._skews.extend(stamps[stamped] - now)
        skew = float(np.median(self._skews))
        if abs(skew) <= MAX_SKEW:
            return np.fmin(stamps, now)
        hours = round(skew / 3600)
        zoned = 0 < abs(hours) <= 14 and abs(skew - 3600 * hours) <= MAX_SKEW
        hint = f"they are {hours:+d} h off: set timezone" if zoned else f"they are {skew:+.0f} s off"
        self._tally.note("times far from the clock; arrival time used", f"{self._url} ({hint})", int(stamped.sum()))
        return np.full(len(stamps), now)
