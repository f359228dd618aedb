"""Positions, velocities and callsigns arrive on separate lines. Here they become reports."""

from dataclasses import replace

import numpy as np

from fusion import Reports, Tally
from fusion.io import Latest

_VELOCITY_IS_FRESH = 5.0  # seconds
_COPIES_WITHIN = 2.0


def leave_out(reason: str, lines: Reports, rows: np.ndarray, tally: Tally) -> None:
    """Only a line with a position holds an observation."""
    if tally.itemised and lines.records is not None:
        rows = rows & np.isfinite(lines.lat)
        tally.leave_out(reason, lines.records[rows], lines.time[rows])


class Sky:
    """What is remembered of each aircraft from one batch to the next."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._names = Latest("", object)
        self._speeds, self._courses, self._velocity_times = Latest(), Latest(), Latest()
        self._recent: dict[tuple[int, float, float], float] = {}

    def reports(self, lines: Reports) -> Reports:
        """Each position once, with the aircraft's last callsign and its velocity if that is fresh."""
        assert lines.speed is not None and lines.course is not None and lines.name is not None
        who, moving = lines.identity, np.isfinite(lines.speed)
        fresh = np.abs(lines.time - self._velocity_times.now(who, lines.time, moving)) <= _VELOCITY_IS_FRESH
        joined = replace(
            lines,
            speed=np.where(fresh, self._speeds.now(who, lines.speed, moving), np.nan),
            course=np.where(fresh, self._courses.now(who, lines.course, moving), np.nan),
            name=self._names.now(who, lines.name, lines.name != ""),
        )[np.isfinite(lines.lat)]
        repeated = self._repeated(joined)
        self._tally.skip("duplicate", int(repeated.sum()))
        leave_out("duplicate", joined, repeated, self._tally)
        return joined[~repeated]

    def _repeated(self, fixes: Reports) -> np.ndarray:
        repeated = np.zeros(len(fixes), bool)
        keys = zip(fixes.identity.tolist(), fixes.lat.tolist(), fixes.lon.tolist(), strict=True)
        for row, (key, time) in enumerate(zip(keys, fixes.time.tolist(), strict=True)):
            repeated[row] = abs(time - self._recent.get(key, np.inf)) < _COPIES_WITHIN
            if not repeated[row]:
                self._recent[key] = time
        if len(fixes):
            horizon = fixes.time.max() - _COPIES_WITHIN
            self._recent = {key: time for key, time in self._recent.items() if time > horizon}
        return repeated
