"""The belief: α × δ × every source's γ."""

import numpy as np

from fusion.beliefs import identity as identities
from fusion.beliefs.identity import HEARD, SILENT
from fusion.beliefs.particles import seed_at
from fusion.beliefs.targets import SLOWEST_INTERVAL, Beliefs, at_rest, columnwise
from fusion.beliefs.views import learn_level
from fusion.inference.beta import report_factor
from fusion.inference.messages import Delta, Gamma, Prediction, ReportGamma, ScanGamma
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.threads import each, pieces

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
    beliefs, seed = alpha.beliefs, seed_at(world, alpha.time)
    beliefs.existence, beliefs.identity = delta.existence.copy(), delta.identity.copy()
    first = len(world.reporting)
    columns = [
        beliefs.views.open(g.source, g.rows, g.prior, first) if isinstance(g, ScanGamma) else None for g in gammas
    ]
    shares = [np.empty(len(gamma.target)) for gamma in gammas]

    def piece(rows: slice) -> None:
        own = beliefs[rows]
        for number, (gamma, column) in enumerate(zip(gammas, columns, strict=True)):
            channel, pairs = channels[gamma.source], _within(gamma.target, rows)
            if isinstance(gamma, ScanGamma) and column is not None:
                share = _take_scan(beliefs, gamma, pairs, _within(gamma.rows, rows), column, (*seed, number))
            elif isinstance(gamma, ReportGamma):
                link = delta.link.get(gamma.source)
                share = _take_reports(
                    own, gamma, pairs, rows.start, channel, link, alpha.seconds, world, (*seed, number)
                )
            shares[number][pairs] = share
            if gamma.altitude is not None:
                known = (share > 0.5) & np.isfinite(gamma.altitude[pairs])
                beliefs.altitude[gamma.target[pairs][known]] = gamma.altitude[pairs][known]

    each(piece, pieces(len(beliefs), world.threads), world.threads)
    return shares


def updated(
    alpha: Prediction, delta: Delta, gammas: list[Gamma], channels: list[Channel], world: Assumptions
) -> tuple[np.ndarray, np.ndarray]:
    """The existence and identity that `update` would give, with α left as it is."""
    trial = alpha._replace(beliefs=columnwise(np.copy, alpha.beliefs))
    update(trial, delta, gammas, channels, world)
    return trial.beliefs.existence, trial.beliefs.identity


def _within(rising: np.ndarray, rows: slice) -> slice:
    return slice(*rising.searchsorted([rows.start, rows.stop]).tolist())


def _take_scan(
    beliefs: Beliefs,
    gamma: ScanGamma,
    pairs: slice,
    looked: slice,
    columns: np.ndarray,
    seed: tuple[int, ...],
) -> np.ndarray:
    rows, target, covered = gamma.rows[looked], gamma.target[pairs], gamma.covered[looked]
    chance, views = gamma.chance[looked], beliefs.views
    miss = 1 - chance * covered + gamma.unmoved[looked]
    own = _positions(rows, target)
    mass = beliefs.states.update(miss[own], target, chance[own] * gamma.message[pairs], gamma.likelihood[pairs], seed)
    share, observed = _normalise(beliefs.existence, rows, miss, own, mass)
    clocks = beliefs.unobserved, views.quiet, views.unwatched
    _note_looks(views.level, clocks, rows, columns[looked], gamma.chances, covered, gamma.seen[looked], observed)
    beliefs.ashore[rows] = gamma.ashore[looked]
    beliefs.length[rows] = gamma.length[looked]
    return share


