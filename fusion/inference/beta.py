"""β, and from it γ: the part of an association problem that is the same for plots and for reports."""

from typing import NamedTuple

import numpy as np

from fusion.beliefs import identity as identities
from fusion.beliefs.visibility import mean_chance
from fusion.inference.association import Association, associate
from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.model.channel import Channel

NEGLIGIBLE = 1e-5  # of a miss; lighter pairs are not sent


class Factor(NamedTuple):
    """The paper's υ, averaged over all but the state of a target that exists."""

    miss: np.ndarray
    """(K,): the weight of giving no observation."""
    hit: np.ndarray
    """(P,): times the likelihood, the weight of giving the pair's."""
    chance: np.ndarray
    """(K,): of a plot; or, for a cooperative target, of a report."""
    silent: np.ndarray
    """(K,): the weight of a cooperative target's sending none."""


def factor(gamma: Gamma, channel: Channel, alpha: Prediction, identity: np.ndarray, link: float | None) -> Factor:
    """υ for the pairs of `gamma`. With no `link`, as in the paper, χ alone says how many targets report."""
    chance = mean_chance(alpha.beliefs.visibility, channel.index, channel.chances(alpha.seconds))
    if gamma.key is None:
        miss = 1 - chance * gamma.covered
        return Factor(miss, chance[gamma.target], chance, miss)
    chance, silent = (np.ones(len(chance)),) * 2 if link is None else (link * chance, 1 - link * chance)
    match, _ = identities.match(
        alpha.beliefs.keys, identity, channel.space, gamma.target, gamma.key, channel.identity_law
    )
    mute = identity[:, channel.space, identities.SILENT]
    return Factor(mute + (1 - mute) * silent, chance[gamma.target] * match, chance, silent)


def solve(
    gamma: Gamma, evidence: np.ndarray, weights: Factor, own: np.ndarray, delta: Delta
) -> tuple[Association, Gamma]:
    """Form β, run the inner loop, and fill a copy of `gamma` with the pairs that matter."""
    weight = weights.hit * evidence
    beta = delta.existence[gamma.target] * weight
    beta_miss = (1 - delta.existence) + delta.existence * weights.miss
    found = associate(gamma.target, gamma.observation, beta, beta_miss, own)
    kept = (weight * found.message > NEGLIGIBLE * weights.miss[gamma.target]).nonzero()[0]
    return found, Gamma(
        gamma.source,
        gamma.target[kept],
        gamma.observation[kept],
        gamma.likelihood.take(kept),
        gamma.covered,
        None if gamma.key is None else gamma.key[kept],
        found.message[kept],
        found.probability[kept],
    )
