"""How a sensor's plots are spread in altitude, against which a plot's fit to a target's height is weighed."""

import numpy as np

from fusion.beliefs import heights
from fusion.learning.clutter import MEMORY
from fusion.model.slant import CEILING


class Levels:
    def __init__(self) -> None:
        self.sums = np.zeros(3)
        """Fading sums of the powers 0, 1 and 2 of the altitudes."""

    def learn(self, altitude: np.ndarray) -> None:
        known = altitude[np.isfinite(altitude)]
        self.sums = (1 - 1 / MEMORY) * self.sums + (known[:, None] ** np.arange(3)).sum(axis=0)

    def ratio(self, height: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """How much likelier each altitude is from its pair's target than from anything else; 1 if either is unknown."""
        mean, square = self.sums[1:] / max(self.sums[0], 1e-9)
        variance = max(square - mean**2, 0) + measured[:, 1]
        usual = np.exp(-((measured[:, 0] - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        anything = 0.9 * usual + 0.1 / CEILING
        ratio = heights.MISREAD + (1 - heights.MISREAD) * heights.density(height, measured) / anything
        return np.where(np.isnan(ratio), 1.0, ratio)
