"""A live source, reading what `--record` kept of its feed."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ConfigDict, SerializeAsAny

from fusion.config.loading import Recorded
from fusion.errors import ConfigError
from fusion.io import FilesOrFeed
from fusion.io.feeds import recorded
from fusion.io.feeds.heard import POLL
from fusion.io.feeds.reading import playing
from fusion.model.assumptions import PAPER_STEP, TrackerSettings
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.steps import Batch, Cutter, in_order, step_number
from fusion.pipeline.window import Span, within
from fusion.plugin import Source
from fusion.tally import Tally
from fusion.tracks import SLACK

DISORDER = 180.0  # seconds of arrivals after which no earlier observation is waited for


class Replayed(Source):
    """The source decodes as it does live, but by the recording's clock."""

    model_config = ConfigDict(allow_inf_nan=True, ser_json_inf_nan="constants")

    source: SerializeAsAny[Source]
    path: Path
    """A pattern for the feed's files."""
    span: Span
    step: float
    latency: float
    first_step: float

    @classmethod
    def of(cls, source: Source, recording: Recorded, tracker: TrackerSettings, span: Span) -> "Replayed":
        if not (isinstance(source, FilesOrFeed) and source.url):
            raise ConfigError(f"source {source.name} has no url, so [recording] holds nothing of it; leave it out")
        if not recorded.files_of(path := recorded.pattern_for(recording.folder, source.url)):
            raise ConfigError(f"{recording.folder} holds nothing from {source.url}; leave source {source.name} out")
        return cls.model_construct(
            name=source.name,
            source=source,
            path=path,
            span=span,
            step=tracker.step or PAPER_STEP,
            latency=tracker.latency,
            first_step=recording.first_step,
        )

    def prepare(self) -> Sensor | ReportingSystem:
        model: Sensor | ReportingSystem = self._played(self.source.prepare)
        return model

    def arrivals(self, tally: Tally) -> Iterator[Batch]:
        """As they came. `tally.arrived` says when."""
        stream = iter(self._played(partial(self.source.read, tally)))
        while (batch := self._played(partial(next, stream, self))) is not self:
            if isinstance(batch, Batch) and (kept := within(batch, self.span, tally)) is not None:
                yield kept
            if (tally.arrived or 0) > self.span[1] + self.latency + 2 * self.step:
                return

    def read(self, tally: Tally) -> Iterator[Batch]:
        """In order of time, as hindsight wants them."""
        held: list[Batch] = []
        released = -math.inf
        for batch in self.arrivals(tally):
            held.append(batch)
            if (settled := (tally.arrived or 0) - DISORDER) > released + DISORDER:
                cutter, released = Cutter(iter(in_order(held))), settled
                yield from cutter.take(settled)
                held = list(cutter.take(math.inf))
        yield from in_order(held)

    def step_for(self, arrived: float) -> float:
        """The end of the first step that the live run took after something had arrived and been decoded."""
        return self.step * step_number(max(arrived + POLL - self.latency, self.first_step), self.step)

    def last_step(self, tally: Tally) -> float:
        """The end of the last that the live run took, once all has been read."""
        return self.step * math.floor(min((tally.arrived or 0.0) - self.latency, self.span[1]) / self.step)

    def _played(self, call: Callable[[], Any]) -> Any:
        token = playing.set(partial(recorded.heard_in, self.path, self.span[0] - DISORDER))
        try:
            return call()
        finally:
            playing.reset(token)


class Playback:
    """As a `Cutter`, but no batch is handed out before the step that had it in the live run."""

    def __init__(self, stream: Iterator[tuple[float, Batch]], last_step: Callable[[], float]) -> None:
        """`stream` gives the end of that step with each batch. Once it is over, `last_step` gives the run's last."""
        self._stream, self._last_step = stream, last_step
        self._held: list[tuple[float, Batch]] = []
        self._newest = self._taken = -math.inf

    def ahead(self, time: float) -> list[Batch]:
        while self._newest <= time + SLACK and (entry := next(self._stream, None)):
            self._held.append(entry)
            self._newest = entry[0]
        return [batch for end, batch in self._held if end <= time + SLACK]

    def next_time(self) -> float | None:
        self.ahead(self._taken)
        if self._held:
            return min(max(end, float(np.min(batch.time))) for end, batch in self._held)
        return last if (last := self._last_step()) > self._taken + SLACK else None

    def take(self, time: float) -> Iterator[Batch]:
        cutter = Cutter(iter(in_order(self.ahead(time))))
        due = list(cutter.take(time))
        later = [entry for entry in self._held if entry[0] > time + SLACK]
        self._held, self._taken = [(time, batch) for batch in cutter.take(math.inf)] + later, time
        return iter(due)
