"""The books that are kept of each potential target: its numbers, and when it was observed. None is a belief."""

from dataclasses import dataclass

import numpy as np

FRESH = 15.0  # seconds after a report for which a ship is known to be where it said
LATELY, USUALLY = 0, 1


@dataclass
class Books:
    """Its rows are those of the `Beliefs`."""

    serial: np.ndarray
    """Unique, and in rising order."""
    track_id: np.ndarray
    """0 until it is first shown."""
    born: np.ndarray
    unobserved: np.ndarray
    """Seconds since any source observed it."""
    quiet: np.ndarray
    """(K, V): seconds since the source in each column of its `Views` did."""
    silence: np.ndarray
    """Seconds since its last report."""
    interval: np.ndarray
    """The seconds that it has lately left between reports."""
    reports: np.ndarray
    """In how many steps it has reported."""
    news: np.ndarray
    """How many reports it took in the last step."""
    due: np.ndarray
    """Seconds within which its system's rules have it report again."""
    first_report: np.ndarray
    """When its present run of reports began."""
    echo: np.ndarray
    """(K, 2): the share of looks in which sensors have seen it, lately and usually."""
    seen_velocity: np.ndarray
    """(K, 2): its mean velocity in the last minute or so in which they saw it."""
    unseen: np.ndarray
    """Seconds for which it has reported from within their sight, and given no plot."""
    no_echo: np.ndarray
    """Whether that is too long for a real ship."""
    distinct: np.ndarray
    """Whether it has been told apart from every older target."""
    claim: np.ndarray
    """Whether it only follows reports that bear a track's identity, and do not fit that track."""
    claimed: np.ndarray
    """(K, 2): of that track, the metres east and north to where those reports say."""

    def __len__(self) -> int:
        return len(self.serial)
