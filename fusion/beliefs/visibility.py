"""Each target's hidden level of visibility to each source: its detectability, or its rate of reporting."""

import numpy as np

from fusion.beliefs.identity import anonymous
from fusion.kernel import kernel


@kernel
def mean_chance(visibility: np.ndarray, source: int, chances: np.ndarray) -> np.ndarray:
    """(K,): that the source observes each target."""
    mean = np.zeros(len(visibility))
    for k in range(len(visibility)):
        for level in range(len(chances)):
            mean[k] += visibility[k, source, level] * chances[level]
    return mean


@kernel
def in_sight(
    observed: np.ndarray,
    identity: np.ndarray,
    miss: np.ndarray,
    target: np.ndarray,
    mass: np.ndarray,
    message: np.ndarray,
) -> np.ndarray:
    """As `observed`, but a plot on an identified target says that it is visible, whichever track took the plot.

    Otherwise a twin that once won a ship's echo would keep it, while the ship was learned to be invisible.
    """
    alone = np.zeros(len(miss))
    for p, k in enumerate(target):
        alone[k] += mass[p] / message[p]
    for k in range(len(miss)):
        alone[k] = alone[k] / (miss[k] + alone[k]) if anonymous(identity, k) < 0.5 else observed[k]
    return alone


@kernel
def learn(visibility: np.ndarray, source: int, chances: np.ndarray, exposure: np.ndarray, observed: np.ndarray) -> None:
    """Bayes' rule on the level of visibility. `exposure` is how far a miss counts against a target."""
    for k in range(len(observed)):
        mean = 0.0
        for level in range(len(chances)):
            mean += visibility[k, source, level] * chances[level]
        hit, miss = observed[k] / mean, (1 - observed[k]) / (1 - exposure[k] * mean)
        for level in range(len(chances)):
            visibility[k, source, level] *= hit * chances[level] + miss * (1 - exposure[k] * chances[level])