def _take_reports(
    beliefs: Beliefs,
    gamma: ReportGamma,
    pairs: slice,
    first: int,
    channel: Channel,
    link: float | None,
    seconds: float,
    world: Assumptions,
    seed: tuple[int, ...],
) -> np.ndarray:
    """For `beliefs` that are the targets from row `first` on."""
    target, key, space = gamma.target[pairs] - first, gamma.key[pairs], channel.space
    weights = report_factor(channel, beliefs, beliefs.identity, target, key, seconds, link)
    hit = weights.hit * gamma.message[pairs]
    mass = beliefs.states.update(weights.miss[target], target, hit, gamma.likelihood[pairs], seed)
    share, observed = _normalise(beliefs.existence, np.arange(len(beliefs)), weights.miss, target, mass)
    exposure = (link or 0.0) * beliefs.identity[:, space, HEARD:].sum(axis=1)
    _note_rates(beliefs.views.level, channel.column, channel.chances(seconds), exposure, observed)
    weight = weights.chance[target] * mass / (weights.hit + 1e-300)
    identities.update(beliefs.keys, beliefs.identity, space, weights.silent, target, key, weight, channel.identity_law)
    if len(target):
        _note_reports(beliefs, channel.column, (observed > 0.5).nonzero()[0], world)
        beliefs.heard[target[share > 0.5]] += gamma.size[pairs][share > 0.5]
    return share


@kernel
def _positions(rows: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Where each target is among the rows. Both rise."""
    found, i = np.empty(len(target), np.int64), 0
    for p, k in enumerate(target):
        while rows[i] < k:
            i += 1
        found[p] = i
    return found


@kernel
def _normalise(
    existence: np.ndarray, rows: np.ndarray, miss: np.ndarray, own: np.ndarray, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Update existence at `rows`, to which `own` points. Returns the probability of each pair, and of any by row."""
    observed, share = np.zeros(len(rows)), np.empty(len(mass))
    for p, i in enumerate(own):
        observed[i] += mass[p]
    for p, i in enumerate(own):
        share[p] = mass[p] / (miss[i] + observed[i])
    for i, k in enumerate(rows):
        total = miss[i] + observed[i]
        existence[k] = existence[k] * total / ((1 - existence[k]) + existence[k] * total)
        observed[i] /= total
    return share, observed


@kernel
def _note_looks(
    level: np.ndarray,
    clocks: tuple[np.ndarray, np.ndarray, np.ndarray],
    rows: np.ndarray,
    columns: np.ndarray,
    chances: np.ndarray,
    covered: np.ndarray,
    seen: np.ndarray,
    observed: np.ndarray,
) -> None:
    unobserved, quiet, unwatched = clocks
    for i, k in enumerate(rows):
        learn_level(level, k, columns[i], chances, 1.0 * covered[i], seen[i])
        if covered[i]:
            unwatched[k, columns[i]] = 0.0
        if observed[i] > 0.5:
            quiet[k, columns[i]] = unobserved[k] = 0.0


@kernel
def _note_rates(
    level: np.ndarray, column: int, chances: np.ndarray, exposure: np.ndarray, observed: np.ndarray
) -> None:
    for k in range(len(level)):
        learn_level(level, k, column, chances, exposure[k], observed[k])


def _note_reports(beliefs: Beliefs, column: int, heard: np.ndarray, world: Assumptions) -> None:
    """Keep what being heard says of these targets: how often they report, and whether they are at rest."""
    mean, covariance = beliefs.states.moments(heard)
    note_heard(beliefs, heard, mean, covariance, world)
    beliefs.views.quiet[heard, column] = 0.0


def note_heard(
    beliefs: Beliefs, rows: np.ndarray, mean: np.ndarray, covariance: np.ndarray, world: Assumptions
) -> None:
    silence = beliefs.silence[rows]
    gap = np.where(silence < np.inf, silence, SLOWEST_INTERVAL)
    gap = np.maximum(gap, SLOWEST_INTERVAL * (np.hypot(mean[:, 2], mean[:, 3]) < SLOW))
    beliefs.interval[rows] = np.maximum(gap, np.where(silence > 0, 0.7, 1) * beliefs.interval[rows])
    beliefs.moored[rows] = at_rest(mean, covariance, world)
    beliefs.reports[rows] += silence > 0
    beliefs.silence[rows] = beliefs.unobserved[rows] = 0.0
