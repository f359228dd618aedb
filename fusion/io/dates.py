"""Dates and times as people and loggers write them. Infinity is a time that cannot be read."""

import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from math import inf, isfinite, nan
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

DAY = 86400
LATEST = 4.2e9  # the year 2103
EPOCH = date(1970, 1, 1)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONE = r" ?([AP]M\b)? ?(Z|UTC|GMT)? ?([-+]\d\d(?::?\d\d)?(?![\d.]))?(?: (?:UTC|GMT)\b|(?<=\d{4}) [A-Z]{3,5}$)?"
# Each gives the day, hour, minute, second, half of the day, name of UTC and offset.
_CLOCK = re.compile(r"(?:(.+?)(?:[T_:]|,? ))??(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?" + _ZONE, re.I)
_STAMP = re.compile(
    r"(?<![\d.])((?:19|20)\d\d[-/.]?\d\d[-/.]?\d\d|\d\d[-.]\d\d[-.](?:19|20)\d\d)"
    r"[T _,;-]{0,2}(\d\d)[:.-]?(\d\d)[:.-]?(\d\d(?:[.,]\d+)?)" + _ZONE
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_NAMED = re.compile(r"(?:[a-z]{3,9},? )?(?:(\d\d?)[-. ]+([a-z]{3,9})|([a-z]{3,9})\.? (\d\d?))[-., ]+(\d{4})", re.I)


def zone(name: str) -> tzinfo:
    """A time zone by its IANA name, or as an offset such as `+01:00`."""
    try:
        if name.startswith(("+", "-")):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise ValueError("that zone is unknown; write it like Europe/Oslo or +01:00") from None


ZoneName = Annotated[
    str,
    AfterValidator(lambda name: zone(name) and name),
    Field(description="The zone of dates and times that name none, such as `Europe/Oslo`."),
]


def find_time(text: str, local: tzinfo = UTC, near: float = 0) -> float:
    """The date and time in some text as Unix seconds, or NaN. One such as 01/03/2024 is ambiguous and is not read.

    In an hour that a change of the clocks repeats, it is the reading nearer to `near`.
    """
    stamp = _STAMP.search(text)
    day, clock, offset = parts_of(stamp[0] if stamp else text.strip(" \t,;[]")) or ("", nan, nan)
    wall = midnight(day, "day-first" if stamp else None) + clock
    if not 0 <= wall < LATEST:
        return nan
    offsets = [offset] if isfinite(offset) else offsets_at(wall // 60, local)
    return min((wall - offset for offset in offsets), key=lambda time: abs(time - near))


def parts_of(text: str) -> tuple[str, float, float] | None:
    """A written time's day (empty if it has none), seconds since midnight, and offset (NaN if it has none)."""
    if not (found := _STAMP.fullmatch(text) or _CLOCK.fullmatch(text)):
        return (text, 0, nan) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None  # some writers leave midnight out
    day, hour, minute, second, half, utc, shift = found.groups("")
    hours, seconds = int(hour), float(second.replace(",", ".") or 0)
    if hours > (12 if half else 24) or int(minute) > 59 or seconds >= 61:
        return day, inf, nan
    if half:
        hours = hours % 12 + 12 * (half.upper() == "PM")
    offset = 0 if utc else nan
    if shift:
        offset = 3600 * int(shift[:3]) + 60 * int(shift[0] + (shift[3:].lstrip(":") or "0"))
    return day, 3600 * hours + 60 * int(minute) + seconds, offset


@lru_cache(1024)
def midnight(text: str, order: str | None) -> float:
    """The start of a day, as if in UTC. A date with its year last needs an `order`."""
    if found := _YEAR_FIRST.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        year, month, day = map(int, found.groups())
    elif order and (found := YEAR_LAST.fullmatch(text)):
        month, day, year = map(int, found.group(1, 3, 4) if order == "month-first" else found.group(3, 1, 4))
        year += 2000 * (year < 100)
    elif (found := _NAMED.fullmatch(text)) and (name := (found[2] or found[3])[:3].lower()) in _MONTHS:
        year, month, day = int(found[5]), _MONTHS.index(name) + 1, int(found[1] or found[4])
    else:
        return inf
    try:
        return (date(year, month, day) - EPOCH).days * DAY
    except ValueError:
        return inf


@lru_cache(1024)
def offsets_at(minute: float, local: tzinfo) -> list[float]:
    """A zone's offsets in a minute of its own clocks. The two differ where a change repeats it or leaves it out."""
    moment = datetime(1970, 1, 1, tzinfo=local) + timedelta(minutes=minute)
    return [(moment.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for fold in (0, 1)]
