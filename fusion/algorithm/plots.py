"""A sensor's half of a step: the paper's TIPS."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fusion.beliefs.records import VESSEL, Births
from fusion.inference.association import Association
from fusion.inference.attributes import attribute_likelihoods, attribute_ratios
from fusion.inference.beta import Pairs, solve
from fusion.inference.looks import Look, look_of
from fusion.inference.messages import Delta, Gamma, Prediction, Reach, ScanGamma, Sight
from fusion.inference.placing import records_of
from fusion.inference.scans import births_of, gate_located, gate_unlocated, likelihood_of
from fusion.learning.clutter import Intensity
from fusion.learning.levels import Levels
from fusion.model.assumptions import BIRTHS_PER_FALSE_ALARM, PRUNE, Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import places_of, to_degrees
from fusion.model.observations import Reports, Scan
from fusion.model.regions import Coverage, Region
from fusion.model.sensor import Sensor, check_shapes
from fusion.model.zones import exclusion_zones

MARGIN = 1.1, 1000.0  # a factor and metres: how far beyond its coverage and its plots a sensor is sent targets


class Problem(NamedTuple):
    """One scan, gated once, and associated in each outer iteration."""

    look: Look
    alpha: Prediction
    pairs: Pairs
    innovation: np.ndarray
    altitude: np.ndarray | None
    attributes: np.ndarray | None
    """(M, A): of each plot, as in `Gamma`."""
    covered: np.ndarray
    clear: np.ndarray
    """(K,): as in `ScanGamma`."""
    level: np.ndarray
    """(K, levels): of detectability."""
    chance: np.ndarray
    area: float
    clutter: Intensity
    births: np.ndarray
    """(CLASSES, M): in the units of the clutter."""
    repeated: bool


class Plots:
    """A sensor that is as it is stated."""

    def __init__(self, channel: Channel, world: Assumptions) -> None:
        assert isinstance(channel.model, Sensor)
        check_shapes(channel.model)
        self.sensor, self.channel, self.world = channel.model, channel, world
        self.zones = [Region(zone) for zone in exclusion_zones(self.sensor)]
        self.coverage = Coverage(self.sensor)
        self.bias = np.zeros(len(self.sensor.deviations()))
        self.bias[: len(self.sensor.bias())] = list(self.sensor.bias().values())
        self.prior, self.chances = channel.prior, channel.chances(0.0)
        self.levels = Levels()
        self.slot = -math.inf
        """The number of the `error_time` in which it last looked."""
        self.problems: list[Problem] = []
        self.drawn: list[np.ndarray] = []

    def scope(self, scans: Sequence[Scan | Reports], time: float) -> Reach | None:
        scans = [scan for scan in scans if isinstance(scan, Scan)]
        if not scans:
            return None
        sites = places_of([scan.origin for scan in scans])
        radius = max(self.coverage.of(scan).radius(site[None]) for scan, site in zip(scans, sites, strict=True))
        for scan in filter(len, scans):
            if (points := self.sensor.locate(np.asarray(scan.values, float))) is not None:
                radius = max(radius, float(np.sqrt(np.einsum("ma,ma->m", points, points).max())))
        return Reach(sites[0], MARGIN[0] * radius + MARGIN[1] + float(np.linalg.norm(sites - sites[0], axis=1).max()))

    def begin(self, scans: Sequence[Scan | Reports], alpha: Prediction, delta: Delta) -> list[Gamma]:
        """The first outer iteration of a step."""
        self.problems, self.drawn = [], []
        gammas: list[Gamma] = []
        for scan in (scan for scan in scans if isinstance(scan, Scan)):
            slot = math.ceil(scan.time / self.sensor.error_time) if self.sensor.error_time else math.nan
            repeated, self.slot = slot == self.slot, slot
            if not repeated or self.world.associates:
                self.problems.append(self._pose(scan, alpha, repeated))
                gammas.append(self._solve(self.problems[-1], delta))
        return gammas

    def again(self, delta: Delta) -> list[Gamma]:
        return [self._solve(problem, delta) for problem in self.problems]

    def positions(self) -> np.ndarray:
        """(M, 2): the latitudes and longitudes of the step's plots."""
        places = np.concatenate([np.empty((0, 3)), *self.drawn])
        return to_degrees(places, np.zeros_like(places)).T

    def learned(self) -> dict[str, float]:
        """Settings from which a later run could start."""
        return {}

    def warnings(self, final: bool) -> list[str]:
        return []

    def save(self) -> dict[str, Any]:
        return {"slot": self.slot, "levels": self.levels.sums.copy()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.slot, self.levels.sums = saved["slot"], saved["levels"].copy()

    def _pose(self, scan: Scan, alpha: Prediction, repeated: bool) -> Problem:
        sensor, beliefs, coverage = self.sensor, alpha.beliefs, self.coverage.of(scan)
        look = look_of(scan, sensor, self.bias, alpha.time)
        self.drawn += [look.fixes.places] if look.fixes and not repeated else []
        visible = self._candidates(alpha)
        covered = visible & coverage.in_view(scan, look.origin, beliefs.place)
        clear = covered * self._unshadowed(look, alpha, coverage)
        level = beliefs.views.law(self.channel.index, self.prior)
        # Not with @, whose threads would spin on every core for the rest of the step.
        chance, area = np.einsum("kl,l->k", level, self.chances), coverage.area(look.origin)
        clutter, births = self._intensities(look, coverage, area, float((beliefs.existence * chance * clear).sum()))
        if look.fixes is None:
            target, plot = gate_unlocated(look, alpha, covered.nonzero()[0])
        else:
            target, plot = gate_located(look, alpha, self._gates(alpha), visible.nonzero()[0])
            for zone in self.zones:  # a plot there neither starts nor confirms a target
                inside = zone.holds(look.fixes.places)
                births[:, inside] = 0.0
                allowed = ~inside[plot] | (alpha.books.track_id[target] > 0)
                target, plot = target[allowed], plot[allowed]

        log_own = np.log((births.sum(axis=0) + clutter.total) * (sensor.false_alarm_pdf(look.values, area) + 1e-300))
        exactly = self.world.settings.beliefs == "particle"
        likelihood, innovation, altitude = likelihood_of(look, alpha, target, plot, log_own[plot], exactly)
        ratio, attributes = np.ones(len(target)), attribute_likelihoods(look, self.world)
        if altitude is not None:
            if not repeated:
                self.levels.learn(altitude[:, 0] if scan.altitudes is None else np.asarray(scan.altitudes, float))
            ratio *= self.levels.ratio(beliefs.height[target], altitude)
        if attributes is not None:
            ratio *= attribute_ratios(beliefs.attributes[target], attributes[plot], self.world)
        if altitude is not None or attributes is not None:
            likelihood = likelihood.times(ratio)
        pairs = Pairs(target, plot, likelihood, np.empty(0))
        rest = covered, clear, level, chance, area, clutter, births, repeated
        return Problem(look, alpha, pairs, innovation, altitude, attributes, *rest)

    def _solve(self, problem: Problem, delta: Delta) -> ScanGamma:
        pairs = problem.pairs.weighed(problem.alpha.beliefs.states)
        own = np.ones(len(problem.look.values))
        return self._gamma(problem._replace(pairs=pairs), *self._associate(problem, pairs, own, delta), own)

    def _associate(
        self, problem: Problem, pairs: Pairs, own: np.ndarray, delta: Delta
    ) -> tuple[Association, np.ndarray, np.ndarray]:
        """Also returns each pair's chance of detection, and whether it matters. A blind sector has blurred edges."""
        hit = (problem.chance * np.maximum(problem.clear, 1 - 0.9 * problem.covered))[pairs.target]
        found, matter = solve(pairs, hit, 1 - problem.chance * problem.clear, own, delta.existence)
        return found, hit, matter

    def _gamma(
        self, problem: Problem, found: Association, hit: np.ndarray, matter: np.ndarray, own: np.ndarray
    ) -> ScanGamma:
        """`own` is each plot's weight with no target, relative to b + c."""
        look, alpha, pairs = problem[:3]
        count, births = len(problem.chance), problem.births.sum(axis=0)
        room = found.unexplained / (own * (births + problem.clutter.total))
        newborn = room * births * (look.fixes is not None)
        seen = np.bincount(pairs.target, hit * pairs.evidence * found.message, count)
        rows, kept = (problem.covered | (seen > 0)).nonzero()[0], matter.nonzero()[0]
        target, plot = pairs.target[kept], pairs.observation[kept]
        return ScanGamma(
            source=self.channel.index,
            target=target if alpha.rows is None else alpha.rows[target],
            observation=plot,
            likelihood=pairs.likelihood[kept],
            message=(hit * found.message)[kept],
            probability=found.probability[kept],
            altitude=None if problem.altitude is None else problem.altitude[kept],
            attributes=None if problem.attributes is None else problem.attributes[plot],
            newborn=newborn,
            births=None if problem.repeated else self._births(problem, newborn, room),
            rank=(1.0, -look.scan_age, *look.origin[0], len(look.values), np.fmax(look.values, -1e9).sum()),
            records=records_of(look, alpha, pairs) if self.world.associates else None,
            rows=rows if alpha.rows is None else alpha.rows[rows],
            covered=problem.covered[rows],
            clear=problem.clear[rows],
            chance=problem.chance[rows],
            seen=(seen / (1 - problem.chance * problem.clear + seen))[rows],
            prior=self.prior,
            chances=self.chances,
            sight=None if problem.repeated else self._sight(problem, found.unexplained, room),
            repeated=problem.repeated,
        )

    def _births(self, problem: Problem, existence: np.ndarray, room: np.ndarray) -> Births | None:
        if not len(born := (existence > PRUNE / 100).nonzero()[0]):
            return None
        births = births_of(problem.look, born, self.world.motions.speed_std[int(self.sensor.targets == "aircraft")])
        classes = problem.births.take(born, axis=1)
        births.classes[:] = (classes / classes.sum(axis=0)).T
        births.existence, births.room = existence[born], problem.area * room[born]
        if problem.attributes is not None:
            births.attributes = problem.attributes[born]
        return births

    def _sight(self, problem: Problem, unexplained: np.ndarray, room: np.ndarray) -> Sight:
        look = problem.look
        left = (unexplained > (0.2 if look.fixes is None else np.inf)).nonzero()[0]
        values = look.values[left]
        scan = Scan(look.scan.time, look.scan.origin, values, heading=look.scan.heading, footprint=look.scan.footprint)
        pdf = self.sensor.false_alarm_pdf(values, problem.area) + 1e-300 if len(left) else 1.0
        chance, density = float(self.prior @ self.chances), self._birth_rate() / problem.area
        fixes, noise = look.fixes is not None, self.sensor.deviations()
        return Sight(look.origin, look.velocity, fixes, scan, left, room[left] / pdf, chance, density, noise)

    def _birth_rate(self) -> float:
        return BIRTHS_PER_FALSE_ALARM * max(self.sensor.false_alarms, 1)

    def _intensities(
        self, look: Look, coverage: Coverage, area: float, expected: float
    ) -> tuple[Intensity, np.ndarray]:
        """Of false alarms, and of births by class. `expected` is the number of plots from known targets."""
        count, rate = len(look.values), max(self.sensor.false_alarms, 1e-9)
        births = np.outer(VESSEL, np.full(count, self._birth_rate()))
        return Intensity(np.full(count, rate), rate, *np.zeros((2, count))), births

    def _unshadowed(self, look: Look, alpha: Prediction, coverage: Coverage) -> np.ndarray:
        return 1.0 - coverage.blind(look.origin, alpha.beliefs.place)

    def _candidates(self, alpha: Prediction) -> np.ndarray:
        """The targets that may give a plot."""
        return (alpha.beliefs.airborne == (self.sensor.targets == "aircraft")) & ~alpha.books.claim

    def _gates(self, alpha: Prediction) -> np.ndarray:
        return alpha.outline
