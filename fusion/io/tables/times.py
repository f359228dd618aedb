"""A table's times, in any usual spelling, as Unix seconds."""

import re
import time
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from fusion.errors import ConfigError
from fusion.io.dates import zone
from fusion.io.tables.cells import EMPTY, UNREADABLE, Text, is_blank, number
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import Header

DAY = 86400
LATEST = 4.2e9  # the year 2103
_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH = 25569  # that day's serial number
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(.+?)(?:[T_:]|,? ))??(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AP]M)? ?(Z|UTC|GMT)? ?([-+]\d\d(?::?\d\d)?)?",
    re.I,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_NAMED = re.compile(r"(?:[a-z]{3,9},? )?(?:(\d\d?)[-. ]+([a-z]{3,9})|([a-z]{3,9})\.? (\d\d?))[-., ]+(\d{4})", re.I)
HHMMSS = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d([.,]\d+)?")
_COMPACT = re.compile(r"((?:19|20)\d{6})[T_ ]?(\d{6}(?:\.\d+)?Z?)")


class _Parsed(NamedTuple):
    """What a cell holds: an instant, a time of day with its zone's offset if it names one, or a number."""

    instant: float = EMPTY
    clock: float = EMPTY
    number: float = EMPTY
    offset: float = EMPTY


def _with_colons(text: str) -> str:
    """A spreadsheet may have dropped the leading zeros."""
    if not (found := re.fullmatch(r"(\d{1,6})([.,]\d+)?", text)):
        return text
    digits = found[1].zfill(6)
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{found[2] or ''}"


def _offset(shift: str) -> int:
    """Seconds east of Greenwich, from such as -03:30."""
    seconds = 3600 * int(shift[1:3]) + 60 * int(shift[3:].lstrip(":") or 0)
    return -seconds if shift[0] == "-" else seconds


