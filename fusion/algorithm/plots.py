"""A sensor's half of a step: the paper's TIPS."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fusion.beliefs.identity import identified
from fusion.inference import extent
from fusion.inference.association import Association
from fusion.inference.beta import Pairs, by_row, solve
from fusion.inference.messages import Delta, Gamma, Prediction, Reach, ScanGamma
from fusion.inference.scans import Look, births_of, gate_located, gate_unlocated, likelihood_of, look_of
from fusion.learning.bias import Bias
from fusion.learning.clutter import Intensity
from fusion.model.assumptions import BIRTHS_PER_FALSE_ALARM, PRUNE, Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import places_of, to_degrees
from fusion.model.observations import Reports, Scan
from fusion.model.regions import Coverage, Region
from fusion.model.sensor import Sensor
from fusion.model.zones import exclusion_zones

MARGIN = 1.1, 1000.0  # a factor and metres: how far beyond its coverage and its plots a sensor is sent targets


class Problem(NamedTuple):
    """One scan, gated once, and associated in each outer iteration."""

    look: Look
    alpha: Prediction
    pairs: Pairs
    error: np.ndarray
    """(P, D): how far each pair's plot is from where its target should give it."""
    covered: np.ndarray
    level: np.ndarray
    """(K, levels): of detectability."""
    chance: np.ndarray
    length: np.ndarray
    ashore: np.ndarray
    clutter: Intensity
    births: np.ndarray
    """(M,): in the units of the clutter."""


