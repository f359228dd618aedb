"""All that a sensor learns of itself from the targets that are well known: errors, bias, detection and shadows."""

import math
from typing import Any, NamedTuple

import numpy as np

from fusion.beliefs.books import FRESH
from fusion.beliefs.records import VX, VY
from fusion.inference import linearise
from fusion.inference.beta import Pairs, by_row
from fusion.inference.looks import Look
from fusion.inference.messages import Prediction
from fusion.learning.alignment import SHIPS, Alignment
from fusion.learning.bias import Bias
from fusion.learning.detectability import Detectability
from fusion.learning.noise import Noise, projected
from fusion.learning.offsets import Offsets
from fusion.learning.shadows import Shadows
from fusion.model.hull import MAKING_WAY
from fusion.model.sensor import RangeBearing, Sensor

SAMPLE = 300  # tracks in a scan from which it learns
UNSEEN = "it does not see the ships that report in its coverage"


class Lesson(NamedTuple):
    """One scan, associated."""

    look: Look
    alpha: Prediction
    pairs: Pairs
    innovation: np.ndarray
    """(P, D)"""
    probability: np.ndarray
    trust: np.ndarray
    """(P,): how far each pair may teach: its target is well seen, and its plot is in no clutter."""
    chance: np.ndarray
    """(K,): of a plot."""
    tracks: np.ndarray
    """(K,): the vessels that are shown, and in its coverage."""
    clear: np.ndarray
    radius: float

    @property
    def believed(self) -> np.ndarray:
        """Those of the tracks that have just reported, and whose reports are not doubted."""
        books = self.alpha.books
        return self.tracks & (books.silence <= FRESH) & (self.alpha.beliefs.displaced < 0.1) & ~books.no_echo


class Calibration:
    def __init__(self, sensor: Sensor) -> None:
        self.bias = Bias(sensor, sensor.learn_bias)
        self.noise = Noise(sensor)
        self.detectability = Detectability(sensor)
        self.shadows = Shadows(sensor.look_period)
        self.alignment, self.offsets = Alignment(sensor.look_period), Offsets()
        self.warnings: dict[bool, str] = {}
        """Of what was corrected, and of what was not."""

    def learn(self, lesson: Lesson, in_plain_view: float) -> None:
        """`in_plain_view` is the stated chance of a plot."""
        look, alpha, pairs = lesson[:3]
        believed, seen = lesson.believed, by_row(pairs.target, lesson.probability, len(lesson.tracks))
        expected = (alpha.beliefs.existence * lesson.clear)[lesson.tracks].sum()
        self.detectability.learn(seen[lesson.tracks].sum(), in_plain_view * expected)
        moving = alpha.outline[:, VX] ** 2 + alpha.outline[:, VY] ** 2 > MAKING_WAY**2
        self._learn_errors(lesson, believed, moving)
        rows = _sample(believed, SAMPLE)
        if not len(rows := rows[moving[rows]]):
            return
        sites, age = look.origin.repeat(len(rows), axis=0), np.full(len(rows), look.scan_age)
        states = linearise.on_plane(alpha.beliefs.place, alpha.outline, rows, sites, age, (0.0, 0.0))[0]
        if look.sensor.learn_detectability and not math.hypot(*look.velocity):
            visible = alpha.books.echo[rows, 1] > 0.2
            self.shadows.learn(states[visible], np.minimum(seen[rows[visible]], 1), lesson.radius)
        if look.fixes and isinstance(look.sensor, RangeBearing):
            self._align(look, alpha.books.serial[rows[:SHIPS]], states[:SHIPS].view(complex))
        elif self.bias.learns:
            self._find_offset(look, states[:SHIPS] - (0, 0, *look.velocity))

    def _learn_errors(self, lesson: Lesson, believed: np.ndarray, moving: np.ndarray) -> None:
        """Each track weighs its plots as if it were alone, since a twin would take those that teach the most."""
        look, alpha, pairs = lesson[:3]
        known = believed | (lesson.tracks & moving & (alpha.books.reports == 0))
        chosen = np.zeros(len(believed), bool)
        chosen[_sample(known & (alpha.beliefs.extent[:, 0] > 0.5), SAMPLE)] = True
        if not len(used := chosen[pairs.target].nonzero()[0]):
            return
        target, noise = pairs.target[used], look.errors.take(pairs.observation[used]).std
        weight = lesson.chance[target] * pairs.evidence[used]
        weight *= lesson.trust[used] / (1 - lesson.chance + by_row(target, weight, len(chosen)))[target]
        slope = pairs.likelihood.rows[used, :, :4] * noise[..., None]
        variance, innovation = projected(slope, alpha.beliefs.states.moments(target)[1]), lesson.innovation[used]
        if self.bias.learns and believed[target].any():
            self.bias.learn(innovation, variance + noise**2, slope[..., :2], weight * believed[target])
            innovation = innovation - believed[target, None] * (slope[..., :2] @ self.bias.mean[-2:])
        if look.errors.unmixing is None:
            self.noise.learn(innovation, variance, noise[0], weight)

    def _align(self, look: Look, serial: np.ndarray, states: np.ndarray) -> None:
        assert look.fixes
        if self.alignment.blind < 0:
            return
        plots = look.fixes.still.view(complex)[:, 0].copy()
        finding = self.alignment.note(serial, states[:, 0], states[:, 1], plots, self.noise.stated)
        if finding.rotation and self.bias.learns:
            self._restart(1, finding.rotation)
            self.warnings[True] = f"its bearings read {self.bias.given[1]:.1f} degrees too high, and are now corrected"
        elif finding.rotation or finding.warning:
            cause = f"its bearings read {finding.rotation:.1f} degrees too high; add that to bearing_bias"
            self.warnings.setdefault(False, f"{UNSEEN}: {finding.warning or cause}")

    def _find_offset(self, look: Look, states: np.ndarray) -> None:
        sensor, ships, plots = look.sensor, len(states), len(look.values)
        gaps = sensor.difference(np.tile(look.values, (ships, 1)), sensor.measure(states).repeat(plots, axis=0))
        if offset := self.offsets.note(gaps[:, 0].reshape(ships, plots) / self.noise.stated[0]):
            self._restart(0, offset * self.noise.stated[0])
            self.warnings[True] = f"its {self.bias.names[0]} is {self.bias.given[0]:.3g}, and is now corrected"

    def _restart(self, column: int, error: float) -> None:
        self.bias.restart(column, error)
        self.noise.sums[:] = 0

    def save(self) -> dict[str, Any]:
        return {
            "bias": self.bias.save(),
            "noise": self.noise.sums.copy(),
            "detectability": self.detectability.sums.copy(),
            "shadows": self.shadows.evidence.copy(),
            "alignment": self.alignment.save(),
            "offsets": list(self.offsets.votes),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.bias.restore(saved["bias"])
        self.noise.sums, self.detectability.sums = saved["noise"].copy(), saved["detectability"].copy()
        self.shadows.evidence = saved["shadows"].copy()
        self.alignment.restore(saved["alignment"])
        self.offsets.votes = list(saved["offsets"])


def _sample(mask: np.ndarray, count: int) -> np.ndarray:
    rows = mask.nonzero()[0]
    return rows[:: len(rows) // count + 1]
