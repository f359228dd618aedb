"""The open sinks, each written at its own period."""

import math
import os
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fusion.config.loading import Config
from fusion.errors import FusionError
from fusion.events import Watch
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.feeds import blamed
from fusion.plugin import Sink, Writer
from fusion.tracks import SLACK, Associations, Tracks


class PipeClosed(Exception):
    """The reader of a sink, which this names, wants no more."""


class Output:
    writer: Writer

    def __init__(self, name: str, sink: Sink, config: Config | None = None) -> None:
        """`config` gives the zones and alarms."""
        self.name, self.sink, self.config = name, sink, config
        self.last = -math.inf
        self.ended: list[int] = []
        self.seen: dict[str, list[np.ndarray]] = {}
        self.associated: list[Associations] = []
        """With `ended` and `seen`, what the steps since the last output held."""
        self.is_open = False
        self.guarded(sink.prepare)

    def connect(self, saved: list[Any] | None, live: bool = False, overwrite: bool = False) -> None:
        """Open the writer, unless that has been done."""
        position = saved[0] if saved else None
        if not self.is_open:
            opener, options = (self.sink.open_live, [overwrite]) if live else (self.sink.open, [])
            self.writer, self.is_open = self.guarded(opener, position, *options), True

    def open(self, saved: list[Any] | None, models: dict[str, Sensor | ReportingSystem]) -> None:
        """Start, or go back to what `save` gave, which in earlier releases was shorter."""
        blank: list[Any] = [None, self.last, self.ended, self.seen, None, []]
        _, self.last, self.ended, self.seen, watched, associated = [*(saved or []), *blank[len(saved or ()) :]]
        self.associated = list(map(_restored, associated))
        self.sensors = {name: model for name, model in models.items() if isinstance(model, Sensor)}
        self.watch = self._watch(models, watched) if self.sink.wants_events else None
        self.connect(saved)

    def write(self, tracks: Tracks) -> None:
        if (due := self.due(tracks)) is not None:
            self.send(due)

    def due(self, tracks: Tracks) -> Tracks | None:
        """Take a step. Returns what the sink is to be sent, if its period is up."""
        if self.watch:
            tracks = replace(tracks, events=self.watch.events(tracks), sensors=self.sensors, zones=self.watch.zones)
        if self.sink.period or self.ended or self.associated:
            self.ended += tracks.ended.tolist()
            for name, positions in tracks.observations.items() if self.sink.wants_observations else ():
                self.seen.setdefault(name, []).append(positions)
            if self.sink.wants_associations and tracks.associations is not None:
                self.associated.append(tracks.associations)
            # With no track left there may be no further step to carry the ends.
            urgent = tracks.events or (self.ended and not len(tracks))
            if tracks.time < self.last + self.sink.period - SLACK and not urgent:
                return None
            seen = {name: np.concatenate(parts) for name, parts in self.seen.items()}
            ended = np.array(sorted(self.ended), np.int64)
            tracks = replace(tracks, ended=ended, observations=seen, associations=_joined(self.associated))
            self.ended, self.seen, self.associated = [], {}, []
        self.last = tracks.time
        return tracks

    def send(self, tracks: Tracks, lines: bytes | None = None) -> None:
        """`lines` are what its `formatter` made of them."""
        if lines is None:
            self.guarded(self.writer.write, tracks)
        else:
            self.guarded(self.writer.write_encoded, lines)

    def formatter(self) -> Callable[[Tracks], bytes] | None:
        return None if self.sink.period else self.guarded(self.writer.formatter)

    def save(self) -> list[Any]:
        watched = self.watch.save() if self.watch else None
        held = [_plain(part) for part in self.associated if len(part)]
        return [self.guarded(self.writer.checkpoint), self.last, self.ended, self.seen, watched, held]

    def counts(self) -> dict[str, int]:
        return self.writer.counts() if hasattr(self, "writer") else {}

    def close(self) -> None:
        """Associations that were waiting for the period go out first, in a step with no tracks."""
        if self.is_open:
            self.is_open = False
            try:
                if rest := _joined(self.associated):
                    self.send(_no_tracks(self.last + self.sink.period, rest))
            finally:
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

    def _watch(self, models: dict[str, Sensor | ReportingSystem], saved: dict[str, Any] | None) -> Watch:
        """A line that several sources read need not carry data for each, as AIS with no radar."""
        urls = {name: getattr(model, "url", None) for name, model in models.items()}
        readers = Counter(urls.values())
        optional = [name for name, url in urls.items() if url and readers[url] > 1]
        zones, alarms = (self.config.zones, self.config.alarms) if self.config else ((), None)
        reporting = [name for name in models if name not in self.sensors]
        return Watch(self.sensors, reporting, saved, zones=zones, alarms=alarms, optional=optional)


def _joined(parts: list[Associations]) -> Associations | None:
    return Associations.concatenate(parts) if parts else None


def _plain(associations: Associations) -> dict[str, Any]:
    return {key: column.tolist() if column.dtype == object else column for key, column in vars(associations).items()}


def _restored(plain: dict[str, Any]) -> Associations:
    return Associations(**{key: np.array(own, object) if isinstance(own, list) else own for key, own in plain.items()})


def _no_tracks(time: float, associations: Associations) -> Tracks:
    kinds = dict.fromkeys(["lat", "lon", "existence", "identity_probability"], "f8") | {"airborne": "?"}
    kinds |= dict.fromkeys(["identity", "identity_type", "name", "sources", "flags"], "O")
    columns: dict[str, Any] = {
        key: np.empty(0, kind) for key, kind in (kinds | {"track_id": "i8", "ended": "i8"}).items()
    }
    return Tracks(time, velocity=np.empty((0, 2)), covariance=np.empty((0, 4, 4)), associations=associations, **columns)
