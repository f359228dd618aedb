"""The observations that never reach the tracker, each given out once, in a step that the input alone decides."""

import numpy as np

from fusion.tally import Tally
from fusion.tracks import SLACK, Associations, repeated

Columns = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""When each is due, and its reason, record and own time."""


class Unused:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._new: list[Columns] = []
        self._sorted: Columns = np.empty(0), repeated("", 0), np.empty(0, np.int64), np.empty(0)

    def collect(self, reached: float) -> None:
        """Take what the source has left out since it `reached` that time. None is due before then."""
        while self._tally.left_out:
            reason, records, times = self._tally.left_out.popleft()
            self._new.append((np.fmax(times, reached), repeated(reason, len(records)), records, times))

    def take(self, name: str, until: float) -> Associations:
        if self._new:
            due, reason, record, time = map(np.concatenate, zip(self._sorted, *self._new, strict=True))
            order = np.lexsort((record, due))
            self._sorted, self._new = (due[order], reason[order], record[order], time[order]), []
        due, reason, record, time = self._sorted
        count = int(due.searchsorted(until + SLACK, "right"))
        self._sorted = due[count:], reason[count:], record[count:], time[count:]
        return set_aside(name, reason[:count], record[:count], time[:count])


def set_aside(name: str, reason: np.ndarray, record: np.ndarray, time: np.ndarray) -> Associations:
    count = len(record)
    return Associations(
        source=repeated(name, count),
        time=time,
        record=record,
        track_id=np.zeros(count, np.int64),
        identity=repeated("", count),
        probability=np.ones(count),
        reason=reason,
        lat=np.full(count, np.nan),
        lon=np.full(count, np.nan),
        covariance=np.full((count, 3), np.nan),
    )
