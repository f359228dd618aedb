"""Plots cut into scans: at north markers, or else at each multiple of the period."""

import math
from collections.abc import Iterator

import numpy as np

from fusion.io import by_time
from fusion_asterix.reading.records import NO_RECORDS, Records

OUTAGE = 10  # empty periods with no marker after which the radar is taken to be off
SLACK = 0.25  # of a period, by which a marker may be late before it is taken to be lost
_TICK = 1e-3  # seconds; less than ASTERIX can tell


class Scanner:
    def __init__(self, period: float) -> None:
        self.ended = -math.inf
        """When the last scan ended."""
        self.period = period
        self._plots = NO_RECORDS
        self._markers: list[float] = []
        self._last_marker = -math.inf
        self._silent = OUTAGE

    def add(self, plots: Records, markers: np.ndarray) -> None:
        self._plots = by_time(Records.concatenate([self._plots, plots]))
        self._markers = sorted([*self._markers, *markers.tolist()])

    def scans(self, horizon: float) -> Iterator[tuple[float, Records]]:
        """The end and plots of each scan that is over, if nothing up to `horizon` is still to come."""
        while (end := self._next_end(horizon)) is not None:
            count = int(self._plots.time.searchsorted(end, "right"))
            plots, self._plots = self._plots[:count], self._plots[count:]
            self._silent = 0 if count or end == self._last_marker else self._silent + 1
            self.ended = end
            yield end, plots

    def _next_end(self, horizon: float) -> float | None:
        period = self.period
        while self._markers and self._markers[0] < max(self._last_marker + period / 2, self.ended + _TICK):
            del self._markers[0]  # a copy, or one that came too late
        waiting = [*self._plots.time[:1], *self._markers[:1]]
        if not waiting and (self._silent >= OUTAGE or horizon == math.inf):
            return None
        start = self.ended + _TICK if self._silent < OUTAGE else max(min(waiting), self.ended + _TICK)
        if self._last_marker + OUTAGE * period > self.ended > -math.inf and self._silent < OUTAGE:
            due, slack = self.ended + period, SLACK * period
        else:
            due, slack = math.ceil(start / period) * period, 0.0
        if self._markers and self._markers[0] <= max(due + slack, start + period):
            if self._markers[0] > horizon:
                return None
            self._last_marker = self._markers.pop(0)
            return self._last_marker
        return due if due + slack <= horizon else None
