"""A reporting system's half of a step: the paper's TDRS."""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from fusion.beliefs import identity as identities
from fusion.beliefs.records import Births, Likelihood
from fusion.inference import clusters as clustering
from fusion.inference.beta import factor, solve
from fusion.inference.clusters import AGE, EAST_RATE, NORTH_RATE, RATE_VARIANCE, VARIANCE
from fusion.inference.gating import gate
from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.model.assumptions import AT_REST, PRUNE, REPORT_BIRTHS, Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import recentre, to_places
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem

WILD = 0.1  # reports under a live track's identity from somewhere else, relative to births
TWIN = 0.1  # the share of those that come from a second real target
SECOND_CLUSTER = 0.02  # that a target's own identity is split over two clusters
DOUBT = 1e4  # an identity's holder that fits its cluster no better than this, relative to a birth, is tried loosely
LOOSE = 0.003  # the share of clusters whose times or positions are far worse than stated
NO_PAIRS = np.empty(0, np.int64), np.empty(0, np.int64)
NO_LIKELIHOOD = Likelihood(np.empty((0, 4, 5)), np.empty(0))


class ReportProblem:
    """One step's reports, clustered and gated once, and associated in each outer iteration."""

    least_existence = -1.0
    """Of a target that may take a new identity."""

    def __init__(self, reports: Reports, channel: Channel, alpha: Prediction, world: Assumptions) -> None:
        assert isinstance(channel.model, ReportingSystem)
        self.system, self.channel = channel.model, channel
        self.alpha, self.world = alpha, world
        key, self.labels = _keys(reports.identity)
        airborne = np.full(len(key), self.system.targets == "aircraft")
        kind = (airborne if reports.airborne is None else airborne | reports.airborne).view(np.uint8)
        motions = world.motions
        self.clusters = clustering.cluster(self._table(reports), key, self._speed_std(kind))
        table, starts, latest = self.clusters
        self.key, self.kind = key[latest], kind[latest]
        self.names = {} if reports.name is None else _names(key, reports.name)
        log_birth, self.state = clustering.newborn(table, starts, self.kind, motions.mean_density, motions.speed_std)
        target, group = self._pairs()
        rows, log_scale = clustering.likelihoods(table, starts, alpha.beliefs.place, alpha.outline, target, group)
        # Every weight of a cluster is taken relative to that of a birth, which keeps them all in range.
        self.log_birth = log_birth + math.log(REPORT_BIRTHS * world.step)
        likelihood = Likelihood(rows, log_scale - self.log_birth[group])
        anonymous = channel.space < 0
        covered = np.ones(len(alpha.beliefs), bool) if anonymous else None
        self.pairs = Gamma(channel.index, target, group, likelihood, covered, None if anonymous else self.key[group])
        self.evidence = alpha.beliefs.states.evidence(target, likelihood)

    def gamma(self, delta: Delta) -> Gamma:
        link = delta.link.get(self.channel.index)
        weights = factor(self.pairs, self.channel, self.alpha, delta.identity, link)
        births = np.ones(len(self.key))
        if self.channel.space >= 0:
            _, _, lost, unheard = self.channel.identity_law
            births = np.where(self.key < 0, lost, unheard) * delta.newborn.get(self.channel.index, 1.0)
        births, own = self._intensities(births, delta, weights.hit)
        found, gamma = solve(self.pairs, self.evidence, weights, own, delta)
        gamma.newborn = found.unexplained * births / own
        gamma.births, gamma.labels, gamma.names = self._births(gamma.newborn), self.labels, self.names
        return gamma

    def _table(self, reports: Reports) -> np.ndarray:
        """The rows of `Clusters.reports`. The paper uses positions alone."""
        system, table = self.system, np.empty((len(reports), 8))
        table[:, :3] = to_places(np.array(reports.lat, float), np.array(reports.lon, float))
        table[:, AGE] = np.maximum(self.alpha.time - reports.time, 0)
        std = system.position_std if reports.position_std is None else reports.position_std
        table[:, VARIANCE] = np.where(np.greater(std, 0), std, system.position_std) ** 2
        table[:, EAST_RATE:RATE_VARIANCE], table[:, RATE_VARIANCE] = np.nan, system.velocity_std**2
        return table

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """A cluster reaches the targets that hold its identity, wherever they are, and those nearby that might."""
        beliefs, space = self.alpha.beliefs, self.channel.space
        held, open_to = NO_PAIRS, np.ones(len(beliefs), bool)
        if space >= 0:
            held = identities.holders(beliefs.keys, space, self.key)
            if self.key[0] >= 0 and not self.channel.identity_law[1]:
                open_to = beliefs.identity[:, space, identities.UNHEARD] > 0
            open_to &= beliefs.existence > self.least_existence
        if not open_to.any():
            return held
        last = self.clusters.reports[self.clusters.starts[1:] - 1]
        spread = last[:, VARIANCE, None] * (1.0, 0.0, 1.0)
        place, age = last[:, :3].copy(), last[:, AGE].copy()
        near = gate(open_to.nonzero()[0], beliefs.place, self.alpha.outline, place, spread, age)
        alike = beliefs.airborne[near[0]] == self.kind[near[1]]
        count = len(self.key)
        codes = np.sort(np.concatenate([held[0] * count + held[1], (near[0] * count + near[1])[alike]]))
        return np.divmod(codes[np.diff(codes, prepend=-1) > 0], count)

    def _speed_std(self, kind: np.ndarray) -> np.ndarray:
        """The paper splits no cluster."""
        return np.full(len(kind), np.inf)

    def _intensities(self, births: np.ndarray, delta: Delta, hit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of new targets, and of every origin of a cluster but a known target."""
        return births, births

    def _births(self, existence: np.ndarray) -> Births | None:
        born = (existence > PRUNE).nonzero()[0]
        if not len(born):
            return None
        state, place = self.state[born], self.clusters.reports[self.clusters.starts[born + 1] - 1, :3].copy()
        mean = np.zeros((len(born), 4))
        mean.view(complex)[:, 1] = (state[:, 2] + 1j * state[:, 3]) * recentre(place, state).view(complex)[:, 0]
        covariance = np.zeros((len(born), 4, 4))
        covariance[:, ::2, ::2] = covariance[:, 1::2, 1::2] = state[:, [[4, 5], [5, 6]]]
        return Births(existence[born], place, mean, covariance, self.kind[born].view(bool), self.key[born])


class FieldReportProblem(ReportProblem):
    """With speed and course, and with reports that mislead."""

    least_existence = 0.5  # or a doubtful one would keep a ship from appearing at its first report

    def __init__(self, reports: Reports, channel: Channel, alpha: Prediction, world: Assumptions) -> None:
        super().__init__(reports, channel, alpha, world)
        if channel.space >= 0 and len(doubted := (self.evidence < DOUBT).nonzero()[0]):
            self._loosen(doubted)

    def _table(self, reports: Reports) -> np.ndarray:
        table = super()._table(reports)
        if reports.speed is not None:
            speed = np.where(np.isfinite(reports.speed), reports.speed, np.nan)
            course = np.nan if reports.course is None else np.radians(reports.course)
            still = np.isnan(course) & (speed < AT_REST)
            table[:, EAST_RATE] = np.where(still, 0, speed * np.sin(course))
            table[:, NORTH_RATE] = np.where(still, 0, speed * np.cos(course))
            speed = np.fmax(speed, 0)
            table[:, VARIANCE] += (speed * self.system.time_std) ** 2
            table[:, RATE_VARIANCE] *= np.minimum(0.2 + speed / 2, 1) ** 2  # much of it is error in course
        return table

    def _speed_std(self, kind: np.ndarray) -> np.ndarray:
        return self.world.motions.speed_std[kind]

    def _intensities(self, births: np.ndarray, delta: Delta, hit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if (link := delta.link.get(self.channel.index)) is None:
            return births, births
        wild, stray = self._not_new(delta, hit)
        return link * (births + TWIN * wild), link * (births + wild) + stray

    def _loosen(self, pairs: np.ndarray) -> None:
        """Heavy tails: where it fits better, take a cluster under its target's own identity as a poor measurement."""
        beliefs, target, group = self.alpha.beliefs, self.pairs.target[pairs], self.pairs.observation[pairs]
        held = (beliefs.keys[target, self.channel.space] == self.key[group, None]).any(axis=1) & (self.key[group] >= 0)
        if not held.any():
            return
        pairs, target, group = pairs[held], target[held], group[held]
        table, starts, _ = self.clusters
        table = clustering.loosened(table)
        rows, scale = clustering.likelihoods(table, starts, beliefs.place, self.alpha.outline, target, group)
        loose = Likelihood(rows, scale + math.log(LOOSE) - self.log_birth[group])
        evidence, tight = beliefs.states.evidence(target, loose), self.pairs.likelihood
        better = evidence > self.evidence[pairs]
        pairs = pairs[better]
        self.evidence[pairs] = evidence[better]
        tight.rows[pairs], tight.log_scale[pairs] = rows[better], loose.log_scale[better]

    def _not_new(self, delta: Delta, hit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The field model's other origins of a cluster: a wild position, and a target that has a cluster already."""
        target, group, count = self.pairs.target, self.pairs.observation, len(self.key)
        keys, law = self.alpha.beliefs.keys, self.channel.identity_law
        _, held = identities.match(keys, delta.identity, self.channel.space, target, self.key[group], law)
        exists = delta.existence[target]
        answered = held * (self.evidence > 1)
        elsewhere = np.minimum(np.bincount(target, answered)[target] - answered, 1)
        stray = exists * hit * self.evidence * (elsewhere * np.where(held > 0.5, SECOND_CLUSTER, 1))
        return WILD * np.minimum(np.bincount(group, exists * held, count), 1), np.bincount(group, stray, count)


class SelfReports:
    """A reporting system's associator."""

    def __init__(self, channel: Channel, world: Assumptions, pose: type[ReportProblem]) -> None:
        self.channel, self.world, self.pose = channel, world, pose
        self.problems: list[ReportProblem] = []

    def begin(self, observations: Sequence[Scan | Reports], alpha: Prediction, delta: Delta) -> list[Gamma]:
        self.batches = [batch for batch in observations if isinstance(batch, Reports) and len(batch)]
        self.problems = []
        if self.batches:
            self.problems.append(self.pose(Reports.concatenate(self.batches), self.channel, alpha, self.world))
        return self.again(delta)

    def again(self, delta: Delta) -> list[Gamma]:
        if self.problems or self.channel.space < 0:
            return [problem.gamma(delta) for problem in self.problems]
        return [Gamma(self.channel.index, *NO_PAIRS, NO_LIKELIHOOD, None, NO_PAIRS[0])]  # silence is evidence too

    def positions(self) -> np.ndarray:
        return np.concatenate([np.empty((0, 2)), *(np.column_stack([b.lat, b.lon]) for b in self.batches)])


def _keys(identity: np.ndarray) -> tuple[np.ndarray, dict[int, str]]:
    """Identities as integers, and the text of those that were text."""
    if identity.dtype.kind in "iu":
        return identity.astype(np.int64), {}
    texts = identity.tolist()
    keys = {text: int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest()) >> 1 for text in set(texts)}
    keys[""] = -1
    return np.array([keys[text] for text in texts], np.int64), {key: text for text, key in keys.items()}


def _names(key: np.ndarray, name: np.ndarray) -> dict[int, str]:
    return {key: name for key, name in zip(key.tolist(), name.tolist(), strict=True) if name}
