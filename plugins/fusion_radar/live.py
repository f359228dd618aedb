"""Scans from a feed that sends a CSV row a line."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fusion import Scan, Tally
from fusion.io import FeedClock
from fusion_radar.plots import plots_of
from fusion_radar.scans import Scanner

if TYPE_CHECKING:
    from fusion_radar.source import RadarCsv

GRACE = 0.5  # seconds for which a scan waits for more plots


def listen(radar: "RadarCsv", url: str, scanner: Scanner, tally: Tally) -> Iterator[Scan | None]:
    """Between plots, the feed's time runs on with this machine's clock."""
    clock = FeedClock(url, tally)
    newest, heard = -math.inf, time.monotonic()
    last_stamp = last_time = math.nan
    for plots in plots_of(radar.rows(tally), radar):
        if len(plots):
            # Plots that share a stamp must still share a time when the clock has replaced it.
            times = np.where(plots.time == last_stamp, last_time, clock.times(plots.time))
            last_stamp, last_time = plots.time[-1], times[-1]
            late = times <= scanner.ended
            tally.reject("plot came after its scan had ended", url, int(late.sum()))
            if not late.all():
                scanner.add(replace(plots, time=times)[~late])
                newest, heard = max(newest, times.max()), time.monotonic()
        yield from scanner.scans(newest + time.monotonic() - heard - GRACE, live=True)
        yield None
