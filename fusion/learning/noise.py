"""A sensor's random errors, learned from how far its plots are from well-known tracks."""

import math

import numpy as np

from fusion.model.sensor import Sensor

MEMORY = 1800.0  # seconds
RECENCY = 4  # early errors read low, as the gates were too narrow for the rest; the n-th weighs n to this power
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
        weight = self.sums[0] + 1e-9
        log = np.log((self.sums[1] / weight).clip(*np.square(LIMITS)))
        doubt = 9 * 2 / weight + TOLERANCE**2
        std = self.stated * np.exp(log * np.maximum(1 - doubt / (log**2 + 1e-9), 0) / 2)
        return {name: float(std[column]) for column, name in self.settings.items()}

    def corrected(self) -> Sensor:
        return self.sensor.model_copy(update=self.learned()) if self.settings else self.sensor

    def learn(self, error: np.ndarray, vagueness: np.ndarray, noise: np.ndarray, probability: np.ndarray) -> None:
        """Fisher scoring. `vagueness` is the part of each error's variance that is its target's."""
        weight = probability[:, None] / (1 + vagueness / noise**2) ** 2 * np.isfinite(error)
        excess = np.nan_to_num(error**2 - vagueness) / self.stated**2
        new = weight.sum(axis=0)
        self.sums[:2] *= self._keep * ((self.sums[2] + 20) / (self.sums[2] + 20 + new)) ** RECENCY
        self.sums += [new, (weight * excess).sum(axis=0), new]


def _settings(sensor: Sensor) -> dict[int, str]:
    """Those that end in `_std` and scale one column of the noise, in a plugin's sensor as in ours."""
    found, stated = {}, np.asarray(sensor.noise(), float)
    for name, value in sensor:
        if name.endswith("_std") and isinstance(value, float | int):
            ratio = np.asarray(sensor.model_copy(update={name: 2 * value}).noise(), float) / stated
            if len(changed := (ratio != 1).nonzero()[0]) == 1 and ratio[changed[0]] == 2:
                found[int(changed[0])] = name
    return found
