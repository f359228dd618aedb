"""How much the traffic manoeuvres: the share of time that each kind of target spends in each mode of motion.

It is recursive maximum likelihood. A share rises as far as observations favour its mode more than was predicted.
"""

import math

import numpy as np

from fusion.beliefs.targets import Beliefs
from fusion.kernel import kernel
from fusion.model.motion import Motions

MEMORY = 1800.0  # seconds
TRUST = 3.0  # the information in the default shares
RAREST = 0.02  # of its default share, below which no mode falls


class Manoeuvres:
    def __init__(self, motions: Motions, learns: bool) -> None:
        """It changes the shares of `motions`."""
        self.motions = motions
        self.learns = learns and not motions.stated
        self._floor = RAREST * motions.shares
        self.information = np.zeros_like(motions.shares)

    def expect(self, beliefs: Beliefs) -> None:
        """Note the prediction."""
        if self.learns:
            self._before = beliefs.states.mode_weights(self._floor.shape[1])
            self._kind = beliefs.kind

    def learn(self, beliefs: Beliefs, dt: float) -> None:
        """From the tracks that were just observed. One that is astray on clutter would teach too much."""
        if not self.learns:
            return
        sound = (beliefs.unobserved == 0) & (beliefs.track_id > 0) & (beliefs.sailed | (beliefs.silence == 0))
        after = beliefs.states.mode_weights(self._floor.shape[1])
        score, square = _scores(self._before, after, self._kind, sound, len(self._floor))
        self.information = math.exp(-dt / MEMORY) * self.information + square
        shares = self.motions.shares * np.exp((score / (self.information + TRUST)).clip(-0.5, 0.5))
        self.motions.shares = np.maximum(shares / shares.sum(axis=1, keepdims=True), self._floor)
        self.motions.shares /= self.motions.shares.sum(axis=1, keepdims=True)


@kernel
def _scores(
    before: np.ndarray, after: np.ndarray, kind: np.ndarray, sound: np.ndarray, kinds: int
) -> tuple[np.ndarray, np.ndarray]:
    score, square = np.zeros((kinds, before.shape[1])), np.zeros((kinds, before.shape[1]))
    for k in range(len(kind)):
        if sound[k]:
            for j in range(before.shape[1]):
                score[kind[k], j] += after[k, j] - before[k, j]
                square[kind[k], j] += (after[k, j] - before[k, j]) ** 2
    return score, square
