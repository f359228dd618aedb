"""Which column holds the time. A heading alone can mislead: in AIS, `Timestamp` is the second of the minute."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fusion.errors import ConfigError
from fusion.io.dates import find_time, parts_of, zone
from fusion.io.tables.cells import number
from fusion.io.tables.columns import plain
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import Header, Place
from fusion.io.vetting import DISAGREE, UNSET
from fusion.tally import Tally

_TIMELIKE = re.compile(r"(?!.*(eta|etd|arriv|depart|built|creat|insert|ingest|modif)).*(time|date|utc|epoch)")
_SMALL = 1e8  # as Unix time, a smaller number is before 1974


def with_best_time(
    header: Header, sample: Callable[[int], list[str]], dialect: Dialect, name: str, tally: Tally, live: bool
) -> Header:
    """The header, with another column for its time if that is the better one. `sample` gives a column's first cells."""
    if "time" not in header.places:
        return header
    place, known = header.places["time"], header.columns["time"].headings
    if any(plain(key) in known for key in dialect.columns):
        return header
    ours, cells = header.headings[place.position], sample(place.position)
    own = _instants(cells, dialect)
    numbers = np.array([number(cell) for cell in cells if cell])
    has_day = bool(dialect.date) or "date" in header.places
    small = np.abs(numbers) < (64 if has_day else _SMALL)
    is_small = not place.unit and small.sum() > 0.8 * len(numbers) and np.isnan(own).all()
    names = [plain(heading) for heading in header.headings]
    others = [at for at, name in enumerate(names) if at != place.position and (name in known or _TIMELIKE.match(name))]
    for at in sorted(others, key=lambda at: known.get(names[at], (len(known),))):
        theirs, instants = header.headings[at], _instants(sample(at), dialect)
        if 2 * np.isnan(instants).sum() >= len(instants):
            continue
        both = np.isfinite(own) & np.isfinite(instants)
        apart = names[at] in known and both.any() and abs(np.median(own[both] - instants[both])) > DISAGREE
        if is_small or (
            apart and "utc" in names[at] and "utc" not in names[place.position] and dialect.timezone == "UTC"
        ):
            tally.note("a better column of times was used", f"{name} ({theirs!r}, not {ours!r})")
            places = {key: other for key, other in header.places.items() if other.position != at}
            return replace(header, places=places | {"time": Place(at, *known.get(names[at], (0, "", ""))[1:])})
        if apart:
            tally.note(
                "two columns of times disagree; set columns to choose", f"{name} ({ours!r} used, not {theirs!r})"
            )
            break
    if is_small and not (has_day or live):  # a feed is held against this machine's clock
        _doubt(numbers[small], place, ours, name, tally)
    return header


def _instants(cells: list[str], dialect: Dialect) -> np.ndarray:
    """Roughly what the cells say: NaN if it is no date with a time, and infinite if its order is not known yet."""
    times = np.array([_instant(cell, dialect) for cell in cells])
    return np.where(times < UNSET, np.nan, times)


def _instant(cell: str, dialect: Dialect) -> float:
    if (parts := parts_of(cell)) is None:
        value = number(cell)
        return next((value / unit for unit in (1, 1e3, 1e6, 1e9) if abs(value / unit) < 4e9), np.nan)
    if parts[0] in ("", cell):
        return np.nan
    return np.nan_to_num(find_time(cell, zone(dialect.timezone)), nan=np.inf)


def _doubt(numbers: np.ndarray, place: Place, heading: str, name: str, tally: Tally) -> None:
    """Seconds from the start of a trial are a fair clock, though they show as 1970. These others are none."""
    whole, steps = (numbers == np.floor(numbers)).all(), np.diff(numbers)
    cause = ""
    if whole and len(numbers) >= 10 and numbers.max() < 64 and place.spelling not in ("time", "t"):
        cause = "the second of the minute" if (steps < 0).any() or not steps.any() else ""
    if whole and all(re.fullmatch(r"(19|20)\d\d(0\d|1[012])[0-3]\d", f"{value:.0f}") for value in numbers):
        cause = "only a date"
    if cause:
        raise ConfigError(
            f"{name}: {heading!r} seems to hold {cause}, and would date every row to 1970; name the column of times, "
            f'as in columns = {{ time = "My heading" }}, or call this one time_s if it does count seconds'
        )
    tally.note("times are small numbers and show as 1970; set date, or call the column time_s", name)
