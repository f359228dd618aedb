"""α: the beliefs taken on to the end of a step."""

import math

import numpy as np

from fusion.beliefs.identity import SILENT, UNHEARD, anonymous
from fusion.beliefs.targets import Beliefs
from fusion.inference.messages import Prediction
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel

STEADY = 0.1  # the detectability of an identified target changes this much more slowly


def predict(
    beliefs: Beliefs, channels: list[Channel], priors: np.ndarray, world: Assumptions, time: float, dt: float
) -> Prediction:
    """α: take the beliefs on by `dt` seconds, in place."""
    chains = np.array([[-math.expm1(-dt / c.mixing_time), c.space < 0] for c in channels])
    deaths = dt * world.death_rate, dt * world.identified_death_rate, dt * world.hidden_death_rate
    switch = -math.expm1(-dt * world.switch_on_rate)
    _age(beliefs.existence, beliefs.identity, beliefs.visibility, beliefs.covered, priors, chains, deaths, switch)
    beliefs.quiet += dt
    return Prediction(time, dt, beliefs, beliefs.states.predict(beliefs.place, beliefs.kind, world, time, dt))


@kernel
def _age(
    existence: np.ndarray,
    identity: np.ndarray,
    visibility: np.ndarray,
    covered: np.ndarray,
    priors: np.ndarray,
    chains: np.ndarray,
    deaths: tuple[float, float, float],
    switch: float,
) -> None:
    """Survival, and the transitions of identity and visibility. A row of `chains` is: mixing, is a sensor."""
    levels = visibility.shape[2]
    plain, named, unseen = math.exp(-deaths[0]), math.exp(-deaths[1]), -math.expm1(-deaths[2])
    for k in range(len(existence)):
        unnamed, hidden = anonymous(identity, k), 1.0
        for s in range(identity.shape[1]):
            identity[k, s, UNHEARD] += switch * identity[k, s, SILENT]
            identity[k, s, SILENT] *= 1 - switch
        for s in range(len(chains)):
            mixing = chains[s, 0] * (STEADY if chains[s, 1] and unnamed < 0.5 else 1.0)
            if chains[s, 1] and covered[k, s]:  # as it is midway through the step
                hidden *= visibility[k, s, 0] + mixing / 2 * (priors[s, 0] - visibility[k, s, 0])
            for level in range(levels):
                visibility[k, s, level] += mixing * (priors[s, level] - visibility[k, s, level])
        existence[k] *= unnamed * plain * (1 - hidden * unseen) + (1 - unnamed) * named
