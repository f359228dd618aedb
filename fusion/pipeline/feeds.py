"""A source's observations by step: from a recording, which waits for us, or a live feed, which does not."""

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext

import numpy as np

from fusion.config.registry import described
from fusion.errors import FusionError
from fusion.io import FilesOrFeed
from fusion.io.feeds import taps
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.screening import screen
from fusion.pipeline.steps import Batch, Cutter, in_order, last_time
from fusion.plugin import Source
from fusion.tally import Tally
from fusion.tracks import SLACK

MAX_HELD = 1_000_000  # live observations that wait for their step
MAX_BACKLOG = 120.0  # seconds of what arrived while the run was starting that its first step takes
CATCH_UP = 5.0  # seconds at most for which the start waits for that
MAX_EARLY = 60.0  # seconds by which a live observation may be ahead of the clock


class Recording:
    def __init__(self, source: Source, model: Sensor | ReportingSystem) -> None:
        self.tally = Tally()
        self.failure: FusionError | None = None
        """Why the stream ended early. What came before it is still tracked."""
        self.span: tuple[float, float] | None = None
        """The times of a recording's first and last observations so far."""
        self._source, self._model, self._closed = source, model, False
        self._stream = self._screened()
        self.cutter = Cutter(self._ordered())

    def next_time(self) -> float | None:
        return self.cutter.next_time()

    def ahead(self, until: float) -> list[Batch]:
        return list(self.cutter.ahead(until))

    def take(self, until: float) -> Iterator[Batch]:
        return self.cutter.take(until)

    def close(self) -> None:
        self._stream.close()

    def _screened(self) -> Generator[Batch, None, None]:
        try:
            stream = self._source.read(self.tally)
            with closing(stream) if isinstance(stream, Generator) else nullcontext():
                for batch in stream:
                    if self._closed:
                        return
                    if batch is not None and (good := screen(batch, self._model, self.tally)) is not None:
                        yield good
        except Exception as error:
            self.failure = blamed(f"source {self._source.name}", error)
            self.failure.__cause__ = error  # for FUSION_TRACEBACK

    def _ordered(self) -> Iterator[Batch]:
        latest = -np.inf
        for batch in self._stream:
            if isinstance(batch, Reports) and (batch.time[1:] < batch.time[:-1]).any():
                [batch] = in_order([batch])
            if (kept := self._after(batch, latest - 2 * SLACK, "out of time order")) is not None:
                latest = last_time(kept)
                self.span = self.span[0] if self.span else float(np.min(kept.time)), latest
                yield kept

    def _after(self, batch: Batch, limit: float, reason: str) -> Batch | None:
        """What of a batch is later than `limit`. The rest is counted."""
        if np.min(batch.time) > limit:
            return batch
        kept = None if isinstance(batch, Scan) else batch[batch.time > limit] or None
        self.tally.reject(reason, f"at time {np.min(batch.time):.0f}", len(batch) - len(kept or ()))
        return kept


class LiveFeed(Recording):
    """A thread reads the source, so that a stall holds up no step."""

    def __init__(self, source: Source, model: Sensor | ReportingSystem, step: float) -> None:
        super().__init__(source, model)
        self._step, self._lock = step, threading.Lock()
        self._arrived: list[Batch] = []
        self._held, self._taken = 0, -np.inf
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()
        if isinstance(source, FilesOrFeed):
            self._catch_up()
            taps.note_arrival(str(source.url))

    def _catch_up(self) -> None:
        """Let it decode what arrived while the run was starting, so that the first step has that."""
        began = time.time()
        while self._thread.is_alive() and (self.tally.arrived or 0) < began and time.time() < began + CATCH_UP:
            time.sleep(0.02)

    def next_time(self) -> float | None:
        return time.time() if self._thread.is_alive() or self._arrived else None

    def ahead(self, until: float) -> list[Batch]:
        with self._lock:
            return list(self._arrived)

    def take(self, until: float) -> Iterator[Batch]:
        """What missed its own step by less than another is still used, at its own time."""
        with self._lock:
            cutter = Cutter(iter(in_order(self._arrived)))
            due = list(cutter.take(until))
            self._arrived = list(cutter.take(np.inf))
            self._held = sum(len(batch) + 1 for batch in self._arrived)
            limit = max(self._taken, until - self._step) - self._step
            if self._taken == -np.inf:
                limit -= MAX_BACKLOG
            self._taken = until
            return iter([kept for batch in due if (kept := self._after(batch, limit, "late")) is not None])

    def close(self) -> None:
        self._closed = True
        self._thread.join(2)

    def _listen(self) -> None:
        for batch in self._stream:
            with self._lock:
                early = np.asarray(batch.time) > time.time() + MAX_EARLY
                if early.any():
                    count = len(batch) if isinstance(batch, Scan) else int(early.sum())
                    self.tally.reject("ahead of the clock", f"at time {np.max(batch.time):.0f}", count)
                    if isinstance(batch, Scan) or not len(batch := batch[~early]):
                        continue
                if self._held + len(batch) >= MAX_HELD:
                    self.tally.reject("buffer full", "the tracker is not keeping up", len(batch))
                else:
                    self._arrived.append(batch)
                    self._held += len(batch) + 1


def blamed(who: str, error: Exception) -> FusionError:
    """An error that names the plugin that raised it."""
    if isinstance(error, FusionError):
        return type(error)(f"{who}: {error}")
    return FusionError(f"{who} raised {described(error)}")
