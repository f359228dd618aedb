"""A sensor in the field model: its figures are only where learning starts, and it expects echoes from land."""

from typing import Any

import numpy as np

from fusion.algorithm.plots import Plots, Problem
from fusion.beliefs.identity import identified
from fusion.beliefs.records import VX, VY
from fusion.beliefs.targets import FRESH
from fusion.inference import linearise
from fusion.inference.association import Association
from fusion.inference.beta import by_row
from fusion.inference.messages import Prediction
from fusion.inference.scans import Look
from fusion.learning.alignment import SHIPS, Alignment
from fusion.learning.bias import Bias
from fusion.learning.clutter import Clutter, Intensity
from fusion.learning.detectability import Detectability
from fusion.learning.echoes import DELAY
from fusion.learning.land import Land
from fusion.learning.noise import Noise, vagueness_of
from fusion.model.assumptions import BIRTHS_PER_FALSE_ALARM, Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import axes_of
from fusion.model.hull import MAKING_WAY
from fusion.model.sensor import RangeBearing

NEARBY = 0.1  # of its range, within which an echo that keeps pace with a sensor is its own
SAMPLE = 300  # tracks in a scan from which errors are learned
UNSEEN = "it does not see the ships that report in its coverage"


class FieldPlots(Plots):
    def __init__(self, channel: Channel, world: Assumptions) -> None:
        super().__init__(channel, world)
        sensor = self.sensor
        self.bias = Bias(sensor, sensor.learn_bias)
        self.noise = Noise(sensor)
        self.clutter = Clutter(sensor)
        self.land = Land(sensor, self.coverage)
        self.detectability = Detectability(sensor)
        self.alignment = Alignment(sensor.scan_period)
        self._warnings: dict[bool, str] = {}
        self._adopt()

    def learned(self) -> dict[str, float]:
        return (
            self.noise.learned()
            | ({"false_alarms": self.clutter.rate} if self.clutter.learns else {})
            | self.bias.learned()
        )

    def warnings(self, final: bool) -> list[str]:
        return list(self._warnings.values())

    def save(self) -> dict[str, Any]:
        return {
            "bias": [self.bias.given.copy(), self.bias.sums.copy()],
            "noise": self.noise.sums.copy(),
            "detectability": self.detectability.sums.copy(),
            "clutter": self.clutter.save(),
            "fairway": self.land.fairway[self.land.fairway != 0],
            "alignment": self.alignment.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.bias.given, self.bias.sums = (array.copy() for array in saved["bias"])
        self.noise.sums = saved["noise"].copy()
        self.detectability.sums = saved["detectability"].copy()
        self.clutter.restore(saved["clutter"])
        self.land.fairway[saved["fairway"] % len(self.land.fairway)] = saved["fairway"]
        self.alignment.restore(saved["alignment"])
        self._adopt()

    def _adopt(self) -> None:
        self.sensor = self.noise.corrected()
        if self.channel.learns:
            self.prior = self.detectability.prior()
            self.chances = self.channel.chances(0.0) * self.detectability.gain()

    def _birth_rate(self) -> float:
        return BIRTHS_PER_FALSE_ALARM * max(self.clutter.rate, 1)

    def _clutter(self, look: Look, area: float, targets: float) -> Intensity:
        on_land = np.zeros(len(look.values))
        self.land.survey(look.origin)
        if look.fixes and self.land.in_view:
            on_land = self.land.probability(look.fixes.places, (look.fixes.spread[:, 0] + look.fixes.spread[:, 2]) / 2)
        return self.clutter.intensity(look, on_land, area, targets)

    def _unmoved(self, alpha: Prediction) -> np.ndarray:
        return identified(alpha.beliefs.identity) & ~alpha.beliefs.held

    def _ashore(self, look: Look, alpha: Prediction) -> np.ndarray:
        beliefs, ashore = alpha.beliefs, np.zeros(len(alpha.beliefs))
        if self.land.in_view:
            rows = (beliefs.reports == 0).nonzero()[0]
            covariance = beliefs.states.moments(rows)[1]
            ashore[rows] = self.land.probability(beliefs.place[rows], (covariance[:, 0, 0] + covariance[:, 1, 1]) / 2)
        return ashore

    def _learn(self, problem: Problem, found: Association) -> None:
        beliefs, target = problem.alpha.beliefs, problem.pairs.target
        tracks = (beliefs.track_id > 0) & problem.covered
        fresh = tracks & (beliefs.silence <= problem.alpha.seconds + FRESH)
        in_view = self.channel.chances(problem.alpha.seconds)[-1]
        self.detectability.learn(found.probability[tracks[target]].sum(), in_view * beliefs.existence[tracks].sum())
        self._learn_errors(problem, fresh, fresh | (tracks & beliefs.sailed))
        speed = np.sqrt(problem.alpha.outline[:, VX] ** 2 + problem.alpha.outline[:, VY] ** 2)
        moving = speed > 2 * MAKING_WAY
        self._learn_clutter(problem, found, fresh, moving)
        if self.land.in_view:
            self.land.learn(beliefs.place[fresh & moving])
        self._check_alignment(problem, fresh & (speed > MAKING_WAY))
        self._adopt()

    def _learn_errors(self, problem: Problem, fresh: np.ndarray, sound: np.ndarray) -> None:
        """Each track weighs its plots as if it were alone, since a twin would take those that teach the most."""
        beliefs, pairs, noise = problem.alpha.beliefs, problem.pairs, np.asarray(self.sensor.noise(), float)
        rows = (sound & (problem.length == 0)).nonzero()[0]
        chosen = np.zeros(len(beliefs), bool)
        chosen[rows[:: len(rows) // SAMPLE + 1]] = True
        if not len(used := chosen[pairs.target].nonzero()[0]):
            return
        target = pairs.target[used]
        weight = problem.chance[target] * pairs.evidence[used]
        weight /= (1 - problem.chance + by_row(target, weight, len(beliefs)))[target]
        in_the_clear = np.minimum(self.clutter.rate / problem.clutter.total[pairs.observation[used]], 1)
        weight *= in_the_clear * problem.level[target, 2:].sum(axis=1)  # other echoes must not pass for its errors
        vagueness = vagueness_of(pairs.likelihood.rows, used, beliefs.states.moments(target)[1], noise)
        error = problem.error[used]
        self.noise.learn(error, vagueness, noise, weight)
        if self.bias.learns:
            self.bias.learn(error, vagueness, noise, weight * fresh[target])

    def _learn_clutter(self, problem: Problem, found: Association, fresh: np.ndarray, moving: np.ndarray) -> None:
        """A track vouches for its plots if it is known to be there, is seen steadily, or moves over the map."""
        look, alpha, pairs = problem[:3]
        beliefs, clutter, intensity = alpha.beliefs, self.clutter, problem.clutter
        if not clutter.learns:
            return
        shown, velocity = beliefs.track_id > 0, alpha.outline[:, VX : VY + 1]
        tracked = by_row(pairs.observation, found.probability * shown[pairs.target], len(look.values))
        clutter.learn_rates(intensity, 1 - tracked, self.land.in_view)
        used = (found.probability > 0.01).nonzero()[0]
        explained = [pairs.observation[used], beliefs.serial[pairs.target[used]], found.probability[used]]
        known = fresh | (shown & beliefs.held & (beliefs.reports > 0))
        if intensity.cells is not None:
            anchored = (beliefs.sailed | (problem.level[:, -1] > 0.5)) & (problem.ashore < 0.5)
            vouched = known | (shown & ((beliefs.sailed & moving) | anchored))
            delay = DELAY * self.sensor.scan_period
            new = (vouched & moving & (alpha.time - beliefs.born < 1.5 * delay)).nonzero()[0]
            passed = beliefs.place[new] - delay * np.einsum("ka,kab->kb", velocity[new], axes_of(beliefs.place[new]))
            clutter.fixed.learn(intensity.cells, explained, beliefs.serial, vouched, passed)
        if intensity.carried_cells is not None:
            passing = np.hypot(*(velocity - look.velocity).T) > MAKING_WAY + np.hypot(*look.velocity) / 2
            far = np.linalg.norm(beliefs.place - look.origin, axis=1) > NEARBY * self.coverage.radius(look.origin)
            vouched = known | (shown & (passing | far))
            clutter.carried.learn(intensity.carried_cells, explained, beliefs.serial, vouched, np.empty((0, 3)))

    def _check_alignment(self, problem: Problem, under_way: np.ndarray) -> None:
        look, alpha = problem[:2]
        if self.alignment.blind < 0 or not (look.fixes and isinstance(self.sensor, RangeBearing)):
            return
        rows = under_way.nonzero()[0][:SHIPS]
        sites, age = look.origin.repeat(len(rows), axis=0), np.full(len(rows), look.scan_age)
        state = linearise.on_plane(alpha.beliefs.place, alpha.outline, rows, sites, age, (0.0, 0.0))[0].view(complex)
        plots = look.fixes.still.view(complex)[:, 0].copy()
        finding = self.alignment.note(alpha.beliefs.serial[rows], state[:, 0], state[:, 1], plots, self.noise.stated)
        if finding.rotation and self.bias.learns:
            self.bias.restart(1, finding.rotation)
            self.noise.sums[:] = 0
            self._warnings[True] = f"its bearings read {self.bias.given[1]:.1f} degrees too high, and are now corrected"
        elif finding.rotation or finding.warning:
            cause = (
                finding.warning
                or f"its bearings read {finding.rotation:.1f} degrees too high; add that to bearing_bias"
            )
            self._warnings.setdefault(False, f"{UNSEEN}: {cause}")
