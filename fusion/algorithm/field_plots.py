"""A sensor in the field model: a plot may be clutter, land, its own ship, part of a hull or two targets at once."""

import math
from typing import Any

import numpy as np

from fusion.algorithm.plots import Plots, Problem
from fusion.beliefs.books import FRESH, LATELY
from fusion.beliefs.records import SPREAD, VESSEL, XX, YY
from fusion.inference import extent
from fusion.inference.association import Association
from fusion.inference.beta import by_row
from fusion.inference.looks import Look
from fusion.inference.messages import Delta, Prediction, ScanGamma
from fusion.learning.calibration import Calibration, Lesson
from fusion.learning.clutter import Clutter, Intensity
from fusion.learning.land import Land
from fusion.model.assumptions import BIRTHS_PER_FALSE_ALARM, Assumptions
from fusion.model.channel import Channel
from fusion.model.errors import GLITCH
from fusion.model.geodesy import on_plane_of
from fusion.model.hull import MAKING_WAY
from fusion.model.motion import CARRIED, FIXED
from fusion.model.regions import Coverage

ECHOES = 0.02, 0.3  # new fixed echoes to each new vessel: in the clear, and more for each unit of crowding
INLAND = 0.03  # new vessels on what the coastline calls land, to those at sea: it knows no river or dock
DOWN = 1e-3  # the prior odds that a sensor is out of action in a scan
AGROUND = 8.0  # seconds there in which the odds of a vessel fall by e
OWN_ECHOES = 10.0, 0.03  # a moving sensor's, to each new vessel beside it; and their reach, as a share of its own


