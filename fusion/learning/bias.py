"""A sensor's constant errors, learned against targets that have just said where they are.

It is a Kalman filter of the bias, which hardly changes, and of a shift that is common to all reports, which starts at
nothing and wanders. That shift is the reports' error, as when a whole area is spoofed, so it is no part of the bias.
"""

from typing import Any

import numpy as np

from fusion.model.sensor import Sensor

DRIFT = 10_000.0  # seconds in which the bias may change by one deviation of a plot
SHIFTING = 3.0  # m²/s of the shift's diffusion


class Bias:
    def __init__(self, sensor: Sensor, learns: bool) -> None:
        self.names = list(sensor.bias())
        self.learns = learns and bool(self.names)
        noise, count = sensor.deviations(), len(self.names)
        self.given = np.zeros(len(noise))
        self.given[:count] = list(sensor.bias().values())
        self._prior = np.diag([*noise[:count] ** 2, 1.0, 1.0])
        # One number of each ship cannot tell a shift from a bias. It draws the tracks too, so a bias first reads low.
        shifting, self._growth = (SHIFTING, 0.0) if count > 1 else (0.0, sensor.look_period / DRIFT)
        self._process = sensor.look_period * np.diag([*noise[:count] ** 2 / DRIFT, shifting, shifting])
        self.mean, self.covariance = np.zeros(count + 2), self._prior
        """Of the bias beyond what is given, and of the metres east and north from reports to what is seen."""

    def estimate(self) -> np.ndarray:
        """(D,): what to subtract from plots. It stays as given until the evidence is two deviations strong."""
        bias, mean = self.given.copy(), self.mean[:-2]
        bias[: len(mean)] += mean * (1 - 4 / np.maximum(mean**2 / self.covariance.diagonal()[:-2], 4))
        return bias

    def learned(self) -> dict[str, float]:
        """The estimate by name, for the summary."""
        return dict(zip(self.names, self.estimate().tolist(), strict=False)) if self.learns else {}

    def restart(self, column: int, error: float) -> None:
        """An error was found that is too large for `learn` to see."""
        self.given[column] = self.estimate()[column] + error
        self.mean, self.covariance = 0 * self.mean, self._prior

    def learn(self, innovation: np.ndarray, variance: np.ndarray, slope: np.ndarray, probability: np.ndarray) -> None:
        """Take pairs of a target and a corrected plot. `slope` is the (P, D, 2) Jacobian by position."""
        count = len(self.names)
        raw = (innovation + (self.estimate() - self.given))[:, :count].ravel()
        weight = (probability[:, None] / variance[:, :count]).ravel() * np.isfinite(raw)
        blocks = np.empty((len(slope), count, count + 2))
        blocks[..., :count], blocks[..., count:] = np.eye(count), slope[:, :count]
        rows = blocks.reshape(-1, count + 2)
        predicted = self.covariance + self._process + np.diag(self._growth * self.mean**2)
        self.covariance = np.linalg.inv(np.linalg.inv(predicted) + (rows.T * weight) @ rows)
        self.mean = self.mean + self.covariance @ (rows.T @ (weight * np.where(weight > 0, raw - rows @ self.mean, 0)))

    def save(self) -> list[Any]:
        return [self.given.copy(), self.mean.copy(), self.covariance.copy()]

    def restore(self, saved: list[Any]) -> None:
        self.given, self.mean, self.covariance = (array.copy() for array in saved)