class Clock:
    """Reads one file's times, a block after another. What is ambiguous raises `ConfigError`."""

    def __init__(self, name: str, header: Header, key: str, dialect: Dialect, live: bool) -> None:
        place = header.places[key]
        self._name, self._heading, self._date, self._live = name, header.headings[place.position], dialect.date, live
        self._ticks = header.columns[key].units.get(place.unit, 0)
        self._order = dialect.date_order or ("day-first" if header.schema.day_first else None)
        self._order_given = self._order is not None
        self._zone = zone(dialect.timezone)
        self._last_clock, self._days = np.nan, 0
        self._begun = False
        self._doubt = ""
        self._packed: bool | None = None
        """Whether 120059 is 12:00:59. The first time decides: seconds since midnight never have six digits."""

    def from_numbers(self, values: np.ndarray, dates: Text | None) -> np.ndarray:
        """Unix time in any unit; or, where the day is known, seconds since its midnight."""
        self._packed = False
        return self._vetted(self._seconds(values, dates))

    def _seconds(self, values: np.ndarray, dates: Text | None) -> np.ndarray:
        known = values[np.isfinite(values)]
        if not len(known):
            return values
        if 0 < self._ticks < 1:  # a spreadsheet's days
            return self._from_local(np.round((values - _SPREADSHEET_EPOCH) * DAY, 3))
        if self._ticks or known.max() <= LATEST:
            seconds = values / (self._ticks or 1)
        else:
            seconds = values / np.select([values > 6e17, values > 6e14, values > 6e11], [1e9, 1e6, 1e3], 1)
        if (self._date or dates) and (small := np.abs(seconds) < 1e8).any():
            return np.where(small, self._on_day(np.where(small, seconds, np.nan), dates), seconds)
        if not (self._begun or self._ticks) and known.min() > 36526 and known.max() < 55000:  # the years 2000 to 2050
            self._doubt = (
                f"the time {known[0]:.10g} may be a spreadsheet's date or seconds; set "
                f'columns = {{ time_excel = "{self._heading}" }} or time_s, or date for seconds since midnight'
            )
            return np.full(len(values), UNREADABLE)
        return seconds

    def from_text(self, cells: Text, decimal: str, dates: Text | None) -> np.ndarray:
        self._learn_order(cells.values + (dates.values if dates else []))
        if self._packed is None and (first := next(filter(None, cells.values), "")):
            self._packed = bool(HHMMSS.fullmatch(first) and (self._date or dates) and not self._ticks)
        if self._packed:
            cells = Text(list(map(_with_colons, cells.values)), cells.codes)
        instants, clocks, numbers, offsets = cells.map(lambda text: self._parse(text, decimal), float).reshape(-1, 4).T
        times = np.where(np.isnan(numbers), instants, self._seconds(numbers, dates))
        if (bare := np.isfinite(clocks)).any():
            if self._date or dates or self._live:
                times[bare] = self._on_day(clocks, dates, offsets)[bare]
            else:
                times[bare], example = UNREADABLE, cells.values[cells.codes[bare.argmax()]]
                self._doubt = f"the time {example!r} has no date; set one, as in date = 2024-03-01"
        return self._vetted(times)

    def _vetted(self, times: np.ndarray) -> np.ndarray:
        """A doubt at the start is about the file. Among sound times, it is only a damaged line."""
        if not self._begun:
            sound = np.isfinite(times).sum()
            if self._doubt and 2 * sound < len(times):
                raise ConfigError(f"{self._name}: {self._doubt}")
            self._begun = bool(sound)
        return times

    def _parse(self, text: str, decimal: str) -> _Parsed:
        try:
            if found := _COMPACT.fullmatch(text):
                moment = datetime.fromisoformat(f"{found[1]}T{found[2]}")
                return _Parsed(moment.replace(tzinfo=moment.tzinfo or self._zone).timestamp())
            if not (found := _CLOCK.fullmatch(text)):
                if re.fullmatch(r"\d{4}-\d\d-\d\d", text):  # some writers leave midnight out
                    return _Parsed(self._local(self._midnight(text)))
                return _Parsed(number=number(text, decimal))
            day, hour, minute, second, half, utc, shift = found.groups()
            hours, seconds = int(hour), float((second or "0").replace(",", "."))
            if hours > (12 if half else 24) or int(minute) > 59 or seconds >= 61:
                return _Parsed(UNREADABLE)
            if half:
                hours = hours % 12 + 12 * (half.upper() == "PM")
            clock = 3600 * hours + 60 * int(minute) + seconds
            offset = 0 if utc else EMPTY
            if shift:
                offset = _offset(shift)
            if day is None:
                return _Parsed(clock=clock, offset=offset)
            wall = self._midnight(day) + clock
            return _Parsed(wall - offset if utc or shift else self._local(wall))
        except (ValueError, OverflowError):
            return _Parsed(UNREADABLE)

    def _learn_order(self, texts: list[str]) -> None:
        if self._order is None:
            dates = [found for text in texts if (found := _YEAR_LAST.match(text))]
            day_first = sum(int(found[1]) > 12 or found[2] == "." for found in dates)
            month_first = sum(int(found[3]) > 12 for found in dates)
            if 100 * max(day_first, month_first) > len(dates):  # more than a damaged line or two
                self._order = "day-first" if day_first > month_first else "month-first"

    def _midnight(self, text: str) -> float:
        """The start of a day, as if in UTC."""
        if found := _YEAR_FIRST.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
            year, month, day = map(int, found.groups())
        elif found := _YEAR_LAST.fullmatch(text):
            day, month, year = map(int, found.group(1, 3, 4))
            if self._order is None or (year < 100 and not self._order_given):
                self._doubt = f'the date {text} can be read in two ways; set date_order to "day-first" or "month-first"'
                return UNREADABLE
            day, month = (month, day) if self._order == "month-first" else (day, month)
            year += 2000 * (year < 100)
        elif (found := _NAMED.fullmatch(text)) and (name := (found[2] or found[3])[:3].lower()) in _MONTHS:
            year, month, day = int(found[5]), _MONTHS.index(name) + 1, int(found[1] or found[4])
        else:
            return EMPTY if is_blank(text) else UNREADABLE
        try:
            return (date(year, month, day) - _EPOCH).days * DAY
        except ValueError:
            return UNREADABLE

    def _on_day(self, clocks: np.ndarray, dates: Text | None, offsets: np.ndarray | None = None) -> np.ndarray:
        """Seconds since the midnight of each row's date, of the date that was set, or else of the nearest day."""
        if dates:
            self._learn_order(dates.values)
            wall = clocks + dates.map(self._midnight, float)
            if not self._ticks:
                wall[clocks > DAY + 1] = UNREADABLE  # such as 120059, in a file that began with 83000
        elif self._date:
            wall, known = clocks + (self._date - _EPOCH).days * DAY, np.isfinite(clocks)
            jumps = np.diff(clocks[known], prepend=self._last_clock)
            next_day, late_row = jumps < -DAY / 2, (jumps > DAY - 3600) & (jumps <= DAY)
            days = self._days + np.cumsum(next_day) - np.cumsum(late_row)
            wall[known] += DAY * days
            self._last_clock, self._days = clocks[known][-1], days[-1]
        else:
            now = time.time() + (datetime.now(self._zone).utcoffset() or timedelta()).total_seconds()
            wall = clocks + DAY * np.round((now - clocks) / DAY)
        local = self._from_local(wall)
        return local if offsets is None else np.where(np.isfinite(offsets), wall - np.nan_to_num(offsets), local)

    def _from_local(self, wall: np.ndarray) -> np.ndarray:
        minutes, codes = np.unique(np.floor(wall / 60) * 60, return_inverse=True)
        shifts = [self._local(minute) - minute if 0 <= minute < LATEST else 0 for minute in minutes.tolist()]
        return wall + np.array(shifts)[codes]

    def _local(self, wall: float) -> float:
        """A time that a change of the clocks repeats or leaves out is unreadable."""
        moment = datetime.fromtimestamp(0, UTC).replace(tzinfo=self._zone) + timedelta(seconds=wall)
        offset = moment.utcoffset() or timedelta()
        return wall - offset.total_seconds() if moment.replace(fold=1).utcoffset() == offset else UNREADABLE
