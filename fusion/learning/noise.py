"""A sensor's random errors, learned from how far its plots are from well-known tracks."""

import math

import numpy as np

from fusion.kernel import kernel
from fusion.learning.bias import MEMORY, add_recent
from fusion.model.sensor import Sensor

LIMITS = 0.33, 6.0  # of the stated error; plots that a radar has smoothed seem sharper than they are
TOLERANCE = 0.2  # a relative error in variance that is not worth correcting


class Noise:
    def __init__(self, sensor: Sensor) -> None:
        self.sensor = sensor
        self.stated = np.asarray(sensor.noise(), float)
        self.settings = _settings(sensor) if sensor.learn_noise else {}
        """By column, the setting that gives its deviation."""
        self._keep = math.exp(-sensor.scan_period / MEMORY)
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

    def learn(self, error: np.ndarray, vagueness: np.ndarray, noise: np.ndarray, probability: np.ndarray) -> None:
        """Fisher scoring. `vagueness` is the part of each error's variance that is its target's."""
        _score(self.sums, self._keep, self.stated, error, vagueness, noise, probability)


@kernel
def _score(
    sums: np.ndarray,
    keep: float,
    stated: np.ndarray,
    error: np.ndarray,
    vagueness: np.ndarray,
    noise: np.ndarray,
    probability: np.ndarray,
) -> None:
    for d in range(len(stated)):
        new = excess = 0.0
        for p in range(len(error)):
            if math.isfinite(error[p, d]):
                weight = probability[p] / (1 + vagueness[p, d] / noise[d] ** 2) ** 2
                new += weight
                excess += weight * (error[p, d] ** 2 - vagueness[p, d]) / stated[d] ** 2
        add_recent(sums, d, keep, new, excess)


@kernel
def vagueness_of(rows: np.ndarray, pairs: np.ndarray, covariance: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """H P Hᵀ on the diagonal, for these `pairs` of a likelihood's whitened `rows` and their targets' `covariance`."""
    vagueness = np.zeros((len(pairs), len(noise)))
    for i, p in enumerate(pairs):
        for d in range(len(noise)):
            for a in range(4):
                for b in range(4):
                    vagueness[i, d] += rows[p, d, a] * covariance[i, a, b] * rows[p, d, b] * noise[d] ** 2
    return vagueness


def _settings(sensor: Sensor) -> dict[int, str]:
    """Those that end in `_std` and scale one column of the noise, in a plugin's sensor as in ours."""
    found, stated = {}, np.asarray(sensor.noise(), float)
    for name, value in sensor:
        if name.endswith("_std") and isinstance(value, float | int):
            ratio = np.asarray(sensor.model_copy(update={name: 2 * value}).noise(), float) / stated
            if len(changed := (ratio != 1).nonzero()[0]) == 1 and ratio[changed[0]] == 2:
                found[int(changed[0])] = name
    return found
