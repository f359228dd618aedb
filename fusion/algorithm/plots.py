"""A sensor's half of a step: the paper's TIPS."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fusion.beliefs.identity import identified
from fusion.inference.association import Association
from fusion.inference.beta import factor, solve
from fusion.inference.gating import gate
from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.inference.scans import Look, births_of, gate_unlocated, likelihood_of, look_of
from fusion.learning.bias import Bias
from fusion.learning.clutter import ClutterMap
from fusion.learning.movement import under_way
from fusion.model.assumptions import BIRTHS_PER_FALSE_ALARM, PRUNE, Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import to_degrees
from fusion.model.observations import Reports, Scan
from fusion.model.regions import Coverage, Region
from fusion.model.sensor import Sensor
from fusion.model.zones import exclusion_zones


class Problem(NamedTuple):
    """One scan, gated once, and associated in each outer iteration."""

    look: Look
    alpha: Prediction
    pairs: Gamma
    evidence: np.ndarray
    error: np.ndarray
    birth_share: np.ndarray


class Plots:
    """A sensor that is as it is stated."""

    def __init__(self, channel: Channel, world: Assumptions) -> None:
        assert isinstance(channel.model, Sensor)
        self.sensor, self.channel, self.world = channel.model, channel, world
        self.zones = [Region(zone) for zone in exclusion_zones(self.sensor)]
        self.coverage = Coverage(self.sensor)
        self.bias = Bias(self.sensor, learns=False)
        self.problems: list[Problem] = []

    def begin(self, scans: Sequence[Scan | Reports], alpha: Prediction, delta: Delta) -> list[Gamma]:
        """The first outer iteration of a step."""
        self.problems = [self._pose(scan, alpha) for scan in scans if isinstance(scan, Scan)]
        solved = [self._solve(problem, delta) for problem in self.problems]
        for problem, (found, _) in zip(self.problems, solved, strict=True):
            self._learn(problem, found)
        return [gamma for _, gamma in solved]

    def again(self, delta: Delta) -> list[Gamma]:
        return [self._solve(problem, delta)[1] for problem in self.problems]

    def positions(self) -> np.ndarray:
        """(M, 2): the latitudes and longitudes of the step's plots."""
        places = np.concatenate([np.empty((0, 3)), *(p.look.fixes.places for p in self.problems if p.look.fixes)])
        return to_degrees(places, np.zeros_like(places)).T

    def learned(self) -> dict[str, float]:
        return self.bias.learned()

    def save(self) -> dict[str, Any]:
        return {"bias": self.bias.sums.copy(), "clutter": None}

    def restore(self, saved: dict[str, Any]) -> None:
        self.bias.sums = saved["bias"].copy()

    def _pose(self, scan: Scan, alpha: Prediction) -> Problem:
        sensor, beliefs = self.sensor, alpha.beliefs
        look = look_of(scan, sensor, self.bias.estimate(), alpha.time)
        visible = beliefs.airborne == (sensor.targets == "aircraft")
        covered = visible & self.coverage.holds(look.origin, beliefs.place)
        births = np.zeros(len(scan))
        if look.fixes is None:
            target, plot = gate_unlocated(look, alpha, covered.nonzero()[0])
        else:
            places = look.fixes.places
            target, plot = gate(visible.nonzero()[0], beliefs.place, alpha.outline, places, look.fixes.spread, look.age)
            births[:] = BIRTHS_PER_FALSE_ALARM * max(sensor.false_alarms, 1)
            for zone in self.zones:  # a plot there neither starts nor confirms a target
                births[zone.holds(places)] = 0.0
                allowed = (births[plot] > 0) | (beliefs.track_id[target] > 0)
                target, plot = target[allowed], plot[allowed]
        area = self.coverage.area(look.origin)
        total = births + self._clutter(look, area, beliefs.existence[covered].sum())
        log_own = np.log(total * (sensor.false_alarm_pdf(look.values, area) + 1e-300))
        exactly = self.world.settings.beliefs == "particle"
        likelihood, error = likelihood_of(look, alpha, target, plot, log_own[plot], exactly)
        pairs = Gamma(self.channel.index, target, plot, likelihood, covered, None)
        return Problem(look, alpha, pairs, beliefs.states.evidence(target, likelihood), error, births / total)

    def _solve(self, problem: Problem, delta: Delta) -> tuple[Association, Gamma]:
        weights = factor(problem.pairs, self.channel, problem.alpha, delta.identity, None)
        found, gamma = solve(problem.pairs, problem.evidence, weights, np.ones(len(problem.birth_share)), delta)
        gamma.newborn = found.unexplained * problem.birth_share
        if len(born := (gamma.newborn > PRUNE).nonzero()[0]):
            speed_std = self.world.motions.speed_std[int(self.sensor.targets == "aircraft")]
            gamma.births = births_of(problem.look, born, gamma.newborn[born], speed_std)
        return found, gamma

    def _clutter(self, look: Look, area: float, targets: float) -> np.ndarray:
        """At each plot, the false alarms in a scan if they were as dense everywhere."""
        return np.full(len(look.values), max(self.sensor.false_alarms, 1e-9))

    def _learn(self, problem: Problem, found: Association) -> None:
        """The paper is told all about its sensors."""


class LearningPlots(Plots):
    """A sensor whose bias and clutter are learned."""

    def __init__(self, channel: Channel, world: Assumptions) -> None:
        super().__init__(channel, world)
        self.bias = Bias(self.sensor, self.sensor.learn_bias)
        self.clutter = ClutterMap(self.sensor) if self.sensor.learn_clutter else None

    def save(self) -> dict[str, Any]:
        return super().save() | {"clutter": self.clutter and self.clutter.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        if self.clutter:
            self.clutter.restore(saved["clutter"])

    def _clutter(self, look: Look, area: float, targets: float) -> np.ndarray:
        alarms, count = self.sensor.false_alarms, len(look.values)
        if count > 10 * (alarms + targets) + 1000:
            alarms = count - targets  # interference: taken at its word, each plot would confirm the last scan's
        clutter = np.full(count, max(alarms, 1e-9))
        if self.clutter and look.fixes:
            cells = self.clutter.cells(look.fixes.places, look.fixes.spread)
            clutter += area * self.clutter.excess(cells, alarms / area)
        return clutter

    def _learn(self, problem: Problem, found: Association) -> None:
        look, alpha, pairs = problem[:3]
        beliefs, target, probability = alpha.beliefs, pairs.target, found.probability
        named, likely = identified(beliefs.identity), probability > 0.01
        if self.bias.learns:
            heard = beliefs.quiet[:, self.world.reporting].min(axis=1, initial=np.inf)
            used = (likely & (named & (heard <= alpha.seconds + Bias.FRESH))[target]).nonzero()[0]
            rows = pairs.likelihood.rows[used]
            self.bias.learn(problem.error[used], rows, alpha.outline[target[used]], probability[used])
        if self.clutter and look.fixes:
            used, vouched = likely.nonzero()[0], named | beliefs.moved | under_way(alpha)
            explained = [pairs.observation[used], beliefs.serial[target[used]], probability[used]]
            cells = self.clutter.cells(look.fixes.places, look.fixes.spread)
            self.clutter.learn(cells, explained, beliefs.serial, vouched)
