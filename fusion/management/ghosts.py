"""Ghosts: crossings of the lines of two different targets, from sensors that fix no position.

Any two lines cross, so only a third sensor can tell a ghost from a target. A ghost explains real plots, which keeps
their own targets from starting, so its misses alone never end it.
"""

import numpy as np

from fusion.beliefs.targets import Targets

MISSES = 4  # scans in a row


def ghosts(targets: Targets, unlocated: np.ndarray, periods: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows of those that no third sensor has confirmed, though one looks; and of those that it keeps missing.

    `unlocated` and `periods` are by source.
    """
    views, books = targets.beliefs.views, targets.books
    station, wait = unlocated[views.source] & (views.source >= 0), MISSES * periods[views.source]
    only = ~((books.quiet < np.inf) & ~station).any(axis=1)
    seen, watched = station & (books.quiet < wait), station & (views.unwatched < wait / 2)
    doubted = only & (seen.sum(axis=1) < 3) & (watched & ~seen).any(axis=1)
    return doubted.nonzero()[0], (doubted & (time - books.born > wait.max(axis=1))).nonzero()[0]
