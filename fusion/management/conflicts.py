"""Two targets with one identity: a wild position, a track that lost its ship, or two ships that share it."""

import numpy as np

from fusion.beliefs.targets import Beliefs
from fusion.model.assumptions import Assumptions

REPORTS_FOR_TWIN = 3  # steps in which a second holder of an identity must be heard before it is shown
NEAR = 500.0  # metres within which two holders of an identity are one ship with a bad clock
TOP_SPEED = 6.0  # times a new target's deviation of velocity


def settle_identities(
    beliefs: Beliefs, space: np.ndarray, key: np.ndarray, ready: np.ndarray, time: float, world: Assumptions
) -> None:
    """Decide, in place, which of the `ready` targets may be shown although a track already has their identity."""
    named = ready[key[ready] >= 0]
    holders = np.concatenate([((beliefs.track_id > 0) & (key >= 0)).nonzero()[0], named])
    holders = holders[np.argsort(key[holders], kind="stable")]
    first, last = np.searchsorted(key[holders], [key[named], key[named] + 1])
    contested = last - first > 1
    for k, low, high in zip(named[contested], first[contested], last[contested], strict=True):
        others = holders[low:high]
        others = others[(space[others] == space[k]) & ((beliefs.track_id[others] > 0) | (others < k))]
        others = others[beliefs.existence[others] > world.drop]
        if len(others):
            _contest(beliefs, k, others, time, world)


def _contest(beliefs: Beliefs, k: int, others: np.ndarray, time: float, world: Assumptions) -> None:
    distances = np.linalg.norm(beliefs.place[others] - beliefs.place[k], axis=1)
    holder, distance = others[distances.argmin()], distances.min()
    silence = beliefs.quiet[holder, world.reporting].min()
    reach = 2 * NEAR + TOP_SPEED * world.motions.speed_std[beliefs.kind[k]] * silence
    successor = silence > time - beliefs.born[k] and distance < reach
    if successor and beliefs.reports[k] > 1 and silence > beliefs.interval[holder]:
        beliefs.track_id[k], beliefs.track_id[holder] = beliefs.track_id[holder], 0  # the old track had lost its ship
        beliefs.existence[holder] = 0.0
    elif successor or beliefs.reports[k] < REPORTS_FOR_TWIN or distance < NEAR:
        beliefs.existence[k] = min(beliefs.existence[k], world.drop)
