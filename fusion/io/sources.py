"""Bases for sources that read recordings or a live feed."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, BinaryIO, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from fusion.errors import ConfigError, FusionError
from fusion.io import feeds, files
from fusion.io.blocks import BLOCK_BYTES, Block, read_blocks
from fusion.io.dates import ZoneName
from fusion.io.feeds import Datagram
from fusion.io.magic import refuse_binary
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.plugin import Source
from fusion.settings import ConfigPath
from fusion.tally import Tally


class FilesOrFeed(Source):
    """A source that reads either recordings or a live feed."""

    path: ConfigPath | list[ConfigPath] | None = Field(
        None, description="A file, a glob or a list of them, compressed or not; `-` is standard input."
    )
    url: str | None = Field(
        None, description="A live feed: `tcp://HOST:PORT`, `udp://HOST:PORT`, `serial://DEVICE?baud=RATE` or `stdin:`."
    )
    idle_timeout: float = Field(60.0, gt=0, description="Seconds of silence after which a TCP feed is reconnected.")

    @model_validator(mode="after")
    def _has_one_input(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("set either path or url")
        return self

    @property
    def live(self) -> bool:
        return self.url is not None

    @classmethod
    def recognise_feed(cls, sample: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        """For `fusion live`: the settings, besides `url`, that read a feed whose first bytes are in this file.

        By default they are those that `recognise_with` gives for the user's `settings`.
        """
        found = cls.recognise_with(sample, settings)
        return None if found is None else {key: value for key, value in found.items() if key != "path"}

    def prepare(self) -> Sensor | ReportingSystem:
        self.check_input()
        return super().prepare()

    def check_input(self) -> None:
        """Raise `ConfigError` if a file is missing or the URL is wrong."""
        if self.path is None:
            feeds.check_url(str(self.url))
        else:
            files.expand(self.path)

    def files(self) -> list[Path]:
        """Those that `path` names; none for a feed."""
        return [] if self.path is None else files.expand(self.path)

    def each_file(self) -> list[Self]:
        """A copy for each of its files, as `parts` may give if no file needs what another says."""
        return [self.model_copy(update={"path": file}) for file in files.expand(self.path or [])]

    def streams(self, tally: Tally) -> Iterator[tuple[str, BinaryIO]]:
        """The name and decompressed bytes of each file. A stream is closed when the next is asked for."""
        return files.streams(self.path or [], tally)

    def datagrams(self, tally: Tally) -> Iterator[list[Datagram]]:
        """Bytes as they are stored or sent. A feed yields about ten times a second, an empty list while it is idle."""
        if self.url is not None:
            yield from feeds.datagrams(self.url, tally, self.idle_timeout)
            return
        for name, stream in self.streams(tally):
            while data := stream.read(BLOCK_BYTES):
                yield [Datagram(name, data, ends=False)]
            yield [Datagram(name, b"", ends=True)]

    def lines(self, tally: Tally) -> Iterator[Iterator[Block]]:
        """The blocks of lines of each file, or of the feed, whose blocks are empty while it is idle."""
        if self.url is not None:
            yield self._arrivals(self.url, tally)
            return
        for name, stream in self.streams(tally):
            refuse_binary(name, stream, but=("tar archive", "packet capture"))  # these may hold whole lines
            yield read_blocks(name, stream)

    def _arrivals(self, url: str, tally: Tally) -> Iterator[Block]:
        line = 1
        for arrived in feeds.lines(url, tally, self.idle_timeout):
            yield Block(url, line, b"\n".join([*arrived, b""]))
            line += len(arrived)


def _instant(value: Any) -> Any:
    """Unix seconds. A date and time with no zone is UTC."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = datetime.fromisoformat(value)
    return value.replace(tzinfo=value.tzinfo or UTC).timestamp() if isinstance(value, datetime) else value


def window(since: Any, until: Any) -> tuple[float, float]:
    """Unix seconds, from those or from dates and times, as text or not. A limit that is None is infinite."""
    limits = []
    for option, value, endless in (("--from", since, -math.inf), ("--until", until, math.inf)):
        try:
            limits.append(endless if value is None else float(_instant(value)))
        except (ValueError, TypeError):
            limits.append(math.nan)
        if value is not None and not 0 <= limits[-1] < 1e10:
            raise ConfigError(f"{option} {value}: give a time such as 2024-06-01T12:30:00Z, or Unix seconds")
    if limits[0] >= limits[1]:
        raise ConfigError(f"--from {since} is not before --until {until}; change one of them")
    return limits[0], limits[1]


class LineLog(FilesOrFeed):
    """A source whose equipment writes one message a line."""

    NO_TIME: ClassVar[str] = "no time"

    timezone: ZoneName = "UTC"
    start: Annotated[float | None, BeforeValidator(_instant)] = Field(
        None, ge=0, le=4e9, description="For a log with no times: that of its first line, in ISO 8601 or Unix seconds."
    )
    rate: float | None = Field(None, ge=1e-3, description="For a log with no times: its lines per second.")

    @model_validator(mode="after")
    def _start_has_rate(self) -> Self:
        if (self.start is None) != (self.rate is None):
            raise ValueError("start and rate go together; set both")
        return self

    def paced(self, index: np.ndarray) -> np.ndarray:
        """The times that `start` and `rate` give to lines counted from 0; NaN without them."""
        if self.start is None or self.rate is None:
            return np.full(len(index), np.nan)
        return self.start + index / self.rate

    def require_times(self, tally: Tally, cause: str = "") -> None:
        """At the end of the input, say what to pass if nothing could be used for want of a time."""
        if tally.rejected[self.NO_TIME] and not tally.used:
            raise FusionError(
                f"{tally.examples[self.NO_TIME]}: this log has no times{cause and f', as {cause}'}; "
                "give that of its first line and its lines per second, "
                "as in --set start=2024-03-01T12:00:00Z --set rate=20 (start and rate in a configuration)"
            )


class Log(LineLog, ReportingSystem):
    """A reporting system whose receiver writes one message a line."""
