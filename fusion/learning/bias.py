"""A sensor's constant errors, learned against targets that have just said where they are."""

import math

import numpy as np

from fusion.kernel import kernel, part
from fusion.model.sensor import Sensor

MEMORY = 1800.0  # seconds
RECENCY = 4  # early errors read low, as plots dragged tracks and gates were narrow; the n-th weighs n to this power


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
        bias = self.given.copy()
        for column, (weight, total, _) in enumerate(self.sums.T.tolist()):
            mean = total / (weight + 1)
            bias[column] += self._noise[column] * mean * (1 - 4 / max(mean * mean * (weight + 1), 4))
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
        raw = error + (self.estimate() - self.given)
        _average(self.sums, self._keep, self._noise, raw, vagueness, noise, probability)


@kernel
def _average(
    sums: np.ndarray,
    keep: float,
    stated: np.ndarray,
    error: np.ndarray,
    vagueness: np.ndarray,
    noise: np.ndarray,
    probability: np.ndarray,
) -> None:
    for d in range(sums.shape[1]):
        new = total = 0.0
        for p in range(len(error)):
            weight = probability[p] * stated[d] ** 2 / (noise[d] ** 2 + vagueness[p, d])
            new += weight
            total += weight * error[p, d] / stated[d]
        add_recent(sums, d, keep, new, total)


@part
def add_recent(sums: np.ndarray, column: int, keep: float, weight: float, total: float) -> None:
    """To fading sums of weights and of weighted values, and to the sum of all the weights that there have been."""
    keep *= ((sums[2, column] + 20) / (sums[2, column] + 20 + weight)) ** RECENCY
    sums[0, column] = keep * sums[0, column] + weight
    sums[1, column] = keep * sums[1, column] + total
    sums[2, column] += weight
