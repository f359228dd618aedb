"""A source's observations by step: from a recording, which waits for us, or a live feed, which does not."""

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from fusion.config.registry import described
from fusion.errors import FusionError
from fusion.io import FilesOrFeed
from fusion.io.feeds import taps
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.playback import Playback, Replayed
from fusion.pipeline.screening import discard, screen
from fusion.pipeline.steps import Batch, Cutter, in_order, last_time
from fusion.pipeline.unused import Unused
from fusion.plugin import Source
from fusion.tally import Tally
from fusion.tracks import SLACK, Associations

MAX_HELD = 1_000_000  # live observations that wait for their step
MAX_BACKLOG = 120.0  # seconds of what arrived while the run was starting that its first step takes
CATCH_UP = 5.0  # seconds at most for which the start waits for that
MAX_EARLY = 60.0  # seconds by which a live observation may be ahead of the clock


class Recording:
    def __init__(self, source: Source, model: Sensor | ReportingSystem, itemised: bool = False) -> None:
        """If it is `itemised`, every observation has a record, and those that are left out are kept for `unused`."""
        self.tally = Tally(itemised=itemised)
        self._unused = Unused(self.tally)
        self._counted = 0
        self.failure: FusionError | None = None
        """Why the stream ended early. What came before it is still tracked."""
        self.span: tuple[float, float] | None = None
        """The times of a recording's first and last observations so far."""
        self._source, self._model, self._closed = source, model, False
        self._stream = self._screened()
        self.cutter: Cutter | Playback = Cutter(self._ordered())
        if isinstance(source, Replayed):
            self.cutter = Playback(self._as_it_came(source), lambda: source.last_step(self.tally))

    @property
    def records(self) -> int:
        """From where a live feed counts on after a restart."""
        return 0

    def next_time(self) -> float | None:
        return self.cutter.next_time()

    def ahead(self, until: float) -> list[Batch]:
        return list(self.cutter.ahead(until))

    def take(self, until: float) -> Iterator[Batch]:
        return self.cutter.take(until)

    def unused(self, until: float) -> Associations:
        """The observations up to then that were left out, and at the end all that remain."""
        return self._unused.take(self._source.name, np.inf if self.next_time() is None else until)

    def close(self) -> None:
        self._stream.close()

    def _numbered(self, batch: Any) -> Any:
        if not (self.tally.itemised and isinstance(batch, Scan | Reports)):
            return batch
        if batch.records is None:
            batch = replace(batch, records=self._counted + 1 + np.arange(len(batch)))
        self._counted = max(self._counted, int(np.max(batch.records, initial=0)))
        return batch

    def _screened(self) -> Generator[Batch, None, None]:
        try:
            source = self._source
            stream = source.arrivals(self.tally) if isinstance(source, Replayed) else source.read(self.tally)
            with closing(stream) if isinstance(stream, Generator) else nullcontext():
                for batch in stream:
                    if self._closed:
                        return
                    if (
                        batch is not None
                        and (good := screen(self._numbered(batch), self._model, self.tally)) is not None
                    ):
                        yield good
        except Exception as error:
            self.failure = blamed(f"source {self._source.name}", error)
            self.failure.__cause__ = error  # for FUSION_TRACEBACK

    def _ordered(self) -> Iterator[Batch]:
        latest = -np.inf
        for batch in self._stream:
            if isinstance(batch, Reports) and (batch.time[1:] < batch.time[:-1]).any():
                [batch] = in_order([batch])
            kept = self._after(batch, latest - 2 * SLACK, "out of time order")
            self._unused.collect(latest)
            if kept is not None:
                latest = last_time(kept)
                self.span = self.span[0] if self.span else float(np.min(kept.time)), latest
                yield kept
        self._unused.collect(latest)

    def _as_it_came(self, source: Replayed) -> Iterator[tuple[float, Batch]]:
        """What the live run used, each with the end of the step that first had it."""
        for batch in self._stream:
            arrived = self.tally.arrived or 0.0
            end = source.step_for(arrived)
            limit = end - 2 * source.step - MAX_BACKLOG * (end <= source.first_step + SLACK)
            timely = self._before_clock(batch, arrived)
            kept = None if timely is None else self._after(timely, limit, "late")
            self._unused.collect(end)
            if kept is not None:
                self.span = self.span[0] if self.span else float(np.min(kept.time)), float(np.max(kept.time))
                yield end, kept
        self._unused.collect(-np.inf)

    def _before_clock(self, batch: Batch, now: float) -> Batch | None:
        early = np.asarray(batch.time) > now + MAX_EARLY
        if not early.any():
            return batch
        ahead = batch if isinstance(batch, Scan) else batch[early]
        discard(self.tally, "ahead of the clock", f"at time {np.max(batch.time):.0f}", ahead)
        return None if isinstance(batch, Scan) else batch[~early] or None

    def _after(self, batch: Batch, limit: float, reason: str) -> Batch | None:
        """What of a batch is later than `limit`. The rest is counted."""
        if np.min(batch.time) > limit:
            return batch
        early = batch if isinstance(batch, Scan) else batch[batch.time <= limit]
        discard(self.tally, reason, f"at time {np.min(batch.time):.0f}", early)
        return None if isinstance(batch, Scan) else batch[batch.time > limit] or None


class LiveFeed(Recording):
    """A thread reads the source, so that a stall holds up no step."""

    def __init__(
        self, source: Source, model: Sensor | ReportingSystem, step: float, itemised: bool = False, before: int = 0
    ) -> None:
        """Its records are counted on from `before`."""
        super().__init__(source, model, itemised)
        self._before = before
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
            kept = [kept for batch in due if (kept := self._after(batch, limit, "late")) is not None]
        return (b if b.records is None else replace(b, records=self._before + b.records) for b in kept)

    def forgo(self, batch: Batch, where: str) -> None:
        own = batch if batch.records is None else replace(batch, records=batch.records - self._before)
        discard(self.tally, "its actor missed the step", where, own)

    def unused(self, until: float) -> Associations:
        self._unused.collect(-np.inf)
        unused = self._unused.take(self._source.name, np.inf)
        return replace(unused, record=self._before + unused.record)

    @property
    def records(self) -> int:
        return self._before + max(self._counted, self.tally.read)

    def close(self) -> None:
        self._closed = True
        self._thread.join(2)

    def _listen(self) -> None:
        for heard in self._stream:
            with self._lock:
                if (batch := self._before_clock(heard, time.time())) is None:
                    continue
                if self._held + len(batch) >= MAX_HELD:
                    discard(self.tally, "buffer full", "the tracker is not keeping up", batch)
                else:
                    self._arrived.append(batch)
                    self._held += len(batch) + 1


def blamed(who: str, error: Exception) -> FusionError:
    """An error that names the plugin that raised it."""
    if isinstance(error, FusionError):
        return type(error)(f"{who}: {error}")
    return FusionError(f"{who} raised {described(error)}")
