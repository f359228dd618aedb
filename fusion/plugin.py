"""What a source and a sink are. A class's fields are its settings."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field

from fusion.errors import ConfigError
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.settings import Settings
from fusion.tally import Tally
from fusion.tracks import Tracks


class Source(Settings):
    """Where observations come from. Most sources also inherit from `Sensor` or `ReportingSystem`."""

    name: str = Field("", description="Its name in the summary and the `sources` column. Default: its type.")
    resources: dict[str, float] = Field({}, description="Ray resources that choose its node, such as `{ north = 1 }`.")

    @property
    def live(self) -> bool:
        """Whether observations arrive as they happen, so that steps must follow the clock."""
        return False

    @classmethod
    def recognise(cls, path: Path) -> dict[str, Any] | None:
        """For `fusion replay`: the settings that read this file, or None if it is of another kind.

        Files whose settings differ only in `path` become one source, whose `path` is a list.
        """
        return None

    def beside(self, others: Sequence["Source"]) -> Self:
        """Itself, or a copy that allows for the run's other sources, as when two read the same records."""
        return self

    @classmethod
    def recognise_with(cls, path: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        """The same, for a source that can tell more from the `--set` options that it will be given."""
        return cls.recognise(path)

    def prepare(self) -> Sensor | ReportingSystem:
        """Check the input, raising `ConfigError`, and return the model of its observations.

        It runs on the source's own node, before any output is touched.
        """
        if not isinstance(self, Sensor | ReportingSystem):
            raise TypeError("a source must inherit from Sensor or ReportingSystem, or override prepare()")
        return self

    def parts(self) -> Sequence["Source"]:
        """For hindsight: sources that together yield the same reports and can be read apart, such as one a file."""
        return [self]

    @abstractmethod
    def read(self, tally: Tally) -> Iterator[Scan | Reports | None]:
        """Yield observations, and count every record in `tally`.

        A recording yields in time order, and the same every time: a resumed run reads it again up to where it was.
        A live source yields in any order, and None at least once a second while idle, so that it can be closed.
        """


class Writer(ABC):
    """An open sink."""

    rewinds: bool = True
    """False if what it wrote cannot be taken back. A live run that was killed then gives it no step a second time."""

    @abstractmethod
    def write(self, tracks: Tracks) -> None:
        """Take one step's tracks."""

    def write_encoded(self, encoded: Any) -> None:
        """Take what `Sink.encode` made, in place of those steps."""
        raise NotImplementedError

    def formatter(self) -> Callable[[Tracks], bytes] | None:
        """For regions, to save time: what spells a step as a line for each track, if its format is no more than that.

        It is pickled, and each region calls it with its own tracks. `write_encoded` is then given all the lines.
        """
        return None

    def checkpoint(self) -> Any:
        """Make what was written durable, and return the position to resume from, as plain msgpack data."""
        return None

    def reopen(self) -> None:  # noqa: B027, as most have no file
        """A live run got SIGHUP: if its file has been renamed, begin another."""

    def counts(self) -> dict[str, int]:
        """Figures for the summary and the health endpoint, such as `dropped`."""
        return {}

    @abstractmethod
    def close(self) -> None:
        """Leave the output valid. The last checkpoint's position must still be one to resume from."""


class Sink(Settings):
    """Where tracks go."""

    period: float = Field(0.0, ge=0, description="Least seconds between outputs; 0 writes every step.")

    @property
    def wants_observations(self) -> bool:
        """Whether `Tracks.observations` must be filled."""
        return False

    @property
    def wants_events(self) -> bool:
        """Whether `Tracks.events` and `Tracks.sensors` must be filled. A step with events ignores `period`."""
        return False

    @property
    def wants_bridges(self) -> bool:
        """Whether hindsight must give rows between observations. If no sink does, it draws none, which saves time."""
        return True

    @property
    def wants_associations(self) -> bool:
        """Whether `Tracks.associations` must be filled. With `period`, it holds those of the steps in between too."""
        return False

    @classmethod
    def recognise(cls, target: str) -> dict[str, Any] | None:
        """For `-o TARGET`: the settings that write there, or None if it is another sink's."""
        return None

    def prepare(self) -> None:
        """Raise `ConfigError` if the output cannot be written. Touches nothing."""

    def encode(self, times: np.ndarray, tracks: Tracks) -> Any:
        """For hindsight, to save time: many steps' rows, each at its own time, as `Writer.write_encoded` takes them.

        It may run in another process, and more than once. None asks for one step at a time, through `Writer.write`.
        """
        return None

    @abstractmethod
    def open(self, position: Any = None) -> Writer:
        """Start afresh, or go back to a position that `Writer.checkpoint` gave and discard what came after it."""

    def open_live(self, position: Any, overwrite: bool) -> Writer:
        """As `open`, in a live run, which cannot be repeated: keep what an earlier one wrote, unless `overwrite`."""
        return self.open(position)

    def may_replace(self, path: Path) -> bool:
        """Whether a file that is where it would write is an earlier output, and so not somebody's input."""
        return True

    def finish(self) -> None:
        """For `fusion finish`: build the output from what a run that could not do so left behind."""
        raise ConfigError("that format is written as the run goes, so there is nothing to finish")
