"""The ways in which logs write a time. Every function gives Unix seconds, or NaN."""

import re
from datetime import tzinfo
from functools import lru_cache

import numpy as np

from fusion.io import find_time
from fusion_ais.text import Text

_EARLIEST, _LATEST = 1e8, 4.2e9  # 1973 and 2103: a narrower span than the factor between units
_EPOCH = re.compile(rb"(?<![\w.])\d{10}(?:\d{3}){0,3}(?:\.\d+)?(?!\d)")


def epoch(number: np.ndarray) -> np.ndarray:
    """Seconds, milli-, micro- or nanoseconds, told by magnitude."""
    for _ in range(3):
        number = np.where(number > _LATEST, number / 1000, number)
    return np.where((number >= _EARLIEST) & (number <= _LATEST), number, np.nan)


def civil(*parts: np.ndarray) -> np.ndarray:
    """A UTC year, month, day, hour, minute and second. A year may have two digits."""
    year, month, day, hour, minute, second = parts
    year = year + np.where(year < 100, np.where(year < 80, 2000, 1900), 0)
    sound = (year >= 1980) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    sound &= (hour < 24) & (minute < 60) & (second < 61)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype(int)
    first, following = np.array([months, months + 1]).astype("datetime64[M]").astype("datetime64[D]").astype(int)
    seconds = (first + day - 1) * 86400 + hour * 3600 + minute * 60 + second
    return np.where(sound & (day <= following - first), seconds, np.nan)


def rmc(text: Text, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    _, clock, *_, date = text.fields(start, stop, 10)
    day, month, year = _pairs(text.number(*date))
    return civil(year, month, day, *_pairs(text.number(*clock)))


def zda(text: Text, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    clock, day, month, year = (text.number(*field) for field in text.fields(start, stop, 5)[1:])
    return civil(year, month, day, *_pairs(clock))


def gatehouse(text: Text, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    *parts, milliseconds = (text.number(*field) for field in text.fields(start, stop, 9)[2:])
    return civil(*parts) + np.where(milliseconds < 1000, milliseconds, np.nan) / 1000


def leading(text: Text, start: np.ndarray, stop: np.ndarray, zone: tzinfo) -> np.ndarray:
    """What a logger wrote before a sentence."""
    has_separator = text.hex(stop - 1) < 0
    return _or_written(epoch(_plain(text, start, stop - has_separator)), text, start, stop, zone)


def trailing(text: Text, start: np.ndarray, stop: np.ndarray, zone: tzinfo) -> np.ndarray:
    """What a logger wrote after a checksum. Of two times, the earlier is nearer to reception."""
    last = np.maximum(text.find_last(b",", start, stop), start)
    before = np.maximum(text.find_last(b",", start, last), start)
    stamp = epoch(_plain(text, last + 1, stop))
    other = epoch(_plain(text, before + 1, last))
    return _or_written(np.where(other < stamp, other, stamp), text, start, stop, zone)


def _plain(text: Text, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Numbers that can only be Unix times, unlike 20240301120059 or a station's MMSI."""
    whole = text.find(b".", start, stop) - start
    return text.number(start, np.where((whole >= 10) & (whole % 3 == 1), stop, start))


def _or_written(stamp: np.ndarray, text: Text, start: np.ndarray, stop: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Where `stamp` is NaN, look through the span for a time in any other form, a line at a time."""
    rows = np.flatnonzero(np.isnan(stamp) & (stop - start >= 10))
    spans = zip(start[rows].tolist(), stop[rows].tolist(), strict=True)
    stamp[rows] = [_written(text.data[a:b], zone) for a, b in spans]
    return stamp


@lru_cache(256)
def _written(words: bytes, zone: tzinfo) -> float:
    number = _EPOCH.search(words)
    return float(epoch(np.array(float(number[0])))) if number else find_time(words.decode("latin-1"), zone)


def _pairs(number: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parts of hhmmss.ss or ddmmyy."""
    first, second = np.floor(number / 10000), np.floor(number / 100)
    return first, second - 100 * first, number - 100 * second
