"""The belief: α × δ × every source's γ."""

import numpy as np

from fusion.beliefs import identity as identities
from fusion.beliefs import visibility
from fusion.beliefs.identity import HEARD, SILENT
from fusion.beliefs.particles import seed_at
from fusion.beliefs.targets import SLOWEST_INTERVAL, Beliefs, at_rest, columnwise
from fusion.inference.beta import factor
from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel

STEADILY = 0.9  # the probability of being at the top level of detectability
SLOW = 1.6  # m/s; a slower ship may report as seldom as a moored one


def weigh(alpha: Prediction, ratios: list[tuple[int, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Existence and identity of α × δ, given for each χ its space and δ(cooperative) / δ(not)."""
    existence, identity = alpha.beliefs.existence, alpha.beliefs.identity.copy()
    for space, ratio in ratios:
        identity[:, space, SILENT + 1 :] *= ratio[:, None]
        total = identity[:, space].sum(axis=1)
        identity[:, space] /= total[:, None]
        existence = existence * total / ((1 - existence) + existence * total)
    return existence, identity


def update(
    alpha: Prediction, delta: Delta, gammas: list[Gamma], channels: list[Channel], world: Assumptions
) -> list[np.ndarray]:
    """Apply each γ in turn to α's beliefs, in place. Returns, for each, its pairs' probabilities given existence."""
    beliefs = alpha.beliefs
    beliefs.existence, beliefs.identity = delta.existence.copy(), delta.identity.copy()
    shares = []
    for number, gamma in enumerate(gammas):
        channel, link = channels[gamma.source], delta.link.get(gamma.source)
        weights = factor(gamma, channel, alpha, beliefs.identity, link)
        hit, seed = weights.hit * gamma.message, (*seed_at(world, alpha.time), number)
        mass = _update_states(beliefs, gamma, world.reporting, weights.miss, hit, seed)
        share, observed = _normalise(beliefs.existence, weights.miss, gamma.target, mass)
        if gamma.key is None:
            assert gamma.covered is not None
            beliefs.covered[:, gamma.source] = gamma.covered
            exposure = gamma.covered.astype(float)
            in_sight = visibility.in_sight(observed, beliefs.identity, weights.miss, gamma.target, mass, gamma.message)
        else:
            in_sight = observed
            exposure = (link or 0.0) * beliefs.identity[:, channel.space, HEARD:].sum(axis=1)
            weight = weights.chance[gamma.target] * mass / (weights.hit + 1e-300)
            keys, law = beliefs.keys, channel.identity_law
            identities.update(
                keys, beliefs.identity, channel.space, weights.silent, gamma.target, gamma.key, weight, law
            )
            if len(gamma.target):
                _note_reports(beliefs, gamma.source, (observed > 0.5).nonzero()[0], world)
        visibility.learn(beliefs.visibility, gamma.source, channel.chances(alpha.seconds), exposure, in_sight)
        beliefs.quiet[observed > 0.5, gamma.source] = 0.0
        shares.append(share)
    return shares


def _update_states(
    beliefs: Beliefs, gamma: Gamma, reporting: list[int], miss: np.ndarray, hit: np.ndarray, seed: tuple[int, ...]
) -> np.ndarray:
    """Plots would drag a moored ship to the nearest land echo. They move only one that is silent and steadily seen."""
    states, target, likelihood = beliefs.states, gamma.target, gamma.likelihood
    pinned = beliefs.moored[target]
    if gamma.key is not None or not pinned.any():
        return states.update(miss, target, hit, likelihood, seed)
    silent = beliefs.quiet[target[pinned]][:, reporting].min(axis=1) > 2 * SLOWEST_INTERVAL
    pinned[pinned.nonzero()[0]] = ~silent | (beliefs.visibility[target[pinned], gamma.source, -1] < STEADILY)
    mass, held, free = np.empty(len(target)), pinned.nonzero()[0], (~pinned).nonzero()[0]
    mass[held] = hit[held] * states.evidence(target[held], likelihood.take(held))
    mass[free] = states.update(miss, target[free], hit[free], likelihood.take(free), seed)
    return mass


def updated(
    alpha: Prediction, delta: Delta, gammas: list[Gamma], channels: list[Channel], world: Assumptions
) -> tuple[np.ndarray, np.ndarray]:
    """The existence and identity that `update` would give, with α left as it is."""
    trial = alpha._replace(beliefs=columnwise(np.copy, alpha.beliefs))
    update(trial, delta, gammas, channels, world)
    return trial.beliefs.existence, trial.beliefs.identity


@kernel
def _normalise(
    existence: np.ndarray, miss: np.ndarray, target: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Update existence. Returns the probability of each pair, and that each target was observed at all."""
    observed, share = np.zeros(len(miss)), np.empty(len(mass))
    for p, k in enumerate(target):
        observed[k] += mass[p]
    for p, k in enumerate(target):
        share[p] = mass[p] / (miss[k] + observed[k])
    for k in range(len(miss)):
        total = miss[k] + observed[k]
        existence[k] = existence[k] * total / ((1 - existence[k]) + existence[k] * total)
        observed[k] /= total
    return share, observed


def _note_reports(beliefs: Beliefs, source: int, heard: np.ndarray, world: Assumptions) -> None:
    """Keep what being heard says of these targets: how often they report, and whether they are at rest."""
    mean, covariance = beliefs.states.moments(heard)
    speed = np.hypot(mean[:, 2], mean[:, 3])
    gap = np.where(speed < SLOW, SLOWEST_INTERVAL, np.minimum(beliefs.quiet[heard, source], SLOWEST_INTERVAL))
    beliefs.interval[heard] = np.maximum(gap, 0.7 * beliefs.interval[heard])
    beliefs.moored[heard] = at_rest(mean, covariance, world)
    beliefs.reports[heard] += 1
