"""A sensor's random errors, learned from how far its plots are from well-known tracks."""

import math

import numpy as np

from fusion.kernel import kernel
from fusion.learning.detectability import MEMORY
from fusion.model.sensor import Sensor

LIMITS = 0.33, 6.0  # of the stated error; plots that a radar has smoothed seem sharper than they are
RECENCY = 4  # early errors read low, as plots dragged tracks and gates were narrow; the n-th weighs n to this power
TOLERANCE = 0.2  # a relative error in variance that is not worth correcting


class Noise:
    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.stated = sensor.deviations()
        self.settings = _settings(sensor) if sensor.learn_noise else {}
        """By column, the setting that gives its deviation."""
        self._keep = math.exp(-sensor.look_period / MEMORY)
        self.sums = np.zeros((3, len(self.stated)))
        """Of weights, of weighted excess variances in units of the stated, and of all weights that there have been."""

    def learned(self) -> dict[str, float]:
        """By setting. It stays as stated until the evidence is three deviations strong."""
        learned = {}
        for column, name in self.settings.items():
            weight, excess = self.sums[:2, column].tolist()
            log = math.log(min(max(excess / (weight + 1e-9), LIMITS[0] ** 2), LIMITS[1] ** 2))
            doubt = 9 * 2 / (weight + 1e-9) + TOLERANCE**2
            learned[name] = float(self.stated[column]) * math.exp(log * max(1 - doubt / (log**2 + 1e-9), 0) / 2)
        return learned

    def corrected(self) -> Sensor:
        return self.sensor.model_copy(update=self.learned()) if self.settings else self.sensor

    def learn(self, innovation: np.ndarray, variance: np.ndarray, noise: np.ndarray, probability: np.ndarray) -> None:
        """Fisher scoring. `variance` is the part of each innovation's that is its target's."""
        _score(self.sums, self._keep, self.stated, innovation, variance, noise, probability)


@kernel
def _score(
    sums: np.ndarray,
    keep: float,
    stated: np.ndarray,
    innovation: np.ndarray,
    variance: np.ndarray,
    noise: np.ndarray,
    probability: np.ndarray,
) -> None:
    for d in range(len(stated)):
        new = excess = 0.0
        for p in range(len(probability)):
            if math.isfinite(innovation[p, d]):
                weight = probability[p] / (1 + variance[p, d] / noise[d] ** 2) ** 2
                new += weight
                excess += weight * (innovation[p, d] ** 2 - variance[p, d]) / stated[d] ** 2
        kept = keep * ((sums[2, d] + 20) / (sums[2, d] + 20 + new)) ** RECENCY
        sums[0, d], sums[1, d], sums[2, d] = kept * sums[0, d] + new, kept * sums[1, d] + excess, sums[2, d] + new


@kernel
def projected(slope: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """(P, D): the diagonal of H P Hᵀ."""
    variance = np.zeros(slope.shape[:2])
    for p, d, a, b in np.ndindex(len(slope), slope.shape[1], 4, 4):
        variance[p, d] += slope[p, d, a] * covariance[p, a, b] * slope[p, d, b]
    return variance


def _settings(sensor: Sensor) -> dict[int, str]:
    """Those that end in `_std` and scale one column of the noise, in a plugin's sensor as in ours."""
    found, stated = {}, sensor.deviations()
    for name, value in sensor:
        if name.endswith("_std") and isinstance(value, float | int):
            ratio = sensor.model_copy(update={name: 2 * value}).deviations() / stated
            if len(changed := (ratio != 1).nonzero()[0]) == 1 and ratio[changed[0]] == 2:
                found[int(changed[0])] = name
    return found
