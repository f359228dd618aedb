"""The open sinks, each written at its own period."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fusion.errors import FusionError
from fusion.events import Watch
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.feeds import blamed
from fusion.plugin import Sink, Writer
from fusion.tracks import SLACK, Tracks


class PipeClosed(Exception):
    """The reader of a sink, which this names, wants no more."""


class Output:
    writer: Writer

    def __init__(self, name: str, sink: Sink) -> None:
        self.name, self.sink = name, sink
        self.last = -math.inf
        self.ended: list[int] = []
        self.seen: dict[str, list[np.ndarray]] = {}
        """With `ended`, what the steps since the last output held."""
        self.guarded(sink.prepare)

    def open(self, saved: list[Any] | None, models: dict[str, Sensor | ReportingSystem]) -> None:
        """Start, or go back to what `save` gave. The first release saved no watch."""
        position, self.last, self.ended, self.seen, *watched = saved or (None, self.last, self.ended, self.seen)
        self.sensors = {name: model for name, model in models.items() if isinstance(model, Sensor)}
        reporting = [name for name in models if name not in self.sensors]
        self.watch = Watch(self.sensors, reporting, *watched) if self.sink.wants_events else None
        self.writer = self.guarded(self.sink.open, position)

    def write(self, tracks: Tracks) -> None:
        if self.watch:
            tracks = replace(tracks, events=self.watch.events(tracks), sensors=self.sensors)
        if self.sink.period:
            self.ended += tracks.ended.tolist()
            for name, positions in tracks.observations.items() if self.sink.wants_observations else ():
                self.seen.setdefault(name, []).append(positions)
            # With no track left there may be no further step to carry the ends.
            urgent = tracks.events or (self.ended and not len(tracks))
            if tracks.time < self.last + self.sink.period - SLACK and not urgent:
                return
            seen = {name: np.concatenate(parts) for name, parts in self.seen.items()}
            tracks = replace(tracks, ended=np.array(sorted(self.ended), np.int64), observations=seen)
            self.ended, self.seen = [], {}
        self.last = tracks.time
        self.guarded(self.writer.write, tracks)

    def save(self) -> list[Any]:
        watched = [self.watch.save()] if self.watch else []
        return [self.guarded(self.writer.checkpoint), self.last, self.ended, self.seen, *watched]

    def counts(self) -> dict[str, int]:
        return self.writer.counts() if hasattr(self, "writer") else {}

    def close(self) -> None:
        self.guarded(self.writer.close)

    def guarded(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except BrokenPipeError:
            raise PipeClosed("standard output" if self.name == "-" else self.name) from None
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            target = getattr(self.sink, "path", None) or self.name
            raise FusionError(f"cannot write {target}: {cause}; put that right and run the same command") from None
        except FusionError:
            raise
        except Exception as error:
            raise blamed(f"sink {self.name}", error) from error
