"""What the sources of line-by-line receiver output share: files or a feed, and where times come from."""

import codecs
import io
import time
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, BinaryIO, NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import BeforeValidator, Field, model_validator

from fusion import ConfigPath, FusionError, ReportingSystem, Source, Tally
from fusion_io import feeds, files

KNOT = 1852 / 3600
NO_TIME = "no time"
MAX_STATIONS = 500_000  # whose particulars are remembered
MAX_SKEW = 30.0  # seconds by which a feed's stamps may differ from the wall clock
_WILD = 30 * 86400.0  # a lone time this far from its neighbours' is corrupt
_BLOCK_BYTES = 1 << 20
_SNIFF_BYTES = 1 << 16


class Block(NamedTuple):
    """Whole lines, each ending in a line feed."""

    origin: str
    first_line: int
    data: bytes

    def where(self, line: int) -> str:
        return f"{self.origin}:{line}"


def _instant(value: Any) -> Any:
    """Read a time of day with no zone as UTC."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = datetime.fromisoformat(value)
    return value.replace(tzinfo=value.tzinfo or UTC).timestamp() if isinstance(value, datetime) else value


class Log(Source, ReportingSystem):
    """A reporting system whose receiver writes one message a line."""

    path: ConfigPath | list[ConfigPath] | None = Field(
        None, description="A file, a glob or a list of them, compressed or not; `-` is standard input."
    )
    url: str | None = Field(None, description="A live feed: `tcp://host:port` connects, `udp://host:port` listens.")
    idle_timeout: float = Field(60.0, gt=0, description="Seconds of silence after which a TCP feed is reconnected.")
    timezone: str = Field("UTC", description="The zone of dates and times that name none, such as `Europe/Oslo`.")
    start: Annotated[float | None, BeforeValidator(_instant)] = Field(
        None, ge=0, le=4e9, description="For a log with no times: that of its first line, in ISO 8601 or Unix seconds."
    )
    rate: float | None = Field(None, ge=1e-3, description="For a log with no times: its lines per second.")

    @model_validator(mode="after")
    def _has_one_input(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("set either path or url")
        if (self.start is None) != (self.rate is None):
            raise ValueError("start and rate go together; set both")
        zone(self.timezone)
        return self

    @property
    def live(self) -> bool:
        return self.url is not None

    def prepare(self) -> Self:
        if self.url is not None:
            feeds.check_url(self.url)
        elif self.path is not None:
            files.expand(self.path)
        return self

    def recordings(self, tally: Tally) -> Iterator[Iterator[Block]]:
        """The blocks of each file."""
        assert self.path is not None
        for name, stream in files.streams(self.path, tally):
            yield blocks(name, stream)

    def arrivals(self, tally: Tally) -> Iterator[Block]:
        """The feed's lines as they come, and empty blocks while it is idle."""
        assert self.url is not None
        line = 1
        for arrived in feeds.lines(self.url, tally, self.idle_timeout):
            yield Block(self.url, line, b"\n".join([*arrived, b""]))
            line += len(arrived)

    def paced(self, index: np.ndarray) -> np.ndarray:
        """The times that `start` and `rate` give to lines counted from 0; NaN without them."""
        return (
            np.full(len(index), np.nan) if self.start is None or self.rate is None else self.start + index / self.rate
        )


def zone(name: str) -> tzinfo:
    """A time zone by its IANA name, or as an offset such as `+01:00`."""
    try:
        return datetime.strptime(name, "%z").tzinfo or UTC if name[:1] in "+-" else ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise ValueError(f"timezone {name!r} is unknown; write it like Europe/Oslo or +01:00") from None


def require_times(tally: Tally) -> None:
    """At the end of the input, say what to pass if nothing could be used for want of a time."""
    if tally.rejected[NO_TIME] and not tally.used:
        raise FusionError(
            f"{tally.examples[NO_TIME]}: this log has no times; give that of its first line and its lines per second, "
            "as in --set start=2024-03-01T12:00:00Z --set rate=20 (start and rate in a configuration)"
        )


