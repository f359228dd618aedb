"""Ghosts: crossings of the lines of different targets, from sensors that fix no position.

Any two lines cross, so only a third sensor can tell a ghost from a target. A ghost explains real plots, which keeps
their own targets from starting, so its misses alone never end it.
"""

import numpy as np

from fusion.beliefs.targets import Targets

MISSES = 4, 24  # scans that end a crossing of two lines, and one of more


def ghosts(targets: Targets, unlocated: np.ndarray, periods: np.ndarray, time: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows of those that no third sensor has confirmed, though one looks; and of those that one keeps missing.

    `unlocated` and `periods` are by source.
    """
    views, books = targets.beliefs.views, targets.books
    station, period, age = unlocated[views.source] & (views.source >= 0), periods[views.source], time - books.born
    only, wait = ~((books.quiet < np.inf) & ~station).any(axis=1), MISSES[0] * period
    seen, watched = station & (books.quiet < wait), station & (views.unwatched < wait / 2)
    doubted = only & (seen.sum(axis=1) < 3) & (watched & ~seen).any(axis=1)
    missed = doubted & (age > wait.max(axis=1))
    # Three lines cross by chance too. Such ghosts share out the plots of a few boats, so they must all end at once.
    hidden = only & (watched & (views.level[..., 0] > 0.5) & (books.quiet > age[:, None] / 2)).any(axis=1)
    if (hidden & (age > MISSES[1] * period.max(axis=1))).sum() > 1:
        missed |= hidden
    return doubted.nonzero()[0], missed.nonzero()[0]
