"""A feed's clock offset: the seconds by which all its reports are late, learned against other feeds.

Each report of a moving ship that another feed has just placed votes for the delay that puts it on her path. A feed can
be late but not early, so of two that disagree it is the one astern that is corrected.
"""

import numpy as np

VOTES = 9, 64  # the fewest that settle it, and the most that are kept
LEAST = 4.0  # seconds, below which an offset is one with the jitter of stamps


class Clock:
    def __init__(self) -> None:
        self.votes = np.empty(0)
        self.offset = 0.0

    def learn(self, gap: np.ndarray, velocity: np.ndarray, age: np.ndarray) -> None:
        """From ships' positions to their corrected reports of `age` ago, and their velocities, as east + i north."""
        lag = -gap / velocity - age
        on_path = np.abs(lag.imag) < LEAST + np.abs(lag.real) / 5
        self.votes = np.concatenate([self.votes, lag.real[on_path] + self.offset])[-VOTES[1] :]
        if len(self.votes) >= VOTES[0]:
            low, median, high = np.sort(self.votes)[np.arange(1, 4) * len(self.votes) // 4].tolist()
            self.offset = median if low > LEAST and high - low < LEAST + median / 4 else 0.0
