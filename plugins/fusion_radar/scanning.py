"""A sensor that stands or moves, and scans again and again: what a radar and a camera have in common."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from fusion import ConfigError, LatLon, Scan, Tally
from fusion.io import FeedClock, Rows
from fusion_radar.columns import RELATIVE
from fusion_radar.plots import NO_PLOTS, Plots
from fusion_radar.scans import Scanner
from fusion_radar.table import PlotTable

GRACE = 0.5  # seconds for which a scan waits for more plots
LATE = "plot came after its scan had ended"


class Scanning(PlotTable):
    position: LatLon | None = Field(
        None, description="Where it stands, unless there are `sensor_lat` and `sensor_lon`."
    )
    height: float = Field(0.0, description="Metres above sea level, for the slant ranges of aircraft.")
    bearing_from: Literal["north", "heading"] | None = Field(
        None, description="What bearings count from. Default: true north, unless the column is `relative_bearing`."
    )

    @abstractmethod
    def plots(self, rows: Rows) -> Plots:
        """Every row as a plot, in the sensor's own columns. It rejects the bad ones."""

    @abstractmethod
    def values(self, plots: Plots) -> tuple[np.ndarray, np.ndarray | None]:
        """`Scan.values` and `Scan.covariances`."""

    def prepare(self) -> Self:
        first = list(self.first_rows())
        for _ in self._sound(first):  # for the errors that it raises
            pass
        return self.knowing(first)

    def read(self, tally: Tally) -> Iterator[Scan | None]:
        scanner = Scanner(self.scan_period, self.position, self.values, self.height)
        if self.path is None:
            yield from self._listen(str(self.url), scanner, tally)
            return
        for plots in self.in_order(self._sound(self.rows(tally)), tally):
            scanner.add(plots)
            yield from scanner.scans(plots.time[-1])
        yield from scanner.scans(math.inf)

    def site(self, rows: Rows, empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where it is for each row. One that holds no plot need not say."""
        name, fixed = rows.block.origin, self.position
        if ("sensor_lat" in rows) != ("sensor_lon" in rows):
            raise ConfigError(f"{name}: it has only one of the columns sensor_lat and sensor_lon; add the other")
        if "sensor_lat" not in rows:
            if fixed is None:
                raise ConfigError(
                    f"{name}: the sensor's place is unknown; set position = {{ lat = .., lon = .. }}, "
                    "or add sensor_lat and sensor_lon columns"
                )
            return np.broadcast_to(fixed.lat, empty.shape), np.broadcast_to(fixed.lon, empty.shape)
        lat, lon = rows["sensor_lat"], rows["sensor_lon"]
        unsaid = np.isnan(lat) & np.isnan(lon)
        rows.require("sensor_lat", "sensor_lon", unless=unsaid & empty)
        rows.reject_off_earth("sensor_lat", "sensor_lon")
        return lat, lon

    def true_bearings(self, rows: Rows, empty: np.ndarray, heading: float | None = None) -> np.ndarray:
        """`heading` stands in for a column of that name."""
        bearing = rows["bearing"]
        rows.reject(np.abs(bearing) > 720, "bearing out of range", "bearing")
        self.doubt_unit(rows, "bearing", 6.3, "degrees", "bearing_rad")
        named_relative = rows.header.places["bearing"].spelling in RELATIVE.split()
        if self.bearing_from == "north" or (self.bearing_from is None and not named_relative):
            if self.bearing_from is None and "heading" in rows:
                rows.warn('bearings taken as true despite a heading column; set bearing_from to "north" or "heading"')
            return bearing
        if "heading" in rows:
            rows.require("heading", unless=empty)
            rows.reject((np.abs(rows["heading"]) > 360) & ~empty, "heading out of range", "heading")
            return bearing + rows["heading"]
        if heading is None:
            raise ConfigError(
                f"{rows.block.origin}: relative bearings need a heading column; "
                'name yours, as in columns = { heading = "Gyro" }'
            )
        return bearing + heading

    def doubt_unit(self, rows: Rows, key: str, small: float, default: str, likely: str) -> None:
        """Warn where a heading names no unit and a file's first numbers are too small for the default one."""
        position, _, unit = rows.header.places[key]
        if self.live or unit or rows.block.first_line > rows.header.lines + 1:
            return
        values = rows[key][rows.kept & np.isfinite(rows[key])]
        if len(values) >= 10 and np.abs(values).max() < small:
            example = f'columns = {{ {likely} = "{rows.header.headings[position]}" }}'
            rows.warn(f"every {key} is small but was read as {default}; give its unit, as in {example}")

    def _sound(self, tables: Iterable[Rows | None]) -> Iterator[Plots]:
        """The sound rows of each block; the others are counted. An idle feed's None gives no plots."""
        first: dict[str, tuple[bool, str]] = {}
        for rows in tables:
            if rows is None:
                yield NO_PLOTS
                continue
            for key in ("scan", "range_rate", "sensor_lat"):
                has, name = first.setdefault(key, (key in rows, rows.block.origin))
                if has != (key in rows):
                    raise ConfigError(f"only one of {name} and {rows.block.origin} has a {key} column; make them alike")
            rows.require("time", *(["scan"] if "scan" in rows else []))
            with np.errstate(all="ignore"):
                plots = self.plots(rows)
                bearing = plots.bearing - 360 * np.floor(plots.bearing / 360)
            length, kind = self.lengths_and_classes(rows)
            of_scan: dict[str, Any] = {key: rows.numbers.get(key) for key in ("scan", "sensor_lat", "sensor_lon")}
            plots = replace(plots, bearing=bearing, **of_scan, length=length, kind=kind, records=rows.records)
            yield plots if rows.kept.all() else plots[rows.kept]

    def _listen(self, url: str, scanner: Scanner, tally: Tally) -> Iterator[Scan | None]:
        """Between plots, the feed's time runs on with this machine's clock."""
        clock = FeedClock(url, tally)
        newest, heard = -math.inf, 0.0
        last_stamp = last_time = math.nan
        for plots in self._sound(self.rows(tally)):
            now = tally.arrived or time.time()
            if len(plots):
                # Plots that share a stamp must still share a time when the clock has replaced it.
                times = np.where(plots.time == last_stamp, last_time, clock.times(plots.time))
                last_stamp, last_time = plots.time[-1], times[-1]
                late = times <= scanner.ended
                tally.reject(LATE, url, int(late.sum()))
                replace(plots, time=times)[late].leave_out(LATE, tally)
                if not late.all():
                    scanner.add(replace(plots, time=times)[~late])
                    newest, heard = max(newest, times.max()), now
            yield from scanner.scans(newest + now - heard - GRACE, live=True)
            yield None
