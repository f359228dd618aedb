"""How often a sensor sees the tracks in its coverage, which sets what is expected of its view of any one target.

A radar that sees all as often as it claims is believed when it misses one. A radar that is blind to many is not.
"""

import math

import numpy as np

from fusion.model.channel import ALWAYS_IN_VIEW, PATCHY
from fusion.model.sensor import Sensor

MEMORY = 1800.0  # seconds
GUESS = np.array([0.0, 2.0])  # plots seen and expected, before there are any
DOUBTED, TRUSTED = 0.7, 0.88  # plots seen, as a share of those expected
LEAST_DOUBT = 0.06
SELDOM = 0.1  # the share of misses below which there is too little room for shadows to doubt even that much
PROOF = 100.0  # plots' worth of belief in the stated detection probability
BEST = 0.95


class Detectability:
    def __init__(self, sensor: Sensor) -> None:
        self.stated = sensor.detection_probability
        self._keep = math.exp(-sensor.look_period / MEMORY)
        self.sums = np.zeros(2)
        """The plots that tracks gave, and that they would have given in plain view."""

    def prior(self) -> np.ndarray:
        """The law of the detectability of a target of which nothing is known."""
        seen, expected = self.sums + GUESS
        missed = 1 - self.stated * seen / (expected + PROOF)
        least = LEAST_DOUBT * min(max(missed / SELDOM, 0.1), 1.0) ** 2
        doubt = min(max((TRUSTED - seen / expected) / (TRUSTED - DOUBTED), least), 1.0)
        return doubt * PATCHY + (1 - doubt) * ALWAYS_IN_VIEW

    def gain(self) -> float:
        """The factor by which a sensor sees more often than its stated detection probability."""
        seen, expected = self.sums + PROOF
        return float(max(min(seen / expected, BEST / self.stated), 1.0))

    def learn(self, seen: float, expected: float) -> None:
        self.sums = self._keep * self.sums + (seen, expected)
