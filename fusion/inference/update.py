"""The belief: α × δ × every source's γ."""

import math

import numpy as np

from fusion.beliefs import heights
from fusion.beliefs import identity as identities
from fusion.beliefs.books import LATELY
from fusion.beliefs.columns import copied, rows_of
from fusion.beliefs.identity import HEARD, SILENT
from fusion.beliefs.particles import seed_at
from fusion.beliefs.targets import Beliefs
from fusion.beliefs.views import learn_level
from fusion.inference.attributes import normalised
from fusion.inference.beta import by_row, report_factor
from fusion.inference.messages import Delta, Gamma, Posterior, Prediction, ReportGamma, ScanGamma
from fusion.inference.resolution import keep_together
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.hull import MAKING_WAY
from fusion.model.timing import UNDER_WAY_INTERVAL
from fusion.threads import each, pieces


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
) -> Posterior:
    """Apply each γ in turn."""
    beliefs, seed = copied(alpha.beliefs), seed_at(world, alpha.time)
    beliefs.existence, beliefs.identity = delta.existence.copy(), delta.identity.copy()
    first = len(world.reporting)
    columns = [
        beliefs.views.open(g.source, g.rows, g.prior, first) if isinstance(g, ScanGamma) else None for g in gammas
    ]
    shares = [np.empty(len(gamma.target)) for gamma in gammas]

    def piece(rows: slice) -> None:
        own = rows_of(beliefs, rows)
        for number, (gamma, column) in enumerate(zip(gammas, columns, strict=True)):
            channel, pairs = channels[gamma.source], _within(gamma.target, rows)
            if isinstance(gamma, ScanGamma) and gamma.repeated:
                share = gamma.probability[pairs] / delta.existence[gamma.target[pairs]]
            elif isinstance(gamma, ScanGamma) and column is not None:
                share = _take_scan(beliefs, gamma, pairs, _within(gamma.rows, rows), column, (*seed, number))
            elif isinstance(gamma, ReportGamma):
                link = delta.link.get(gamma.source)
                share = _take_reports(own, gamma, pairs, rows.start, channel, link, alpha.seconds, (*seed, number))
            shares[number][pairs] = share

    each(piece, pieces(len(beliefs), world.threads), world.threads)
    seen = np.zeros(len(beliefs))
    for gamma, share in zip(gammas, shares, strict=True):
        if isinstance(gamma, ScanGamma) and gamma.repeated:
            continue
        _take_others(beliefs, gamma, share, world)
        if isinstance(gamma, ScanGamma):
            np.maximum(seen, by_row(gamma.target, share, len(seen)), out=seen)
    if alpha.hosts and len(alpha.hosts.rows):
        keep_together(beliefs, alpha.hosts, seen, alpha.outline, (*seed, len(gammas)))
    if world.reporting and world.motions.classes:
        _take_silence(beliefs, alpha, world)
    return Posterior(beliefs, shares, seen)


def _take_silence(beliefs: Beliefs, alpha: Prediction, world: Assumptions) -> None:
    """A ship reports more often once she has cast off. So while she keeps her habit, echoes nearby do not draw her."""
    books = alpha.books
    rows = ((books.echo[:, LATELY] > 0.15) & (books.silence > UNDER_WAY_INTERVAL) & (books.reports > 0)).nonzero()[0]
    rows = rows[books.silence[rows] < 1.1 * books.interval[rows]]
    if len(rows := rows[beliefs.states.lying(world.motions)[0][rows] > 0.5]):
        beliefs.states.reweigh(rows, np.array([[math.exp(-alpha.seconds / UNDER_WAY_INTERVAL), 1.0, 1.0]]))


def _take_others(beliefs: Beliefs, gamma: Gamma, share: np.ndarray, world: Assumptions) -> None:
    """The variables beside the state: height, attributes, extent and class."""
    if gamma.altitude is not None:
        heights.update(beliefs.height, gamma.target, gamma.altitude, share)
    if gamma.attributes is not None:
        laws = beliefs.attributes[gamma.target]
        np.add.at(
            beliefs.attributes, gamma.target, share[:, None] * (normalised(laws * gamma.attributes, world) - laws)
        )
        beliefs.attributes.clip(1e-9, out=beliefs.attributes)
    if isinstance(gamma, ReportGamma):
        own = (share > 0.5).nonzero()[0]
        rows = gamma.target[own]
        beliefs.length[rows] = np.where(gamma.length[own] > 0, gamma.length[own], beliefs.length[rows])
        beliefs.fixed[rows] = 0.0  # only a vessel reports
        if len(rows := rows[beliefs.states.lying(world.motions)[1][rows] > 0]):
            beliefs.states.reweigh(rows, np.tile([1.0, 1.0, 1e-30], (len(rows), 1)))
    if not (isinstance(gamma, ScanGamma) and world.motions.classes):
        return
    if gamma.variance is not None:
        _follow(beliefs.plot_variance, gamma.target, gamma.variance, share)
    if gamma.hulls:
        beliefs.extent[gamma.hulls[0]] = _normal(beliefs.extent[gamma.hulls[0]] * gamma.hulls[1])
    if gamma.sight and math.hypot(*gamma.sight.velocity) > MAKING_WAY / 2:
        beliefs.states.carry(gamma.rows, gamma.sight.velocity)
    if gamma.afloat is not None:
        rows, afloat = gamma.rows[gamma.afloat < 1], gamma.afloat[gamma.afloat < 1]
        still = beliefs.fixed[rows] + (1 - beliefs.fixed[rows]) * afloat
        evidence = beliefs.states.reweigh(rows, np.column_stack([afloat, still, np.ones(len(rows))]))
        beliefs.fixed[rows] /= still
        existence = beliefs.existence[rows]
        beliefs.existence[rows] = existence * evidence / (1 - existence + existence * evidence)


def _normal(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=1, keepdims=True)


@kernel
def _follow(mean: np.ndarray, target: np.ndarray, values: np.ndarray, share: np.ndarray) -> None:
    """A running mean over each target's last few plots."""
    for p, k in enumerate(target):
        mean[k] += share[p] * (0.2 if mean[k] else 1.0) * (values[p] - mean[k])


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
    rows, target, clear = gamma.rows[looked], gamma.target[pairs], gamma.clear[looked]
    chance, views, own = gamma.chance[looked], beliefs.views, _positions(rows, target)
    miss = 1 - chance * clear
    mass = beliefs.states.update(miss[own], target, gamma.message[pairs], gamma.likelihood[pairs], seed)
    share, _ = _normalise(beliefs.existence, rows, miss, own, mass)
    looks = gamma.covered[looked], clear, gamma.seen[looked]
    _note_looks(views.level, views.unwatched, rows, columns[looked], gamma.chances, *looks)
    return share


def _take_reports(
    beliefs: Beliefs,
    gamma: ReportGamma,
    pairs: slice,
    first: int,
    channel: Channel,
    link: float | None,
    seconds: float,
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
    unwatched: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    chances: np.ndarray,
    covered: np.ndarray,
    clear: np.ndarray,
    seen: np.ndarray,
) -> None:
    for i, k in enumerate(rows):
        learn_level(level, k, columns[i], chances, clear[i], seen[i])
        if covered[i]:
            unwatched[k, columns[i]] = 0.0


@kernel
def _note_rates(
    level: np.ndarray, column: int, chances: np.ndarray, exposure: np.ndarray, observed: np.ndarray
) -> None:
    for k in range(len(level)):
        learn_level(level, k, column, chances, exposure[k], observed[k])
