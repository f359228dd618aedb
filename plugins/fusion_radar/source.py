"""The `radar-csv` source."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from fusion import ConfigError, Scan, Tally
from fusion.io import FeedClock, in_time_order
from fusion_radar.plots import plots_of
from fusion_radar.scans import Scanner
from fusion_radar.schemas import Radar

GRACE = 0.5  # seconds for which a scan waits for more plots


class RadarCsv(Radar):
    """Radar or lidar plots in CSV, JSON Lines or Parquet files, or from a live feed."""

    @classmethod
    def recognise_with(cls, path: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        """Anonymous ranges and bearings, once the user has described a radar."""
        try:
            header = cls.header_of(path, settings) if "scan_period" in settings else None
        except ConfigError:  # the columns that are set are another source's
            return None
        is_polar = header and "range" in header.places and not {"mmsi", "icao24"} & set(map(str.lower, header.headings))
        return {"path": path} if is_polar else None

    def prepare(self) -> Self:
        for _ in plots_of(self.first_rows(), self):  # for the errors that it raises
            pass
        return self

    def read(self, tally: Tally) -> Iterator[Scan | None]:
        scanner = Scanner(self.scan_period, self.position, len(self.noise()), self.height)
        if self.path is None:
            yield from self._listen(str(self.url), scanner, tally)
            return
        for plots in in_time_order(plots_of(self.rows(tally), self), tally):
            scanner.add(plots)
            yield from scanner.scans(plots.time[-1])
        yield from scanner.scans(math.inf)

    def _listen(self, url: str, scanner: Scanner, tally: Tally) -> Iterator[Scan | None]:
        """Between plots, the feed's time runs on with this machine's clock."""
        clock = FeedClock(url, tally)
        newest, heard = -math.inf, time.monotonic()
        last_stamp = last_time = math.nan
        for plots in plots_of(self.rows(tally), self):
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
