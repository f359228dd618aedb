"""The count of what became of a source's records."""

from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike


@dataclass
class Tally:
    """Every record that is read is used, skipped or rejected. Reasons are a few fixed phrases."""

    read: int = 0
    """Records (lines, rows) read so far; the source adds to it."""
    progress: float | None = None
    """The share of the input that has been yielded, if the source can tell."""
    rejected: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    """Where each reason first occurred."""
    arrived: float | None = None
    """Unix seconds at which a feed of `fusion.io` received what it last gave, which may have waited since."""
    itemised: bool = False
    """Whether the run wants to be told, through `leave_out`, of each observation that is not yielded."""
    left_out: deque[tuple[str, np.ndarray, np.ndarray]] = field(default_factory=deque)

    @property
    def used(self) -> int:
        return self.read - self.rejected.total() - self.skipped.total()

    def reject(self, reason: str, where: str = "", count: int = 1) -> None:
        """Count bad records. The first `where` of each reason, such as `log.nmea:17`, is shown as a warning."""
        if count:
            self.rejected[reason] += int(count)
            self.examples.setdefault(reason, where)

    def skip(self, reason: str, count: int = 1) -> None:
        """Count sound records that say nothing of a target, such as duplicates."""
        if count:
            self.skipped[reason] += int(count)

    def note(self, event: str, where: str = "", count: int = 1) -> None:
        """Count something that cost no record, such as a reconnection. With `where`, the first is a warning."""
        if count:
            self.notes[event] += int(count)
            if where:
                self.examples.setdefault(event, where)

    def leave_out(self, reason: str, records: ArrayLike, times: ArrayLike = np.nan) -> None:
        """Name the records that hold an observation which is not yielded, for the associations. It counts nothing."""
        if self.itemised and np.size(records):
            records = np.array(records, np.int64, ndmin=1)
            self.left_out.append((reason, records, np.full(len(records), times, float)))
