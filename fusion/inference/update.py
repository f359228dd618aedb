"""The belief: α × δ × every source's γ."""

import numpy as np

from fusion.inference import identity as identities
from fusion.inference.beliefs import SLOWEST_INTERVAL, columnwise
from fusion.inference.beta import factor
from fusion.inference.identity import HEARD, SILENT
from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.inference.particles import seed_at
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel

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
        mass = beliefs.states.update(weights.miss, gamma.target, hit, gamma.likelihood, seed)
        share, observed = _normalise(beliefs.existence, weights.miss, gamma.target, mass)
        if gamma.key is None:
            assert gamma.covered is not None
            beliefs.covered[:, gamma.source] = gamma.covered
            exposure = gamma.covered.astype(float)
        else:
            exposure = (link or 0.0) * beliefs.identity[:, channel.space, HEARD:].sum(axis=1)
            weight = weights.chance[gamma.target] * mass / (weights.hit + 1e-300)
            keys, law = beliefs.keys, channel.identity_law
            identities.update(
                keys, beliefs.identity, channel.space, weights.silent, gamma.target, gamma.key, weight, law
            )
            _time_reports(beliefs.interval, beliefs.reports, beliefs.quiet, gamma.source, observed, alpha.outline)
        _learn(beliefs.visibility, beliefs.quiet, gamma.source, channel.chances(alpha.seconds), exposure, observed)
        shares.append(share)
    return shares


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


@kernel
def _learn(
    visibility: np.ndarray,
    quiet: np.ndarray,
    source: int,
    chances: np.ndarray,
    exposure: np.ndarray,
    observed: np.ndarray,
) -> None:
    """Bayes' rule on the level of visibility. `exposure` is how far a miss counts against a target."""
    for k in range(len(observed)):
        mean = 0.0
        for level in range(len(chances)):
            mean += visibility[k, source, level] * chances[level]
        hit, miss = observed[k] / mean, (1 - observed[k]) / (1 - exposure[k] * mean)
        for level in range(len(chances)):
            visibility[k, source, level] *= hit * chances[level] + miss * (1 - exposure[k] * chances[level])
        if observed[k] > 0.5:
            quiet[k, source] = 0.0


@kernel
def _time_reports(
    interval: np.ndarray, reports: np.ndarray, quiet: np.ndarray, source: int, observed: np.ndarray, outline: np.ndarray
) -> None:
    for k in range(len(observed)):
        if observed[k] > 0.5:
            slow = outline[k, 0] ** 2 + outline[k, 1] ** 2 < SLOW**2
            gap = SLOWEST_INTERVAL if slow else min(quiet[k, source], SLOWEST_INTERVAL)
            interval[k] = max(gap, 0.7 * interval[k])
            reports[k] += 1
