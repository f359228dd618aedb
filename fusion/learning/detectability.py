"""How often each sensor sees the tracks in its coverage, which sets what is expected of its view of any one target.

A radar that sees all as often as it claims is believed when it misses one. A radar that is blind to many is not.
"""

import math

import numpy as np

from fusion.beliefs.targets import Beliefs
from fusion.inference.messages import Gamma
from fusion.model.channel import ALWAYS_IN_VIEW, PATCHY, Channel

MEMORY = 1800.0  # seconds
GUESS = np.array([0.0, 2.0])  # plots seen and expected, before there are any
DOUBTED, TRUSTED = 0.7, 0.88  # plots seen, as a share of those expected
LEAST_DOUBT = 0.06


class Detectability:
    def __init__(self, channels: list[Channel]) -> None:
        self.channels = channels
        self.sums = np.zeros((len(channels), 2))
        """By source: the plots that tracks gave, and that they would have given in plain view."""

    def priors(self) -> np.ndarray:
        """(sources, levels): the law of visibility of a target of which nothing is known."""
        priors = np.array([channel.prior for channel in self.channels])
        for index in (channel.index for channel in self.channels if channel.learns):
            seen, expected = self.sums[index] + GUESS
            doubt = min(max((TRUSTED - seen / expected) / (TRUSTED - DOUBTED), LEAST_DOUBT), 1.0)
            priors[index] = doubt * PATCHY + (1 - doubt) * ALWAYS_IN_VIEW
        return priors

    def learn(self, beliefs: Beliefs, gammas: list[Gamma], shares: list[np.ndarray], dt: float) -> None:
        self.sums *= math.exp(-dt / MEMORY)
        for gamma, share in zip(gammas, shares, strict=True):
            if gamma.covered is not None:
                weight = beliefs.existence * ((beliefs.track_id > 0) & gamma.covered)
                in_view = self.channels[gamma.source].chances(dt)[-1]
                self.sums[gamma.source] += (weight[gamma.target] * share).sum(), in_view * weight.sum()
