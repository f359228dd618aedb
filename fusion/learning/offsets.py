"""A bias that lies outside every gate, in a sensor whose plots fix no position.

While it misses the ships that report, each pair of such a ship and a plot votes for the offset that would join them.
"""

import numpy as np

from fusion.learning.alignment import ROUND, SHARE, WINDOW


class Offsets:
    def __init__(self) -> None:
        self.votes: list[np.ndarray] = []
        """For each scan, (ships, plots) innovations in the first column, in deviations."""

    def note(self, votes: np.ndarray) -> float:
        """Returns the offset, in deviations, once one explains far more than the present bias does; until then 0."""
        self.votes = [*self.votes[1 - WINDOW :], votes]
        looks = sum(len(votes) for votes in self.votes)
        if len(self.votes) % ROUND and len(self.votes) < WINDOW:
            return 0.0
        line = np.sort(np.concatenate([votes.ravel() for votes in self.votes]))
        support = line.searchsorted(line + 2) - line.searchsorted(line - 2)
        present, offset = int((np.abs(line) < 2).sum()), 0.0
        if len(line) and (best := support.max()) > max(SHARE * looks, 2 * max(present, np.median(support)) + 12):
            peak = line[support == best].mean()
            offset = float(np.median(line[np.abs(line - line[np.abs(line - peak).argmin()]) < 3]))
        if offset or len(self.votes) >= WINDOW:
            self.votes = []
        return offset
