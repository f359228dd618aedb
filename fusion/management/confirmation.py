"""Confirmation: a potential target becomes a track when it is given an id."""

import numpy as np

from fusion.beliefs.targets import Beliefs
from fusion.model.assumptions import Assumptions


def ready(beliefs: Beliefs, world: Assumptions) -> np.ndarray:
    return ((beliefs.existence > world.settings.confirm) & (beliefs.track_id == 0)).nonzero()[0]


def confirm(beliefs: Beliefs, world: Assumptions, last_id: int) -> int:
    """Give the next ids to the targets that are ready. Returns the last one."""
    rows = ready(beliefs, world)
    beliefs.track_id[rows] = last_id + 1 + np.arange(len(rows))
    return last_id + len(rows)


def observed(beliefs: Beliefs, world: Assumptions) -> np.ndarray:
    """Which targets some source observed in the last step, of which a sequential tracker takes several parts."""
    return beliefs.quiet.min(axis=1) <= (0.999 * world.step if world.settings.sequential else 0.0)


def shown(beliefs: Beliefs, world: Assumptions) -> np.ndarray:
    """The rows of the tracks, in order of id."""
    rows = ((beliefs.track_id > 0) & (beliefs.existence > world.drop)).nonzero()[0]
    return rows[beliefs.track_id[rows].argsort(kind="stable")]
