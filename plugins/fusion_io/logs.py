"""What the sources of a receiver's output share: lines from files or a feed, and times for a log that has none."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from fusion import FusionError, ReportingSystem, Tally
from fusion_io import feeds, files
from fusion_io.blocks import Block, read_blocks
from fusion_io.settings import FilesOrFeed, ZoneName

NO_TIME = "no time"


def _instant(value: Any) -> Any:
    """Unix seconds. A date and time with no zone is UTC."""
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            value = datetime.fromisoformat(value)
    return value.replace(tzinfo=value.tzinfo or UTC).timestamp() if isinstance(value, datetime) else value


class Log(FilesOrFeed, ReportingSystem):
    """A reporting system whose receiver writes one message a line."""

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
            yield read_blocks(name, stream)

    def arrivals(self, tally: Tally) -> Iterator[Block]:
        """The feed's lines as they come, and empty blocks while it is idle."""
        assert self.url is not None
        line = 1
        for arrived in feeds.lines(self.url, tally, self.idle_timeout):
            yield Block(self.url, line, b"\n".join([*arrived, b""]))
            line += len(arrived)

    def paced(self, index: np.ndarray) -> np.ndarray:
        """The times that `start` and `rate` give to lines counted from 0; NaN without them."""
        if self.start is None or self.rate is None:
            return np.full(len(index), np.nan)
        return self.start + index / self.rate


def require_times(tally: Tally) -> None:
    """At the end of the input, say what to pass if nothing could be used for want of a time."""
    if tally.rejected[NO_TIME] and not tally.used:
        raise FusionError(
            f"{tally.examples[NO_TIME]}: this log has no times; give that of its first line and its lines per second, "
            "as in --set start=2024-03-01T12:00:00Z --set rate=20 (start and rate in a configuration)"
        )
