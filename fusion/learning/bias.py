"""A sensor's constant errors, learned against targets that have just said where they are."""

import math

import numpy as np

from fusion.model.sensor import Sensor

MEMORY = 1800.0  # seconds
RECENCY = 4  # early errors read low, as the plots had dragged the tracks; so the n-th weighs n to this power


class Bias:
    def __init__(self, sensor: Sensor, learns: bool) -> None:
        self.names = list(sensor.bias())
        self.learns = learns and bool(self.names)
        self._noise = np.asarray(sensor.noise(), float)
        self.given = np.zeros(len(self._noise))
        self.given[: len(self.names)] = list(sensor.bias().values())
        self._keep = math.exp(-sensor.scan_period / MEMORY)
        self.sums = np.zeros((3, len(self.names)))
        """Of weights, of weighted errors in units of the noise, and of all the weights that there have been."""

    def estimate(self) -> np.ndarray:
        """(D,): what to subtract from plots. It stays as given until the evidence is two deviations strong."""
        information = self.sums[0] + 1
        mean = self.sums[1] / information
        bias = self.given.copy()
        bias[: len(mean)] += self._noise[: len(mean)] * mean * (1 - 4 / np.maximum(mean * mean * information, 4))
        return bias

    def learned(self) -> dict[str, float]:
        """The estimate by name, for the summary."""
        return dict(zip(self.names, self.estimate().tolist(), strict=False)) if self.learns else {}

    def restart(self, column: int, error: float) -> None:
        """An error was found that is too large for `learn` to see."""
        self.given[column] = self.estimate()[column] + error
        self.sums[:] = 0

    def learn(self, error: np.ndarray, vagueness: np.ndarray, noise: np.ndarray, probability: np.ndarray) -> None:
        """Take pairs of a target and a corrected plot. One counts for less where its target's position is vague."""
        count = len(self.names)
        weight = (probability[:, None] * self._noise**2 / (noise**2 + vagueness))[:, :count]
        raw = ((error + self.estimate() - self.given) / self._noise)[:, :count]
        new = weight.sum(axis=0)
        self.sums[:2] *= self._keep * ((self.sums[2] + 20) / (self.sums[2] + 20 + new)) ** RECENCY
        self.sums += [new, (weight * raw).sum(axis=0), new]
