"""A reporting system's part in a step: the paper's TDRS."""

import hashlib
import math

import numpy as np

from fusion.inference import clusters as clustering
from fusion.inference import identity as identities
from fusion.inference.beliefs import AT_REST
from fusion.inference.beta import factor, solve
from fusion.inference.clusters import AGE, EAST_RATE, NORTH_RATE, RATE_VARIANCE, VARIANCE
from fusion.inference.gating import gate
from fusion.inference.messages import Births, Delta, Gamma, Likelihood, Prediction
from fusion.model.assumptions import PRUNE, REPORT_BIRTHS, Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import recentre, to_places
from fusion.model.observations import Reports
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

    def __init__(self, reports: Reports, channel: Channel, alpha: Prediction, world: Assumptions) -> None:
        assert isinstance(channel.model, ReportingSystem)
        self.system, self.channel, self.alpha, self.world = channel.model, channel, alpha, world
        key, self.labels = _keys(reports.identity)
        airborne = np.full(len(key), self.system.targets == "aircraft")
        kind = (airborne if reports.airborne is None else airborne | reports.airborne).view(np.uint8)
        motions = world.motions
        speed_std = motions.speed_std[kind] if world.field else np.full(len(key), np.inf)
        self.clusters = clustering.cluster(self._table(reports), key, speed_std)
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
        if world.field and not anonymous and len(doubted := (self.evidence < DOUBT).nonzero()[0]):
            self._loosen(doubted)

    def gamma(self, delta: Delta) -> Gamma:
        link = delta.link.get(self.channel.index)
        weights = factor(self.pairs, self.channel, self.alpha, delta.identity, link)
        births = np.ones(len(self.key))
        if self.channel.space >= 0:
            _, _, lost, unheard = self.channel.identity_law
            births = np.where(self.key < 0, lost, unheard) * delta.newborn.get(self.channel.index, 1.0)
        own = births
        if link is not None:
            wild, stray = self._not_new(delta, weights.hit)
            births, own = link * (births + TWIN * wild), link * (births + wild) + stray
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
        if self.world.field and reports.speed is not None:
            speed = np.where(np.isfinite(reports.speed), reports.speed, np.nan)
            course = np.nan if reports.course is None else np.radians(reports.course)
            still = np.isnan(course) & (speed < AT_REST)
            table[:, EAST_RATE] = np.where(still, 0, speed * np.sin(course))
            table[:, NORTH_RATE] = np.where(still, 0, speed * np.cos(course))
            speed = np.fmax(speed, 0)
            table[:, VARIANCE] += (speed * system.time_std) ** 2
            table[:, RATE_VARIANCE] *= np.minimum(0.2 + speed / 2, 1) ** 2  # much of it is error in course
        return table

    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """A cluster reaches the targets that hold its identity, wherever they are, and those nearby that might."""
        beliefs, space = self.alpha.beliefs, self.channel.space
        held, open_to = NO_PAIRS, np.ones(len(beliefs), bool)
        if space >= 0:
            held = identities.holders(beliefs.keys, space, self.key)
            if self.key[0] >= 0 and not self.channel.identity_law[1]:
                open_to = beliefs.identity[:, space, identities.UNHEARD] > 0
            if self.world.field:  # or a doubtful one would keep a ship from appearing at its first report
                open_to &= beliefs.existence > 0.5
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


class Silence:
    """A step with no report. It counts against the targets that should have sent one."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel

    def gamma(self, delta: Delta) -> Gamma:
        return Gamma(self.channel.index, *NO_PAIRS, NO_LIKELIHOOD, None, NO_PAIRS[0])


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
