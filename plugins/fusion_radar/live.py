"""Scans from a feed that sends a CSV row a line."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fusion import ConfigError, Scan, Tally
from fusion_io import feeds
from fusion_io.header import find
from fusion_io.logs import Block, FeedClock
from fusion_io.table import Rows, Table
from fusion_radar.plots import plots_of
from fusion_radar.scans import Scanner
from fusion_radar.schemas import SCHEMAS

if TYPE_CHECKING:
    from fusion_radar.source import RadarCsv

GRACE = 0.5  # seconds for which a scan waits for more plots


def listen(radar: "RadarCsv", url: str, scanner: Scanner, tally: Tally) -> Iterator[Scan | None]:
    """Between plots, the feed's time runs on with this machine's clock."""
    clock = FeedClock(url, tally)
    newest, heard = -math.inf, time.monotonic()
    last_stamp = last_time = math.nan
    for rows in _arrivals(radar, url, tally):
        if rows is not None and len(plots := plots_of(rows, radar)):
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


def _arrivals(radar: "RadarCsv", url: str, tally: Tally) -> Iterator[Rows | None]:
    table, number = None, 1
    for lines in feeds.lines(url, tally, radar.idle_timeout):
        start = 0
        while table is None and start < len(lines):
            try:
                header = find(url, lines[start : start + 1], SCHEMAS, radar)
                table, start = Table(header, radar, tally, live=True), start + header.lines
            except ConfigError as error:
                tally.read += 1
                tally.reject("row before any header", str(error))
                start += 1
        data = b"".join(line + b"\n" for line in lines[start:])
        yield table.rows(Block(url, number + start, data)) if table and data else None
        number += len(lines)
