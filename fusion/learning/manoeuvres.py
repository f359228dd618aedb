"""How much the traffic manoeuvres: the share of time that each kind of target spends in each mode of motion.

It is recursive maximum likelihood. A share rises as far as observations favour its mode more than was predicted.
"""

import math

import numpy as np

from fusion.beliefs.books import Books
from fusion.beliefs.targets import Beliefs
from fusion.inference.messages import Prediction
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

    def learn(self, alpha: Prediction, beliefs: Beliefs, books: Books, vessel: np.ndarray) -> None:
        """From the tracks that were just observed. One that is astray on clutter would teach too much."""
        if not self.learns:
            return
        sound = (books.unobserved == 0) & (books.track_id > 0) & (vessel > 0.99)
        before, after = (each.states.mode_weights(self._floor.shape[1]) for each in (alpha.beliefs, beliefs))
        score, square = _scores(before, after, beliefs.kind, sound, len(self._floor))
        self.information = math.exp(-alpha.seconds / MEMORY) * self.information + square
        shares = self.motions.shares * np.exp((score / (self.information + TRUST)).clip(-0.5, 0.5))
        self.motions.shares = np.maximum(shares / shares.sum(axis=1, keepdims=True), self._floor)
        self.motions.shares /= self.motions.shares.sum(axis=1, keepdims=True)


@kernel
def _scores(
    before: np.ndarray, after: np.ndarray, kind: np.ndarray, sound: np.ndarray, kinds: int
) -> tuple[np.ndarray, np.ndarray]:
    score, square = np.zeros((kinds, before.shape[1])), np.zeros((kinds, before.shape[1]))
    for k in range(len(kind)):
        was, now = before[k].sum(), after[k].sum()
        if sound[k] and min(was, now) > 0.5:  # under way
            for j in range(before.shape[1]):
                change = after[k, j] / now - before[k, j] / was
                score[kind[k], j] += change
                square[kind[k], j] += change**2
    return score, square
