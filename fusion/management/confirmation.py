"""Confirmation: a potential target becomes a track when it is given an id."""

import numpy as np

from fusion.beliefs.targets import Beliefs
from fusion.model.assumptions import Assumptions

ASHORE = 0.1  # the probability of being on land from which a target must sail before it is shown


def ready(beliefs: Beliefs, world: Assumptions) -> np.ndarray:
    """The likely targets that have no id. One that may be land must first behave as only a vessel does."""
    afloat = (beliefs.ashore < ASHORE) | beliefs.sailed | (beliefs.reports > 0)
    return (beliefs.existence > world.settings.confirm) & (beliefs.track_id == 0) & afloat


def observed(beliefs: Beliefs, world: Assumptions) -> np.ndarray:
    """Which targets some source observed in the last step, of which a sequential tracker takes several parts."""
    return beliefs.unobserved <= (0.999 * world.step if world.settings.sequential else 0.0)


def shown(beliefs: Beliefs, world: Assumptions) -> np.ndarray:
    """The rows of the tracks, in order of id."""
    rows = ((beliefs.track_id > 0) & (beliefs.existence > world.drop)).nonzero()[0]
    return rows[beliefs.track_id[rows].argsort(kind="stable")]
