"""A reporting system's half of a step: the paper's TDRS."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fusion.beliefs import heights
from fusion.beliefs import identity as identities
from fusion.beliefs.records import Births, Likelihood
from fusion.inference import clusters as clustering
from fusion.inference.association import Association
from fusion.inference.beta import Pairs, by_row, report_factor, solve
from fusion.inference.clusters import AGE, COLUMNS, EAST_RATE, RATE_VARIANCE, SKEW, STRETCH, VARIANCE, Clusters
from fusion.inference.gating import GATE, gate
from fusion.inference.messages import (
    EVERYWHERE,
    Delta,
    Earshot,
    Gamma,
    Prediction,
    Records,
    ReportGamma,
    ScanGamma,
    Scope,
)
from fusion.learning.gaps import Gaps
from fusion.model.assumptions import PRUNE, REPORT_BIRTHS, Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import recentre, to_places
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.tracks import UNKNOWN, Particulars

NO_ROWS = np.empty(0, np.int64)


class Problem(NamedTuple):
    """One step's reports in M clusters, gated once, and associated in each outer iteration."""

    alpha: Prediction
    clusters: Clusters
    key: np.ndarray
    kind: np.ndarray
    altitude: np.ndarray
    """(M, 3): as in `Gamma`."""
    due: np.ndarray
    length: np.ndarray
    state: np.ndarray
    """(M, 7): of the target that each would start."""
    pairs: Pairs
    labels: dict[int, str]
    names: dict[int, str]
    particulars: dict[int, Particulars]
    rank: tuple[float, ...]
    records: Records | None


