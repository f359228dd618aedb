"""Plots in time order, cut into scans. No choice depends on a later plot, so a feed and its recording agree."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fusion import FusionError, LatLon, Scan
from fusion.io import by_time
from fusion_radar.plots import NO_PLOTS, Plots, geod
from fusion_radar.table import measured

MAX_HELD = 5_000_000  # plots of scans that have not ended
OUTAGE = 10  # periods of silence after which a turning antenna is taken to be off
REGULAR_SHARE = 0.7  # of the gaps between times, for groups to be scans
BASELINE = 2.0  # least seconds over which the sensor's velocity is measured
Values = Callable[[Plots], tuple[np.ndarray, np.ndarray | None]]
"""What gives the `values` and `covariances` of a scan."""


class _Fix(NamedTuple):
    time: float
    lat: float
    lon: float


class Scanner:
    """Holds the plots of unfinished scans."""

    def __init__(self, period: float, position: LatLon | None, values: Values, height: float = 0.0) -> None:
        self.ended = -math.inf
        """When the last scan ended."""
        self._period, self._values = period, values
        self._height = height
        self._origin = (position.lat, position.lon) if position else None
        self._held, self._heading = NO_PLOTS, math.nan
        self._last_time, self._gaps, self._regular = math.nan, 0, 0
        self._silent_turns = range(0)
        self._path: deque[_Fix] = deque()

    def add(self, plots: Plots) -> None:
        self._held = by_time(Plots.concatenate([self._held, plots]) if len(self._held) else plots)

    def scans(self, horizon: float, live: bool = False) -> Iterator[Scan]:
        """The scans that have ended, given that no plot up to `horizon` is still to come. Infinity ends the input."""
        for end, plots in self._by_time(horizon) if self._held.scan is None else self._by_number(horizon, live):
            self.ended = end
            if (scan := self._scan(end, plots)) is not None:
                yield scan
        if len(self._held) > MAX_HELD:
            raise FusionError(f"a scan has over {MAX_HELD:,} plots; check the time and scan columns, and scan_period")

    def _by_number(self, horizon: float, live: bool) -> Iterator[tuple[float, Plots]]:
        """Scans may overlap in time, and a number may be used again after a while."""
        held = self._held
        assert held.scan is not None
        if not len(held):
            return
        order = np.argsort(held.scan, kind="stable")
        time, number = held.time[order], held.scan[order]
        starts = np.flatnonzero(np.r_[True, (np.diff(number) != 0) | (np.diff(time) > 2 * self._period)])
        stops = np.r_[starts[1:], len(held)]
        ends = time[stops - 1]
        if live:  # it cannot wait that long, so a scan ends when the next begins or its turn is over
            over = (ends < held.time[-1]) | (time[starts] + self._period <= horizon)
            at_once = (time[starts] == ends) & (stops - starts > 1)
            done = (ends <= horizon) & (over | at_once)
        else:
            done = ends + 2 * self._period <= horizon
        self._held = held[np.sort(order[np.repeat(~done, stops - starts)])]
        for n in np.flatnonzero(done)[np.argsort(ends[done], kind="stable")]:
            yield float(ends[n]), held[order[starts[n] : stops[n]]]

    def _by_time(self, horizon: float) -> Iterator[tuple[float, Plots]]:
        """Groups that share a time are scans while most gaps so far are whole periods. Else each turn is one."""
        held, period = self._held, self._period
        edges = np.r_[np.flatnonzero(np.diff(held.time, prepend=np.nan)), len(held)]
        times = held.time[edges[:-1]]
        turns = np.diff(times, prepend=self._last_time) / period
        whole = np.abs(turns - np.maximum(np.round(turns), 1)) <= 0.25
        regular = self._regular + np.cumsum(whole | ((turns > 0.5) & (np.diff(edges) > 1)))
        gaps = self._gaps + np.cumsum(np.isfinite(turns))
        grouped = regular >= REGULAR_SHARE * gaps
        at = 0
        while at < len(times):
            time = float(times[at])
            yield from self._silence(min(horizon, math.nextafter(time, 0)))
            turn = math.ceil(time / period)
            end = time if grouped[at] else max(turn * period, time)
            if end > horizon:
                break
            stop = int(times.searchsorted(end, "right"))
            yield end, held[edges[at] : edges[stop]]
            self._silent_turns = range(0) if grouped[at] else range(turn + 1, turn + 1 + OUTAGE)
            self._last_time, self._gaps, self._regular, at = times[stop - 1], gaps[stop - 1], regular[stop - 1], stop
        self._held = held[edges[at] :]
        if at == len(times) and horizon < math.inf:
            yield from self._silence(horizon)

    def _silence(self, until: float) -> Iterator[tuple[float, Plots]]:
        while self._silent_turns and (end := self._silent_turns[0] * self._period) <= until:
            self._silent_turns = self._silent_turns[1:]
            yield end, self._held[:0]

    def _scan(self, end: float, rows: Plots) -> Scan | None:
        """None while a moving sensor has not yet said where it is."""
        seen = ~np.isnan(rows.bearing)
        plots = rows if seen.all() else rows[seen]
        origins = None
        if rows.sensor_lat is not None and rows.sensor_lon is not None:
            places = np.column_stack([rows.sensor_lat, rows.sensor_lon])
            known = ~np.isnan(rows.sensor_lat)
            for n in np.flatnonzero(known)[[0, -1]] if known.any() else ():
                self._origin = (float(places[n, 0]), float(places[n, 1]))
                self._path.append(_Fix(float(rows.time[n]), *self._origin))
            if self._origin and (places[seen] != self._origin).any():
                origins = np.where(known[:, None], places, self._origin)[seen]
        if self._origin is None:
            return None
        if rows.heading is not None and len(given := rows.heading[np.isfinite(rows.heading)]):
            self._heading = float(given[-1])
        values, covariances = self._values(plots)
        times = plots.time if len(plots) and plots.time[0] < end else None
        altitudes = None if plots.altitude is None or np.isnan(plots.altitude).all() else plots.altitude
        return Scan(
            *(end, self._origin, values, times, origins, self._velocity(), altitudes, self._height),
            records=plots.records,
            covariances=covariances,
            altitude_std=None if altitudes is None else plots.altitude_std,
            attributes=measured(plots.length, plots.kind),
            heading=self._heading,
        )

    def _velocity(self) -> tuple[float, float]:
        """From the sensor's last places."""
        path = self._path
        while len(path) > 2 and path[-1].time - path[1].time >= BASELINE:
            path.popleft()
        if not path or not 0 < (seconds := path[-1].time - path[0].time) <= BASELINE + OUTAGE * self._period:
            return 0.0, 0.0
        _, back, metres = geod().inv(path[0].lon, path[0].lat, path[-1].lon, path[-1].lat)
        return -metres / seconds * math.sin(math.radians(back)), -metres / seconds * math.cos(math.radians(back))