class Plots:
    """A sensor that is as it is stated."""

    def __init__(self, channel: Channel, world: Assumptions) -> None:
        assert isinstance(channel.model, Sensor)
        self.sensor, self.channel, self.world = channel.model, channel, world
        self.zones = [Region(zone) for zone in exclusion_zones(self.sensor)]
        self.coverage = Coverage(self.sensor)
        self.bias = Bias(self.sensor, learns=False)
        self.prior, self.chances = channel.prior, channel.chances(0.0)
        self.problems: list[Problem] = []
        self.drawn: list[np.ndarray] = []

    def reach(self, scans: Sequence[Scan | Reports]) -> Reach | None:
        """Of these scans; None if there are none."""
        scans = [scan for scan in scans if isinstance(scan, Scan)]
        if not scans:
            return None
        sites = places_of([scan.origin for scan in scans])
        radius = max(self.coverage.radius(site[None]) for site in sites)
        for scan in filter(len, scans):
            if (points := self.sensor.locate(np.asarray(scan.values, float))) is not None:
                radius = max(radius, float(np.sqrt(np.einsum("ma,ma->m", points, points).max())))
        return Reach(sites[0], MARGIN[0] * radius + MARGIN[1] + float(np.linalg.norm(sites - sites[0], axis=1).max()))

    def begin(self, scans: Sequence[Scan | Reports], alpha: Prediction, delta: Delta) -> list[Gamma]:
        """The first outer iteration of a step."""
        self.problems, self.drawn = [], []
        gammas: list[Gamma] = []
        for scan in (scan for scan in scans if isinstance(scan, Scan)):
            problem = self._pose(scan, alpha)
            found, gamma = self._solve(problem, delta)
            self._learn(problem, found)
            self.problems.append(problem)
            gammas.append(gamma)
        return gammas

    def again(self, delta: Delta) -> list[Gamma]:
        return [self._solve(problem, delta)[1] for problem in self.problems]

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
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """It has no state."""

    def _pose(self, scan: Scan, alpha: Prediction) -> Problem:
        sensor, beliefs = self.sensor, alpha.beliefs
        look = look_of(scan, sensor, self.bias.estimate(), alpha.time)
        self.drawn += [look.fixes.places] if look.fixes else []
        look, length = extent.gather(look, alpha)
        visible = beliefs.airborne == (sensor.targets == "aircraft")
        covered = visible & self.coverage.holds(look.origin, beliefs.place)
        births = np.zeros(len(look.values))
        if look.fixes is None:
            target, plot = gate_unlocated(look, alpha, covered.nonzero()[0])
        else:
            target, plot = gate_located(look, extent.outlined(alpha), visible.nonzero()[0])
            births[:] = self._birth_rate()
            for zone in self.zones:  # a plot there neither starts nor confirms a target
                births[zone.holds(look.fixes.places)] = 0.0
                allowed = (births[plot] > 0) | (beliefs.track_id[target] > 0)
                target, plot = target[allowed], plot[allowed]
        area = self.coverage.area(look.origin)
        clutter = self._clutter(look, area, beliefs.existence[covered].sum())
        log_own = np.log((births + clutter.total) * (sensor.false_alarm_pdf(look.values, area) + 1e-300))
        exactly = self.world.settings.beliefs == "particle"
        likelihood, error = likelihood_of(look, alpha, target, plot, log_own[plot], exactly)
        extent.blur(likelihood, alpha, target)
        pairs = Pairs(target, plot, likelihood, beliefs.states.evidence(target, likelihood))
        level = beliefs.views.law(self.channel.index, self.prior)
        chance = (level * self.chances).sum(axis=1)
        return Problem(
            look, alpha, pairs, error, covered, level, chance, length, self._ashore(look, alpha), clutter, births
        )

    def _solve(self, problem: Problem, delta: Delta) -> tuple[Association, ScanGamma]:
        look, alpha, pairs = problem[:3]
        count, hit = len(problem.chance), problem.chance[pairs.target]
        miss = 1 - problem.chance * problem.covered
        found, matter = solve(pairs, hit, miss, np.ones(len(look.values)), delta.existence)
        newborn = found.unexplained * problem.births / (problem.births + problem.clutter.total)
        births = None
        if len(born := (newborn > PRUNE).nonzero()[0]):
            births = births_of(
                look, born, newborn[born], self.world.motions.speed_std[int(look.sensor.targets == "aircraft")]
            )
        # A plot on a ship shows that it is visible, whichever target took the plot. Otherwise a twin that once won a
        # ship's echo would keep it, while the ship was learned to be invisible.
        mass = hit * pairs.evidence * found.message
        seen = by_row(
            pairs.target, np.where(identified(alpha.beliefs.identity)[pairs.target], hit * pairs.evidence, mass), count
        )
        fixed = self._unmoved(alpha)[pairs.target]
        rows = (problem.covered | (seen > 0)).nonzero()[0]
        kept = (matter & ~fixed).nonzero()[0]
        target, plot = pairs.target[kept], pairs.observation[kept]
        return found, ScanGamma(
            source=self.channel.index,
            target=target if alpha.rows is None else alpha.rows[target],
            observation=plot,
            likelihood=pairs.likelihood[kept],
            message=found.message[kept],
            altitude=None if look.altitude is None else look.altitude[plot],
            newborn=newborn,
            births=births,
            rows=rows if alpha.rows is None else alpha.rows[rows],
            covered=problem.covered[rows],
            chance=problem.chance[rows],
            unmoved=by_row(pairs.target, mass * fixed, count)[rows],
            seen=(seen / (miss + seen))[rows],
            ashore=problem.ashore[rows],
            length=problem.length[rows],
            prior=self.prior,
            chances=self.chances,
        )

    def _birth_rate(self) -> float:
        return BIRTHS_PER_FALSE_ALARM * max(self.sensor.false_alarms, 1)

    def _clutter(self, look: Look, area: float, targets: float) -> Intensity:
        return Intensity(np.full(len(look.values), max(self.sensor.false_alarms, 1e-9)), np.zeros(len(look.values)))

    def _unmoved(self, alpha: Prediction) -> np.ndarray:
        """The targets that may explain a plot, but that it must not move."""
        return np.zeros(len(alpha.beliefs), bool)

    def _ashore(self, look: Look, alpha: Prediction) -> np.ndarray:
        return np.zeros(len(alpha.beliefs))

    def _learn(self, problem: Problem, found: Association) -> None:
        """The paper is told all about its sensors."""
