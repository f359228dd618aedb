"""A sensor's random errors, learned from how far its plots are from well-known tracks."""

import math

import numpy as np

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
        weight = np.isfinite(innovation) * probability[:, None] / (1 + variance / noise**2) ** 2
        new, excess = weight.sum(axis=0), (weight * (np.nan_to_num(innovation) ** 2 - variance)).sum(axis=0)
        self.sums[:2] *= self._keep * ((self.sums[2] + 20) / (self.sums[2] + 20 + new)) ** RECENCY
        self.sums += new, excess / self.stated**2, new


def projected(slope: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """(P, D): the diagonal of H P Hᵀ."""
    return ((slope @ covariance) * slope).sum(axis=2)


def _settings(sensor: Sensor) -> dict[int, str]:
    """Those that end in `_std` and scale one column of the noise, in a plugin's sensor as in ours."""
    found, stated = {}, sensor.deviations()
    for name, value in sensor:
        if name.endswith("_std") and isinstance(value, float | int):
            ratio = sensor.model_copy(update={name: 2 * value}).deviations() / stated
            if len(changed := (ratio != 1).nonzero()[0]) == 1 and ratio[changed[0]] == 2:
                found[int(changed[0])] = name
    return found
