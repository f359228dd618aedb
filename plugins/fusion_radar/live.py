"""Scans from a feed that sends a CSV row a line."""

import math
import re
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fusion import ConfigError, Scan, Tally
from fusion_io import feeds
from fusion_io.blocks import Block
from fusion_io.header import find
from fusion_io.rows import Rows
from fusion_io.table import Table
from fusion_io.vetting import FeedClock
from fusion_radar.plots import plots_of
from fusion_radar.scans import Scanner
from fusion_radar.schemas import SCHEMAS

if TYPE_CHECKING:
    from fusion_radar.source import RadarCsv

GRACE = 0.5  # seconds for which a scan waits for more plots
_DIGIT = re.compile(rb"\d")


def listen(radar: "RadarCsv", url: str, scanner: Scanner, tally: Tally) -> Iterator[Scan | None]:
    """Between plots, the feed's time runs on with this machine's clock."""
    clock = FeedClock(url, tally)
    newest, heard = -math.inf, time.monotonic()
    last_stamp = last_time = math.nan
    for plots in plots_of(_arrivals(radar, url, tally), radar):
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


def _arrivals(radar: "RadarCsv", url: str, tally: Tally) -> Iterator[Rows | None]:
    """A line with no digit may be a header, since each connection may bring its own."""
    table, number = None, 1
    for lines in feeds.lines(url, tally, radar.idle_timeout):
        rows: list[bytes] = []
        for line in lines:
            if table is None or not (radar.header or _DIGIT.search(line)):
                try:
                    header = find(url, [line], SCHEMAS, radar)
                except ConfigError as error:
                    if table is None:
                        tally.read += 1
                        tally.reject("row before any header", str(error))
                else:
                    yield from _parsed(table, url, number, rows)
                    table, rows = Table(header, radar, tally, live=True), []
                    number += header.lines
                    if header.lines:
                        continue
            rows.append(line)
            number += 1
        yield from _parsed(table, url, number, rows)
        yield None


def _parsed(table: Table | None, url: str, next_line: int, rows: list[bytes]) -> Iterator[Rows]:
    if table and rows:
        yield table.rows(Block(url, next_line - len(rows), b"\n".join(rows) + b"\n"))