def wild(times: np.ndarray) -> np.ndarray:
    """Which times are far from neighbours that agree with one another. NaN is not a time."""
    found, rows = np.zeros(len(times), bool), np.flatnonzero(np.isfinite(times))
    times = times[rows]
    if len(rows) >= 3 and np.ptp(times) > _WILD:
        around = sliding_window_view(np.pad(times, 4, "reflect"), 9)
        middle = np.median(around, axis=1)
        steady = np.median(np.abs(around - middle[:, None]), axis=1) < 3600
        found[rows] = steady & (np.abs(times - middle) > _WILD)
    return found


def sample(path: Path) -> bytes:
    """The first lines of a file, to recognise it by."""
    return b"".join(block.data for block in blocks("", io.BytesIO(files.head(path, _SNIFF_BYTES))))


def blocks(name: str, stream: BinaryIO) -> Iterator[Block]:
    """Cut a stream at line ends of any kind. Of an endless line, only enough is kept to see that it is too long."""
    line, rest = 1, b""
    for chunk in _utf8(stream):
        data = rest + chunk
        held = data[-1:] == b"\r"  # its line feed may be in the next chunk
        if b"\r" in data:
            data = data[: len(data) - held].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        cut = data.rfind(b"\n") + 1
        rest = data[cut : cut + feeds.MAX_LINE + 1] + b"\r" * held
        if cut:
            yield Block(name, line, data[:cut])
            line += data.count(b"\n")
    if rest:
        yield Block(name, line, rest.rstrip(b"\r") + b"\n")


def _utf8(stream: BinaryIO) -> Iterator[bytes]:
    chunks = iter(lambda: stream.read(_BLOCK_BYTES), b"")
    first = next(chunks, b"")
    if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif first[:8].count(0) == 4 and not (any(first[1:8:2]) and any(first[:8:2])):
        encoding = "utf-16-le" if first[0] else "utf-16-be"
    else:
        return chain([first.removeprefix(codecs.BOM_UTF8)], chunks)
    return (text.encode() for text in codecs.iterdecode(chain([first], chunks), encoding, "replace"))


class FeedClock:
    """Times for a live feed: its own stamps while they keep up with the wall clock, or else arrival."""

    def __init__(self, url: str, tally: Tally) -> None:
        self._url, self._tally = url, tally
        self._skews: deque[float] = deque(maxlen=101)

    def times(self, stamps: np.ndarray) -> np.ndarray:
        """The whole feed is judged, so that one old message stays old and is not taken for news."""
        now = time.time()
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


class Latest:
    """The last value that each station gave."""

    def __init__(self, unknown: np.ndarray) -> None:
        self._keys, self._values = np.array([-1 << 32]), unknown

    def before(self, station: np.ndarray, values: np.ndarray, given: np.ndarray) -> np.ndarray:
        """Each row's value from the rows before it, in this batch or an earlier one. Stations are below 2³¹."""
        rows = station << 32 | np.arange(1, len(station) + 1)
        keys, values = np.r_[self._keys, rows[given]], np.r_[self._values, values[given]]
        order = np.argsort(keys)
        keys, values = keys[order], values[order]
        at = keys.searchsorted(rows) - 1
        last = np.flatnonzero(np.diff(keys >> 32, append=-1))
        last = np.r_[0, last[last > 0]] if len(last) <= MAX_STATIONS else np.array([0])
        self._keys, self._values = keys[last] >> 32 << 32, values[last]
        return values[np.where(keys[at] >> 32 == station, at, 0)]

    def now(self, station: np.ndarray, values: np.ndarray, given: np.ndarray) -> np.ndarray:
        """Each row's own value if it is given, or else the one before."""
        return np.where(given, values, self.before(station, values, given))