class FieldPlots(Plots):
    def __init__(self, channel: Channel, world: Assumptions) -> None:
        super().__init__(channel, world)
        self.calibration = Calibration(self.sensor)
        self.clutter = Clutter(self.sensor)
        self.land = Land(self.sensor, self.coverage)
        self._adopt()

    def learned(self) -> dict[str, float]:
        alarms = {"false_alarms": self.clutter.rate} if self.clutter.learns else {}
        return self.calibration.noise.learned() | alarms | self.calibration.bias.learned()

    def warnings(self, final: bool) -> list[str]:
        return list(self.calibration.warnings.values())

    def save(self) -> dict[str, Any]:
        fairway = self.land.fairway[self.land.fairway != 0]
        return super().save() | self.calibration.save() | {"clutter": self.clutter.save(), "fairway": fairway}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.calibration.restore(saved)
        self.clutter.restore(saved["clutter"])
        self.land.fairway[saved["fairway"] % len(self.land.fairway)] = saved["fairway"]
        self._adopt()

    def _adopt(self) -> None:
        calibration = self.calibration
        self.sensor, self.bias = calibration.noise.corrected(), calibration.bias.estimate()
        if self.channel.learns:
            self.prior = calibration.detectability.prior()
            self.chances = self.channel.chances(0.0) * calibration.detectability.gain()

    def _birth_rate(self) -> float:
        return BIRTHS_PER_FALSE_ALARM * max(min(self.clutter.rate, self.clutter.stated), 1)

    def _intensities(
        self, look: Look, coverage: Coverage, area: float, expected: float
    ) -> tuple[Intensity, np.ndarray]:
        """The coast is the prior of a new target's class."""
        on_land, radius, rate = np.zeros(len(look.values)), coverage.radius(look.origin), self._birth_rate()
        self.land.survey(look.origin)
        if look.fixes and self.land.in_view:
            on_land = self.land.probability(look.fixes.places, (look.fixes.spread[:, 0] + look.fixes.spread[:, 2]) / 2)
        clutter = self.clutter.intensity(look, on_land, area, radius, expected)
        # Where plots keep appearing, targets do too, unless it is so crowded that none could be told from the rest.
        rate = rate + BIRTHS_PER_FALSE_ALARM * (clutter.total - clutter.uniform) / (1 + clutter.crowding**2)
        births = VESSEL[:, None] * (rate * (1 - (1 - INLAND) * on_land))
        births[FIXED] = rate * (on_land + self.clutter.learns * (ECHOES[0] + ECHOES[1] * clutter.crowding))
        if look.fixes and self.clutter.learns and math.hypot(*look.velocity) > MAKING_WAY / 2:
            reach = np.hypot(look.fixes.still[:, 0], look.fixes.still[:, 1])
            births[CARRIED] = rate * OWN_ECHOES[0] * np.exp(-reach / (OWN_ECHOES[1] * radius))
        return clutter, births

    def _unshadowed(self, look: Look, alpha: Prediction, coverage: Coverage) -> np.ndarray:
        clear, shadows = super()._unshadowed(look, alpha, coverage), self.calibration.shadows
        if shadows.known:
            clear *= shadows.clear(on_plane_of(look.origin, alpha.beliefs.place), coverage.radius(look.origin))
        return clear * (1 - alpha.beliefs.merged) * self._up(look, alpha) if self.channel.learns else clear

    def _up(self, look: Look, alpha: Prediction) -> float:
        """The probability that the sensor is working. An empty scan, where many plots were due, says that it is not."""
        if len(look.values) or not self.channel.learns:
            return 1.0
        empty = math.exp(-self.clutter.rate - (alpha.books.echo[:, LATELY] * alpha.beliefs.existence).sum())
        return empty / (empty + DOWN)

    def _candidates(self, alpha: Prediction) -> np.ndarray:
        return super()._candidates(alpha) & ~(_unheld(alpha) & (alpha.outline[:, SPREAD] > GLITCH**2))

    def _gates(self, alpha: Prediction) -> np.ndarray:
        scale = extent.scales(alpha, self.sensor.longest)
        outline = extent.widened(alpha.outline, alpha.beliefs.extent, scale, alpha.beliefs.airborne)
        outline[_unheld(alpha), XX : YY + 1] = 0.0
        return outline

    def _solve(self, problem: Problem, delta: Delta) -> ScanGamma:
        """It is asked only once a step, so it learns here too."""
        look, alpha, pairs = problem[:3]
        beliefs, books = alpha.beliefs, alpha.books
        vessel = beliefs.vessel(self.world)
        tracks = problem.covered & (books.track_id > 0) & (vessel > 0.5)
        own, hulls = np.ones(len(look.values)), None
        if look.fixes:
            hulls = extent.hulls_of(pairs.likelihood, alpha, pairs.target, extent.scales(alpha, self.sensor.longest))
            own += by_row(pairs.observation[hulls.pairs], hulls.intensity, len(own))
            # A hull's further plots do not compete with its own first one.
            pairs.likelihood.log_scale[hulls.pairs] -= np.log1p(
                -hulls.intensity / own[pairs.observation[hulls.pairs]] + 1e-12
            )
        pairs = pairs.weighed(beliefs.states)
        problem = problem._replace(pairs=pairs)
        found, hit, matter = self._associate(problem, pairs, own, delta)
        gamma = self._gamma(problem, found, hit, matter, own)
        if problem.repeated:
            return gamma

        gamma.dense, gamma.afloat = problem.clutter.dense, self._afloat(problem, gamma.rows)
        if look.fixes:
            gamma.variance = (look.fixes.spread[gamma.observation, 0] + look.fixes.spread[gamma.observation, 2]) / 2
        if hulls and len(hulls.pairs):
            rows, likelihood = extent.span_likelihoods(
                hulls, pairs.target, found.message, problem.chance * problem.clear
            )
            gamma.hulls = rows if alpha.rows is None else alpha.rows[rows], likelihood
        if self._up(look, alpha) > 0.5:
            self._learn(problem, found, own, tracks)
        return gamma

    def _afloat(self, problem: Problem, rows: np.ndarray) -> np.ndarray | None:
        """A vessel is unlikely on land. So is one in dense clutter that grows vague before it has been shown."""
        alpha, pairs, crowding = problem.alpha, problem.pairs, problem.clutter.crowding
        rows = rows if alpha.rows is None else alpha.rows.searchsorted(rows)
        doubt = np.zeros(len(alpha.books))
        if np.ndim(crowding) and problem.look.fixes and np.max(crowding, initial=0) > 0.01:
            np.maximum.at(doubt, pairs.target, 1 - 1 / (1 + np.take(crowding, pairs.observation) ** 2))
            doubt *= _vagueness(alpha, self.sensor.look_period) * (alpha.books.track_id == 0)
        if self.land.in_view:
            own = rows[alpha.books.reports[rows] == 0]
            doubt[own] += self.land.probability(alpha.beliefs.place[own], alpha.beliefs.plot_variance[own] / 4)
        return np.exp(-doubt[rows] * self.sensor.look_period / AGROUND) if doubt.max(initial=0) > 0.01 else None

    def _learn(self, problem: Problem, found: Association, own: np.ndarray, tracks: np.ndarray) -> None:
        look, alpha, pairs = problem[:3]
        clutter, radius = problem.clutter, self.coverage.radius(look.origin)
        trust = (np.ones(len(own)) / (1 + clutter.crowding))[pairs.observation]
        trust *= (problem.level[:, 2] + problem.level[:, 3])[pairs.target]
        taught = problem.innovation, found.probability, trust, problem.chance, tracks, problem.clear, radius
        lesson = Lesson(look, alpha, pairs, *taught)
        self.calibration.learn(lesson, self.channel.chances(0.0)[-1])
        # A vague target fits any clutter, so it must not take its plots out of the estimate of that.
        vague = found.probability * _vagueness(alpha, self.sensor.look_period)[pairs.target]
        vague = by_row(pairs.observation, vague, len(own))
        self.clutter.learn(look, clutter, found.unexplained / own + vague * bool(look.fixes), self.land.in_view)
        if self.land.in_view:
            rows = lesson.believed.nonzero()[0]
            self.land.learn(alpha.beliefs.place[rows[np.hypot(*alpha.outline[rows, :2].T) > 2 * MAKING_WAY]])
        self._adopt()


def _vagueness(alpha: Prediction, period: float) -> np.ndarray:
    """From 0 to 1, as a target that has had a few scans is known much less well than one plot would place it."""
    variance, settled = alpha.beliefs.plot_variance, alpha.time - alpha.books.born > 4 * period
    return np.maximum(1 - 2 * variance / (alpha.outline[:, SPREAD] + 1e-9), 0) * (settled & (variance > 0))


def _unheld(alpha: Prediction) -> np.ndarray:
    """The silent ships that no sensor sees, which are offered only the plots where they should be.

    One Gaussian cannot hold both such a ship and every echo in its wide gate. An echo further off starts a target of
    its own, and `management.stitching` weighs the two against each other.
    """
    books = alpha.books
    return (books.reports > 0) & (books.silence > FRESH) & (books.echo[:, LATELY] < 0.15)
