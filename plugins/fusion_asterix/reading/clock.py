"""ASTERIX tells only the time of day. Here it gets its date."""

import math
import time
from collections import deque

import numpy as np

from fusion import Tally

DAY = 86400.0
MAX_SKEW = 30.0  # seconds by which a feed's clock may differ from this machine's
_NEAR = 600.0  # seconds within which neighbouring records bear each other out


def nearest(of_day: np.ndarray, reference: np.ndarray | float) -> np.ndarray:
    """The Unix times with these times of day that are within twelve hours of the reference."""
    return of_day + DAY * np.round((reference - of_day) / DAY)


def lone(times: np.ndarray) -> np.ndarray:
    """Which times are far from both neighbours, while those agree."""
    found = np.zeros(len(times), bool)
    before, after = times[:-2], times[2:]
    found[1:-1] = (np.abs(after - before) < _NEAR) & (np.abs(times[1:-1] - before) > 2 * _NEAR)
    return found


class Calendar:
    """Counts the midnights since a first date. One corrupt time cannot turn the day."""

    def __init__(self, midnight: float) -> None:
        self._midnight = midnight
        self._reference = self._previous = math.nan

    def times(self, of_day: np.ndarray) -> np.ndarray:
        times = np.empty(len(of_day))
        for row, seconds in enumerate(of_day.tolist()):
            if math.isnan(self._reference):
                self._reference = self._midnight + seconds
            now = times[row] = seconds + DAY * round((self._reference - seconds) / DAY)
            if abs(now - self._previous) < _NEAR:
                self._reference = now
            self._previous = now
        return times


class LiveClock:
    """A feed whose clock is wrong is shifted as a whole, since the times within a scan matter more than its delay."""

    def __init__(self, url: str, tally: Tally) -> None:
        self._url, self._tally = url, tally
        self._skews: deque[float] = deque(maxlen=101)
        self._shift = 0.0

    def times(self, of_day: np.ndarray) -> np.ndarray:
        if not len(of_day):
            return of_day
        now = self._tally.arrived or time.time()
        skews = nearest(of_day, now + self._shift) - now
        self._skews.extend(skews)
        skew = float(np.median(self._skews))
        if abs(skew - self._shift) > MAX_SKEW:
            self._shift = skew if abs(skew) > MAX_SKEW else 0.0
            self._tally.note("times far from the clock; shifted to it", f"{self._url} (they are {skew:+.0f} s off)")
        return now + skews - self._shift
