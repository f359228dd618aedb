"""Positions that come with their age, as from a receiver that is polled."""

import numpy as np

from fusion.io import Rows
from fusion_reports.schemas import OF_THE_FIX

MAX_TARGETS = 500_000  # past it, all are forgotten
_ROUNDING = 1.0  # seconds by which two polls may differ on the time of one fix


def date_fixes(rows: Rows) -> None:
    """Make `time` that of the fix, where it is that of the row."""
    if "age" in rows and rows.header.places["time"].spelling not in OF_THE_FIX.split():
        rows.reject((rows["age"] < 0) | np.isinf(rows["age"]), "unreadable age", "age")
        rows.numbers["time"] = rows["time"] - np.where(np.isfinite(rows["age"]), rows["age"], 0)


class Polls:
    """Each poll repeats a target's last fix until there is another."""

    def __init__(self) -> None:
        self._last: dict[object, tuple[float, float, float]] = {}

    def skip_repeats(self, rows: Rows, identity: np.ndarray, placed: np.ndarray) -> None:
        if "age" not in rows:
            return
        if len(self._last) > MAX_TARGETS:
            self._last.clear()
        again, chosen = np.zeros_like(rows.kept), np.flatnonzero(rows.kept & placed)
        columns = (column[chosen].tolist() for column in (identity, rows["time"], rows["lat"], rows["lon"]))
        for row, who, time, lat, lon in zip(chosen, *columns, strict=True):
            last = self._last.get(who)
            again[row] = last is not None and last[1:] == (lat, lon) and abs(time - last[0]) < _ROUNDING
            if not again[row]:
                self._last[who] = time, lat, lon
        rows.skip(again, "duplicate")
