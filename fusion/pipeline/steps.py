"""Time in steps, and a source's stream of observations cut to fit them."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from fusion.model.observations import Reports, Scan
from fusion.tracks import SLACK, Heard

Batch = Scan | Reports


def step_number(time: float, step: float) -> int:
    """The n for which a time lies in (t[n-1], t[n]]."""
    return math.ceil((time - SLACK) / step)


def report_times(batches: Iterable[Batch], end: float) -> list[float]:
    """The times before `end` at which a sequential tracker must stop."""
    times = (time for batch in batches if isinstance(batch, Reports) for time in batch.time.tolist())
    return [time for time in times if time < end - SLACK]


def due(batches: Iterable[Batch], end: float) -> list[Batch]:
    """The scans that end by then, and the reports up to then."""
    scans = [batch for batch in batches if isinstance(batch, Scan) and batch.time <= end + SLACK]
    return [*scans, *(batch[batch.time <= end + SLACK] for batch in batches if isinstance(batch, Reports))]


def stops(times: Iterable[float], start: float | None, end: float) -> list[float]:
    return [*sorted({time for time in times if start is None or time > start + SLACK}), end]


class Cutter:
    """Hands out a stream that is in time order, a step at a time."""

    def __init__(self, stream: Iterator[Batch]) -> None:
        self._stream = stream
        self._held: deque[Batch] = deque()

    def ahead(self, time: float) -> Iterable[Batch]:
        """Read until something after `time` is held."""
        while not self._held or last_time(self._held[-1]) <= time + SLACK:
            if (batch := next(self._stream, None)) is None:
                break
            self._held.append(batch)
        return self._held

    def next_time(self) -> float | None:
        """Of the first observation not yet taken."""
        if not self.ahead(-math.inf):
            return None
        return float(first.time if isinstance(first := self._held[0], Scan) else first.time[0])

    def take(self, time: float) -> Iterator[Batch]:
        """Everything up to `time`."""
        while (first := self.next_time()) is not None and first <= time + SLACK:
            batch = self._held.popleft()
            if isinstance(batch, Reports) and batch.time[-1] > time + SLACK:
                cut = int(batch.time.searchsorted(time + SLACK, "right"))
                self._held.appendleft(batch[cut:])
                batch = batch[:cut]
            yield batch


def in_order(batches: Iterable[Batch]) -> list[Batch]:
    """Observations in any order, as a stream that a `Cutter` takes."""
    batches = list(batches)
    if reports := [batch for batch in batches if isinstance(batch, Reports) and len(batch)]:
        joined = Reports.concatenate(reports)
        return [joined[np.argsort(joined.time, kind="stable")]]
    return sorted((batch for batch in batches if isinstance(batch, Scan)), key=lambda scan: scan.time)


def last_heard(batch: Batch) -> Heard:
    lat, lon = batch.origin if isinstance(batch, Scan) else (batch.lat[-1], batch.lon[-1])
    return Heard(last_time(batch), float(lat), float(lon))


def last_time(batch: Batch) -> float:
    return float(batch.time if isinstance(batch, Scan) else batch.time[-1])
