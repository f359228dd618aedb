"""β, and from it γ: the part of an association problem that is the same for plots and for reports."""

from typing import NamedTuple

import numpy as np

from fusion.beliefs import identity as identities
from fusion.beliefs.gaussians import Gaussians
from fusion.beliefs.particles import Particles
from fusion.beliefs.records import Likelihood
from fusion.beliefs.targets import Beliefs
from fusion.beliefs.views import mean_chance
from fusion.inference.association import Association, associate
from fusion.kernel import kernel
from fusion.model.channel import Channel

NEGLIGIBLE = 1e-5  # of a miss; lighter pairs are not sent


class Pairs(NamedTuple):
    """The gated pairs of a target and an observation, in order of target."""

    target: np.ndarray
    observation: np.ndarray
    likelihood: Likelihood
    evidence: np.ndarray
    """The likelihood, averaged over the target's state."""

    def weighed(self, states: Gaussians | Particles) -> "Pairs":
        return self._replace(evidence=states.evidence(self.target, self.likelihood))

    def take(self, kept: np.ndarray) -> "Pairs":
        return Pairs(self.target[kept], self.observation[kept], self.likelihood[kept], self.evidence[kept])


class Factor(NamedTuple):
    """The paper's υ for reports, averaged over all but the state of a target that exists."""

    miss: np.ndarray
    """(K,): the weight of giving no cluster."""
    hit: np.ndarray
    """(P,): times the likelihood, the weight of giving the pair's."""
    chance: np.ndarray
    """(K,): that a cooperative target reports."""
    silent: np.ndarray
    """(K,): the weight of its sending none."""


def report_factor(
    channel: Channel,
    beliefs: Beliefs,
    identity: np.ndarray,
    target: np.ndarray,
    key: np.ndarray,
    seconds: float,
    link: float | None,
) -> Factor:
    """With no `link`, as in the paper, χ alone says how many targets report."""
    chance = silent = np.ones(len(beliefs))
    if link is not None:
        chance = link * mean_chance(beliefs.views.level, channel.column, channel.chances(seconds))
        silent = 1 - chance
    match, _ = identities.match(beliefs.keys, identity, channel.space, target, key, channel.identity_law)
    mute = identity[:, channel.space, identities.SILENT]
    return Factor(mute + (1 - mute) * silent, chance[target] * match, chance, silent)


def solve(
    pairs: Pairs, hit: np.ndarray, miss: np.ndarray, own: np.ndarray, existence: np.ndarray
) -> tuple[Association, np.ndarray]:
    """Form β and run the inner loop. Also returns which pairs matter."""
    weight = hit * pairs.evidence
    beta = existence[pairs.target] * weight
    beta_miss = (1 - existence) + existence * miss
    found = associate(pairs.target, pairs.observation, beta, beta_miss, own)
    return found, weight * found.message > NEGLIGIBLE * miss[pairs.target]


@kernel
def by_row(rows: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """(count,): the sum of the values in each row."""
    sums = np.zeros(count)
    for p, row in enumerate(rows):
        sums[row] += values[p]
    return sums
