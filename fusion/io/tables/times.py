"""A table's times, in any usual spelling, as Unix seconds."""

import re
import time
from datetime import datetime, timedelta

import numpy as np

from fusion.errors import ConfigError
from fusion.io.dates import DAY, EPOCH, LATEST, YEAR_LAST, midnight, offsets_at, parts_of, zone
from fusion.io.tables.cells import EMPTY, UNREADABLE, Text, is_blank, number
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import Header
from fusion.io.vetting import UNSET, ahead, unrolled
from fusion.tally import Tally

_SPREADSHEET_EPOCH = 25569  # the serial number of 1970's first day
_GPS_EPOCH = 315_964_800
_AT_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM) ?(Z|UTC|[-+][\d:]+)?$")  # a date kept as a time
HHMMSS = re.compile(r"([01]\d|2[0-3])[0-5]\d[0-5]\d([.,]\d+)?")


def _with_colons(text: str) -> str:
    """A spreadsheet may have dropped the leading zeros."""
    if not (found := re.fullmatch(r"(\d{1,6})([.,]\d+)?", text)):
        return text
    digits = found[1].zfill(6)
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{found[2] or ''}"


class Clock:
    """Reads one file's times, a block after another. What is ambiguous raises `ConfigError`."""

    def __init__(self, name: str, header: Header, key: str, dialect: Dialect, tally: Tally, live: bool) -> None:
        self._tally = tally
        place = header.places[key]
        self._name, self._heading, self._date, self._live = name, header.headings[place.position], dialect.date, live
        self._ticks = header.columns[key].units.get(place.unit, 0)
        self._order = dialect.date_order or ("day-first" if header.schema.day_first else None)
        self._order_given = self._order is not None
        self._zone = zone(dialect.timezone)
        self._last_clock, self._days = np.nan, 0
        self._begun = False
        self._oldest = self._newest = np.nan
        """Of the blocks' usual times."""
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
            return self.from_local(np.round((values - _SPREADSHEET_EPOCH) * DAY, 3))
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
        numbers, clocks, days, offsets = cells.map(lambda text: self._parse(text, decimal), float).reshape(-1, 4).T
        written = np.where(np.isinf(clocks), UNREADABLE, self.from_local(days + clocks, offsets))
        times = np.where(np.isnan(numbers), written, self._seconds(numbers, dates))
        if (bare := np.isfinite(clocks) & np.isnan(days)).any():
            clocks = np.where(bare, clocks, np.nan)
            if self._date or dates or self._live:
                times[bare] = self._on_day(clocks, dates, offsets)[bare]
            else:
                times[bare], example = UNREADABLE, cells.values[cells.codes[bare.argmax()]]
                self._doubt = f"the time {example!r} has no date; set one, as in date = 2024-03-01"
        return self._vetted(times)

    def credible(self, times: np.ndarray) -> np.ndarray:
        """Beside sound times, those of a clock that was not set are unreadable, and an old GPS's are put right."""
        known = times[np.isfinite(times)]
        if self._live or not len(known):  # a feed is held against this machine's clock
            return times
        if np.isnan(self._newest) and (np.abs(known - _GPS_EPOCH) < 2 * DAY).all():
            raise ConfigError(f"{self._name}: its times are in January 1980, where a GPS starts before it has a fix")
        if 2 * (known > time.time() + DAY).sum() > len(known) and not self._oldest < time.time():
            self._tally.note("times are in the future; check the clock, the unit and date_order", self._name)
        times = unrolled(times, np.r_[known, self._newest], self._name, self._tally)
        usual = np.median(known[:: len(known) // 100 + 1])
        self._oldest, self._newest = np.fmin(self._oldest, usual), np.fmax(self._newest, usual)
        if self._newest > UNSET or ((known > UNSET) & (known < time.time())).sum() >= 3:
            return np.where((times < 30 * DAY) | (np.abs(times - _GPS_EPOCH) < 30 * DAY), UNREADABLE, times)
        return times

    def ahead(self, times: np.ndarray) -> np.ndarray:
        """Which are in the future, unlike the file's others."""
        return np.zeros(len(times), bool) if self._live else ahead(times, self._oldest)

    def _vetted(self, times: np.ndarray) -> np.ndarray:
        """A doubt at the start is about the file. Among sound times, it is only a damaged line."""
        if not self._begun:
            sound = np.isfinite(times).sum()
            if self._doubt and 2 * sound < len(times):
                raise ConfigError(f"{self._name}: {self._doubt}")
            self._begun = bool(sound)
        return times

    def _parse(self, text: str, decimal: str) -> tuple[float, float, float, float]:
        """What a cell holds: a number; or seconds since midnight, that midnight and the zone's offset."""
        if not (parts := parts_of(text)):
            return number(text, decimal), EMPTY, EMPTY, EMPTY
        day, clock, offset = parts
        return EMPTY, clock, self._midnight(day), offset

    def _learn_order(self, texts: list[str]) -> None:
        if self._order is None:
            dates = [found for text in texts if (found := YEAR_LAST.match(text))]
            day_first = sum(int(found[1]) > 12 or found[2] == "." for found in dates)
            month_first = sum(int(found[3]) > 12 for found in dates)
            if 100 * max(day_first, month_first) > len(dates):  # more than a damaged line or two
                self._order = "day-first" if day_first > month_first else "month-first"

    def _midnight(self, text: str) -> float:
        text = _AT_MIDNIGHT.sub("", text)
        found = YEAR_LAST.fullmatch(text)
        if found and (self._order is None or (len(found[4]) == 2 and not self._order_given)):
            self._doubt = f'the date {text} can be read in two ways; set date_order to "day-first" or "month-first"'
            return UNREADABLE
        return EMPTY if is_blank(text) else midnight(text, self._order)

    def _on_day(self, clocks: np.ndarray, dates: Text | None, offsets: np.ndarray | float = np.nan) -> np.ndarray:
        """Seconds since the midnight of each row's date, of the date that was set, or else of the nearest day."""
        if dates:
            self._learn_order(dates.values)
            wall = clocks + dates.map(self._midnight, float)
            if not self._ticks:
                wall[clocks > DAY + 1] = UNREADABLE  # such as 120059, in a file that began with 83000
        elif self._date:
            wall, known = clocks + (self._date - EPOCH).days * DAY, np.isfinite(clocks)
            jumps = np.diff(clocks[known], prepend=self._last_clock)
            next_day, late_row = jumps < -DAY / 2, (jumps > DAY - 3600) & (jumps <= DAY)
            days = self._days + np.cumsum(next_day) - np.cumsum(late_row)
            wall[known] += DAY * days
            self._last_clock, self._days = clocks[known][-1], days[-1]
        else:
            now = (self._tally.arrived or time.time()) + (
                datetime.now(self._zone).utcoffset() or timedelta()
            ).total_seconds()
            wall = clocks + DAY * np.round((now - clocks) / DAY)
        return self.from_local(wall, offsets)

    def from_local(self, wall: np.ndarray, offsets: np.ndarray | float = np.nan) -> np.ndarray:
        """Where no offset is given, a time that a change of the clocks repeats or leaves out is unreadable."""
        minutes, codes = np.unique(np.nan_to_num(wall).clip(0, LATEST) // 60, return_inverse=True)
        first, second = np.array([offsets_at(minute, self._zone) for minute in minutes.tolist()]).T[:, codes]
        return np.where(np.isnan(offsets), np.where(first == second, wall - first, wall + UNREADABLE), wall - offsets)
