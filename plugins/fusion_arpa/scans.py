"""Targets as scans: the newest word on each target number, once a period."""

import math
from collections.abc import Iterator

import numpy as np

from fusion import Scan, Tally
from fusion.io import by_time
from fusion_arpa.own_ship import earth
from fusion_arpa.targets import Targets

WATCH = 120.0  # seconds of empty scans after the last target: enough to end its track
SUPERSEDED = "a newer sentence of the target is in its scan"
JOINED = "its velocity went with the target's TLL"


class Scanner:
    def __init__(self, period: float, standoff: float, tally: Tally) -> None:
        """A TLL from an unknown place is taken as seen from `standoff` metres south, where its error is round."""
        self._period, self._standoff, self._tally = period, standoff, tally
        self._held: Targets | None = None
        self._next = -math.inf
        """The first scan that is not yet given, as the count of periods at its end."""
        self._last_seen = -math.inf
        self._origin = (0.0, 0.0)

    def add(self, targets: Targets) -> None:
        self._held = by_time(Targets.concatenate([self._held, targets]) if self._held else targets)

    def scans(self, until: float) -> Iterator[Scan]:
        """Those that end before a time. A target that is too late for its own scan goes in the next."""
        while True:
            if self._next * self._period > self._last_seen + WATCH or self._next == -math.inf:
                if not self._held:
                    return
                self._next = max(self._next, math.ceil(self._held.time[0] / self._period))
                self._last_seen = self._next * self._period
            end = self._next * self._period
            if end >= until:
                return
            self._next += 1
            due = self._held.time.searchsorted(end, "right") if self._held else 0
            if self._held and due:
                targets, self._held, self._last_seen = self._held[:due], self._held[due:], end
                yield self._scan(end, targets)
            else:
                yield Scan(end, self._origin, np.empty((0, 4)), records=np.empty(0, int))

    def finish(self) -> Iterator[Scan]:
        """The scans that are left at the end of the input."""
        if self._held:
            yield from self.scans(max(self._held.time[-1] / self._period + 1, self._next + 0.5) * self._period)

    def _scan(self, end: float, targets: Targets) -> Scan:
        """A TLL's position is the finer and needs no heading, so a TTM beside it gives only the velocity."""
        place_of, motion_of = {}, {}
        for row in np.argsort(targets.is_tll, kind="stable").tolist():
            place_of[targets.number[row]] = row
            if not targets.is_tll[row] or targets.number[row] not in motion_of:
                motion_of[targets.number[row]] = row
        used = {*place_of.values(), *motion_of.values()}
        self._tally.skip(SUPERSEDED, len(targets) - len(used))
        for reason, rows in ((SUPERSEDED, {*range(len(targets))} - used), (JOINED, used - {*place_of.values()})):
            self._tally.leave_out(reason, targets.record[sorted(rows)], targets.time[sorted(rows)])
        placed = targets[np.array(list(place_of.values()))]
        moving = targets[np.array([motion_of[number] for number in place_of])]
        count = len(placed)
        lon, lat, _ = earth().fwd(placed.lon, placed.lat, np.full(count, 180.0), np.full(count, self._standoff))
        known = np.isfinite(placed.own_lat)
        origins = np.column_stack([np.where(known, placed.own_lat, lat), np.where(known, placed.own_lon, lon)])
        bearing, _, distance = earth().inv(origins[:, 1], origins[:, 0], placed.lon, placed.lat)
        newest = origins[placed.time.argmax()]
        self._origin = float(newest[0]), float(newest[1])
        values = np.column_stack([distance, bearing % 360, moving.east_speed, moving.north_speed])
        return Scan(end, self._origin, values, placed.time, origins, records=placed.record.astype(int))