class SelfReports:
    """The paper takes reports at their word, and uses their positions alone."""

    def __init__(self, channel: Channel, world: Assumptions) -> None:
        assert isinstance(channel.model, ReportingSystem)
        self.system, self.world = channel.model, world
        self.channel = replace(channel, column=0)  # it is sent no other
        self.hears_all = world.settings.model == "paper" or channel.space < 0 or len(world.reporting) == 1
        """Whether it takes every target: χ and misses concern them all, and a lone feed soon has heard most."""
        self.problems: list[Problem] = []
        self.gaps = Gaps(world.settings.coast)

    def scope(self, reports: Sequence[Scan | Reports], time: float) -> Scope:
        if self.hears_all:
            return EVERYWHERE
        if not (batches := [batch for batch in reports if isinstance(batch, Reports) and len(batch)]):
            return None
        joined = Reports.concatenate(batches)
        keys = _keys(joined.identity)[0]
        table = SelfReports._table(self, joined, keys, time)  # as stated, since to look ahead must teach nothing
        speed = 0.0 if joined.speed is None else joined.speed[np.isfinite(joined.speed)].max(initial=0)
        error = math.sqrt(3 * GATE * (table[:, VARIANCE].max() + (speed * self.system.time_std) ** 2))
        centre = (table[:, :3].min(axis=0) + table[:, :3].max(axis=0)) / 2
        radius = float(np.linalg.norm(table[:, :3] - centre, axis=1).max()) + error
        return Earshot(centre, radius, np.sort(keys), float(table[:, AGE].max()) + self._lateness())

    def begin(self, observations: Sequence[Scan | Reports], alpha: Prediction, delta: Delta) -> list[Gamma]:
        self.batches = [batch for batch in observations if isinstance(batch, Reports) and len(batch)]
        self.problems = [self._pose(Reports.concatenate(self.batches), alpha)] if self.batches else []
        return self.again(delta)

    def again(self, delta: Delta) -> list[Gamma]:
        if self.channel.space < 0:
            return [self._solve_as_plots(problem, delta) for problem in self.problems]
        if self.problems:
            return [self._solve(problem, delta) for problem in self.problems]
        return [ReportGamma.of_silence(self.channel.index)]

    def positions(self) -> np.ndarray:
        return np.concatenate([np.empty((0, 2)), *(np.column_stack([b.lat, b.lon]) for b in self.batches)])

    def learned(self) -> dict[str, float]:
        return {}

    def warnings(self, final: bool) -> list[str]:
        return list(filter(None, [self.gaps.warning(final)]))

    def save(self) -> dict[str, Any]:
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """It has no state that a track depends on."""

    def _pose(self, reports: Reports, alpha: Prediction) -> Problem:
        key, labels = _keys(reports.identity)
        airborne = np.full(len(key), self.system.targets == "aircraft")
        kind = (airborne if reports.airborne is None else airborne | reports.airborne).view(np.uint8)
        names = {} if reports.name is None else _by_key(key, reports.name, "")
        particulars = {} if reports.particulars is None else _by_key(key, reports.particulars, UNKNOWN)
        clusters = clustering.cluster(self._table(reports, key, alpha.time), key, self._speed_std(kind))
        table, starts, order = clusters
        latest = order[starts[1:] - 1]
        key, kind, motions = key[latest], kind[latest], self.world.motions
        said = reports.altitude, reports.interval, reports.length, reports.antenna
        altitude, due, length, antenna = (np.full(len(key), np.nan) if c is None else c[latest] * 1.0 for c in said)
        last = table[starts[1:] - 1]
        altitude = np.column_stack([altitude, 4 * last[:, VARIANCE], last[:, AGE]])
        length = np.fmax(length + 2 * np.fmax(np.abs(antenna), 0), 0)
        self.gaps.note(key, alpha.time)
        log_birth, state = clustering.newborn(table, starts, kind, motions.mean_density, motions.speed_std)
        target, group = self._gate(alpha, clusters, key, kind)
        rows, log_scale = clustering.likelihoods(table, starts, alpha.beliefs.place, alpha.outline, target, group)
        # Every weight of a cluster is taken relative to that of a birth, which keeps them all in range.
        likelihood = Likelihood(rows, log_scale - log_birth[group] - math.log(REPORT_BIRTHS * self.world.step))
        pairs = Pairs(target, group, likelihood, alpha.beliefs.states.evidence(target, likelihood))
        rank = 0.0, float(table[:, :VARIANCE].sum())
        records = _records(reports, clusters) if self.world.associates else None
        texts = labels, names, particulars
        return Problem(alpha, clusters, key, kind, altitude, due, length, state, pairs, *texts, rank, records)

    def _solve(self, problem: Problem, delta: Delta) -> Gamma:
        channel, alpha, pairs = self.channel, problem.alpha, problem.pairs
        key, link = problem.key[pairs.observation], delta.link.get(channel.index)
        weights = report_factor(channel, alpha.beliefs, delta.identity, pairs.target, key, alpha.seconds, link)
        _, _, lost, unheard = channel.identity_law
        births = np.where(problem.key < 0, lost, unheard) * delta.newborn.get(channel.index, 1.0) * (link or 1.0)
        errors = self._errors(problem, delta, weights.hit)
        own = births + errors + self._strays(problem, delta, weights.hit)
        found, matter = solve(pairs, weights.hit, weights.miss, own, delta.existence)
        kept = matter.nonzero()[0]
        size = np.diff(problem.clusters.starts)[pairs.observation[kept]]
        newborn = found.unexplained * (births + errors) / own
        common = self._common(problem, found, kept, newborn)
        return ReportGamma(
            **vars(common),
            key=key[kept],
            size=size,
            due=problem.due[pairs.observation[kept]],
            length=problem.length[pairs.observation[kept]],
            labels=problem.labels,
            names=problem.names,
            particulars=problem.particulars,
        )

    def _solve_as_plots(self, problem: Problem, delta: Delta) -> Gamma:
        pairs, count = problem.pairs, len(problem.alpha.beliefs)
        chance = np.full(count, self.system.as_plots)
        found, matter = solve(pairs, chance[pairs.target], 1 - chance, np.ones(len(problem.key)), delta.existence)
        common = self._common(problem, found, matter.nonzero()[0], found.unexplained)
        common.message *= self.system.as_plots or 1.0
        return ScanGamma(
            **vars(common),
            rows=np.arange(count),
            covered=np.ones(count, bool),
            chance=chance,
            clear=np.ones(count),
            seen=by_row(pairs.target, found.probability, count),
            prior=self.channel.prior,
            chances=self.channel.chances(0.0),
        )

    def _common(self, problem: Problem, found: Association, kept: np.ndarray, newborn: np.ndarray) -> Gamma:
        target, group, likelihood, _ = problem.pairs.take(kept)
        return Gamma(
            source=self.channel.index,
            target=target if problem.alpha.rows is None else problem.alpha.rows[target],
            observation=group,
            likelihood=likelihood,
            message=found.message[kept],
            probability=found.probability[kept],
            altitude=problem.altitude[group] if np.isfinite(problem.altitude[:, 0]).any() else None,
            attributes=None,
            newborn=newborn,
            births=_births(problem, newborn),
            rank=problem.rank,
            records=problem.records,
        )

    def _table(self, reports: Reports, key: np.ndarray, time: float) -> np.ndarray:
        """The rows of `Clusters.reports`."""
        system, table = self.system, np.zeros((len(reports), COLUMNS))
        table[:, :3] = to_places(np.array(reports.lat, float), np.array(reports.lon, float))
        table[:, AGE] = np.maximum(time - reports.time, 0)
        std = system.position_std if reports.position_std is None else reports.position_std
        table[:, VARIANCE] = np.where(np.greater(std, 0), std, system.position_std) ** 2
        table[:, EAST_RATE:RATE_VARIANCE], table[:, RATE_VARIANCE] = np.nan, system.velocity_std**2
        if reports.position_covariance is not None:
            east, both, north = reports.position_covariance.T
            given = ((east > 0) & (east * north > both**2)).nonzero()[0]
            shape = np.column_stack([(east + north) / 2, (east - north) / 2, both])
            table[given[:, None], [VARIANCE, STRETCH, SKEW]] = shape[given]
        return table

    def _gate(
        self, alpha: Prediction, clusters: Clusters, key: np.ndarray, kind: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A cluster reaches the targets that hold its identity, wherever they are, and those nearby that might."""
        beliefs, space = alpha.beliefs, self.channel.space
        held, open_to = (NO_ROWS, NO_ROWS), np.ones(len(beliefs), bool)
        if space >= 0:
            held = identities.holders(beliefs.keys, space, key)
            if key[0] >= 0 and not self.channel.identity_law[1]:
                open_to = beliefs.identity[:, space, identities.UNHEARD] > 0
        offered, open_to = self._offers(alpha, key, held, open_to)
        if not (open_to.any() and len(offered)):
            return held
        last = clusters.reports[clusters.starts[offered + 1] - 1]
        target, near = gate(
            open_to.nonzero()[0], beliefs.place, alpha.outline, last[:, :3].copy(), _spread(last), last[:, AGE].copy()
        )
        alike, count = beliefs.airborne[target] == kind[offered[near]], len(key)
        codes = np.sort(np.concatenate([held[0] * count + held[1], (target * count + offered[near])[alike]]))
        return np.divmod(codes[np.diff(codes, prepend=-1) > 0], count)

    def _offers(
        self, alpha: Prediction, key: np.ndarray, held: tuple[np.ndarray, np.ndarray], open_to: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The clusters that may go to a target that does not hold their identity, and the targets that may take one."""
        return np.arange(len(key)), open_to

    def _lateness(self) -> float:
        """Seconds by which `_table` may take a report to be older than it says."""
        return 0.0

    def _speed_std(self, kind: np.ndarray) -> np.ndarray:
        """The paper splits no cluster."""
        return np.full(len(kind), np.inf)

    def _errors(self, problem: Problem, delta: Delta, hit: np.ndarray) -> np.ndarray | float:
        """The weight of each cluster's being from the holder of its identity, but not from where that is."""
        return 0.0

    def _strays(self, problem: Problem, delta: Delta, hit: np.ndarray) -> np.ndarray | float:
        """The weight of each cluster's coming from a target that has one already."""
        return 0.0


def _births(problem: Problem, existence: np.ndarray) -> Births | None:
    if not len(born := (existence > PRUNE).nonzero()[0]):
        return None
    table, starts, _ = problem.clusters
    state, last, size = problem.state[born], table[starts[born + 1] - 1], np.diff(starts)[born]
    place, mean = last[:, :3].copy(), np.zeros((len(born), 4))
    mean.view(complex)[:, 1] = (state[:, 2] + 1j * state[:, 3]) * recentre(place, state).view(complex)[:, 0]
    covariance = np.zeros((len(born), 4, 4))
    covariance[:, ::2, ::2] = covariance[:, 1::2, 1::2] = state[:, [[4, 5], [5, 6]]]
    shape = last[:, [[STRETCH, SKEW], [SKEW, STRETCH]]] * [[1, 1], [1, -1]]
    covariance[:, :2, :2] += shape * np.minimum(1 / size, state[:, 4] / last[:, VARIANCE])[:, None, None]
    return Births.at(
        place,
        mean,
        covariance,
        problem.kind[born].view(bool),
        existence=existence[born],
        height=heights.first(problem.altitude[born, 0], problem.altitude[born, 1]),
        length=problem.length[born],
        key=problem.key[born],
        reports=size,
        due=problem.due[born],
        observation=born,
    )


def _keys(identity: np.ndarray) -> tuple[np.ndarray, dict[int, str]]:
    """Identities as integers, and the text of those that were text."""
    if identity.dtype.kind in "iu":
        return identity.astype(np.int64), {}
    texts = identity.tolist()
    keys = {text: int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1 for text in set(texts)}
    keys[""] = -1
    return np.array([keys[text] for text in texts], np.int64), {key: text for text, key in keys.items()}


def _by_key(key: np.ndarray, values: np.ndarray, blank: Any) -> dict[int, Any]:
    each = zip(key.tolist(), values.tolist(), strict=True)
    return {key: value for key, value in each if value and value is not blank}


def _records(reports: Reports, clusters: Clusters) -> Records:
    table, starts, order = clusters
    back = np.argsort(order)
    cluster = np.arange(len(starts) - 1).repeat(np.diff(starts))
    record = np.zeros(len(order), np.int64) if reports.records is None else reports.records
    return Records(cluster[back], record, reports.time, reports.lat, reports.lon, _spread(table[back]))


def _spread(table: np.ndarray) -> np.ndarray:
    """(N, 3): the east-east, east-north and north-north covariance of each report's position."""
    variance, stretch = table[:, VARIANCE], table[:, STRETCH]
    return np.column_stack([variance + stretch, table[:, SKEW], variance - stretch])
