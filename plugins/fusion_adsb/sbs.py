"""SBS-1 lines. Each gives an aircraft's position, its velocity or its callsign; what it does not give is NaN."""

import re
from datetime import tzinfo
from functools import lru_cache
from math import isnan, nan

import numpy as np

from fusion import Reports, Tally
from fusion.io import KNOT, MAX_LINE, TOO_LONG, UNSET, Block, find_time

NOT_ICAO = 1 << 24  # added to an address that is marked `~`, so that it is no real aircraft's
_MULTILATERATION_STD = 150.0  # metres
_FOOT = 0.3048
_FASTEST = 4100.0  # knots that the format can carry
_ADDRESS = re.compile(r"~?[0-9A-Fa-f]{6}")
_SECOND = re.compile(r"([0-5]?\d|60)(\.\d*)?", re.ASCII)
_minute = lru_cache(64)(find_time)
_SPREADSHEET = re.compile(r"[A-Za-z]+(?P<separator>[;\t])")  # which may also write decimal commas
_POSITION = re.compile(r"\W*(MLAT|MSG\W+[23]\b)", re.I)
_OTHER_RECORDS = ("STA", "AIR", "ID", "SEL", "CLK")

# The fields of a line, from 0
_SUBTYPE, _AIRCRAFT, _RECEIVED, _LOGGED = 1, 4, slice(6, 8), slice(8, 10)
_CALLSIGN, _CLIMB, _FIELDS = 10, 16, 22

_Row = tuple[float, int, float, float, float, float, float, str, float]
"""Time, address, latitude, longitude, knots, course, error, callsign and feet."""


class _Refused(Exception):
    """A bad line, and the reason."""


class Parser:
    """Reads the lines of one file or feed."""

    def __init__(self, tally: Tally, zone: tzinfo) -> None:
        self._tally, self._zone = tally, zone
        self.latest = 0.0
        """About when the next line was sent."""

    def parse(self, block: Block) -> tuple[Reports, np.ndarray]:
        """What the lines say, and their numbers. The others are counted in the tally."""
        rows, numbers, offset = [], [], self._tally.read + 1 - block.first_line
        for number, line in enumerate(block.data.decode(errors="replace").split("\n")[:-1], block.first_line):
            self._tally.read += 1
            try:
                if row := self._line(line):
                    rows.append(row)
                    numbers.append(number)
            except _Refused as refusal:
                self._tally.reject(str(refusal), block.where(number))
                if _POSITION.match(line):
                    self._tally.leave_out(str(refusal), self._tally.read)
        kinds = (float, np.int64, float, float, float, float, float, object, float)
        time, address, lat, lon, speed, course, std, name, feet = (
            np.array([row[at] for row in rows], kind) for at, kind in enumerate(kinds)
        )
        lines = np.array(numbers, int)
        fixes = time, address, lat, lon, speed * KNOT, course % 360, std
        return Reports(*fixes, name=name, altitude=feet * _FOOT, records=offset + lines), lines

    def _line(self, line: str) -> _Row | None:
        if len(line) > MAX_LINE:
            raise _Refused(TOO_LONG)
        line = line.replace('"', "")
        if "," not in line[:5] and (saved := _SPREADSHEET.match(line)):
            line = line.replace(",", ".").replace(saved["separator"], ",")
        fields = line.split(",")
        record = fields[0].strip().upper()
        if record not in ("MSG", "MLAT"):
            if record in _OTHER_RECORDS:
                self._tally.skip("other record")
            elif record.startswith("#") or not "".join(fields).strip():
                self._tally.skip("blank line or comment")
            else:
                raise _Refused("not SBS")
            return None
        names_only = len(fields) > _CALLSIGN and fields[_SUBTYPE] == "1"  # BaseStation ends such a line early
        if len(fields) <= _CLIMB and not names_only:
            raise _Refused("line cut short")
        if record == "MSG" and "".join(fields[_FIELDS:]).strip():  # decimal commas, or two lines run together
            raise _Refused("too many fields")
        fields += [""] * (_CLIMB - len(fields))
        name, altitude, speed, course, lat, lon = map(str.strip, fields[_CALLSIGN:_CLIMB])
        if not (name or speed or lat or lon):
            self._tally.skip("no position, velocity or callsign")
            return None
        if not (name.isascii() and name.isprintable()):
            raise _Refused("bad callsign")
        if bool(lat) != bool(lon):
            raise _Refused("bad number")
        place = _number(lat, -90, 90), _number(lon, -180, 180)
        motion = _number(speed, 0, _FASTEST), _number(course, -180, 360)
        time = self._time(*fields[_RECEIVED])
        if not time > UNSET:
            time = logged if (logged := self._time(*fields[_LOGGED])) > UNSET else nan
        std = _MULTILATERATION_STD if record == "MLAT" else nan
        address = _address(fields[_AIRCRAFT].strip())
        if place == (0, 0):  # some decoders' way to say that they have none; the rest of the line is still used
            place = nan, nan
            self._tally.leave_out("no position", self._tally.read, time)
        return time, address, *place, *motion, std, name.strip("@_ "), _feet(altitude)

    def _time(self, date: str, clock: str) -> float:
        """In the hour that a change from summer time repeats, the reading nearer to the line before."""
        if not date.strip():
            return nan
        minute, _, second = f"{date.strip()} {clock.strip()}".rpartition(":")
        start = _minute(minute, self._zone, self.latest)
        if isnan(start) or not _SECOND.fullmatch(second):
            raise _Refused("bad time (expected 2024/03/01,12:00:59.250)")
        self.latest = start
        return start + float(second)


def _address(text: str) -> int:
    if not _ADDRESS.fullmatch(text):
        raise _Refused("bad aircraft address")
    return int(text[-6:], 16) + NOT_ICAO * (len(text) > 6)


def _feet(text: str) -> float:
    """An `H` marks a height from GNSS. A bad altitude costs only itself."""
    try:
        return _number(text.removesuffix("H"), -2000, 130_000)
    except _Refused:
        return nan


def _number(text: str, least: float, most: float) -> float:
    if not text:
        return nan
    try:
        value = float(text)
    except ValueError:
        raise _Refused("bad number") from None
    if not least <= value <= most:
        raise _Refused("number out of range")
    return value
