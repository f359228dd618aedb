"""States as Gaussian mixtures: a component for each mode of motion (IMM), and for each class that is not under way."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import carray

from fusion.beliefs import mixing
from fusion.beliefs.kalman import add_moments, condition, load, on_stack, store
from fusion.beliefs.records import Births, Likelihood
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.geodesy import recentre
from fusion.model.motion import AT_REST, CARRIED, FIXED, UNDER_WAY, Motions


@dataclass
class Gaussians:
    """East, north and their rates, relative to each target's place."""

    weight: np.ndarray
    """(K, J): the modes, then, if there are classes, the still and the carried. Those two may be 0."""
    mean: np.ndarray
    """(K, J, 4)"""
    covariance: np.ndarray
    """(K, J, 4, 4)"""

    @staticmethod
    def modes(motions: Motions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By kind of target: each component's noise density and share, and the time over which they mix."""
        return motions.densities, motions.shares, motions.mixing_time

    @classmethod
    def born(cls, births: Births, world: Assumptions, time: float) -> Self:
        motions, kind, classes = world.motions, births.airborne.view(np.uint8), births.classes
        weight = cls.modes(motions)[1][kind]
        modes = weight.shape[1]
        if motions.classes:
            at_rest = classes[:, AT_REST] * ((classes[:, FIXED] > 0) | (not motions.stated))
            lying = at_rest + classes[:, FIXED], classes[:, CARRIED]
            weight = np.column_stack([weight * classes[:, [UNDER_WAY]], *lying])
        mean, covariance = (column[:, None].repeat(weight.shape[1], 1) for column in (births.mean, births.covariance))
        mixing.start((weight, mean, covariance), modes, births.carrier, motions.speed_std[kind])
        return cls(weight, mean, covariance)

    def predict(
        self,
        place: np.ndarray,
        kind: np.ndarray,
        lying: tuple[float, np.ndarray, np.ndarray],
        world: Assumptions,
        time: float,
        dt: float,
    ) -> np.ndarray:
        """Move on by `dt` seconds and move `place` to the mean, both in place. Returns `Prediction.outline`."""
        densities, shares, mixing_time = self.modes(world.motions)
        mixtures = self.weight, self.mean, self.covariance
        modes = densities, shares, -np.expm1(-dt / mixing_time), world.motions.ceiling
        centre = mixing.move(mixtures, kind, modes, lying, dt)
        return mixing.reframe(mixtures, centre, recentre(place, centre), kind, densities)

    def lying(self, motions: Motions) -> np.ndarray:
        """(2, K): the probabilities that each is still, and that it is carried."""
        return self.weight[:, -2:].T if motions.classes else np.zeros((2, len(self.weight)))

    def reweigh(self, rows: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Multiply by (n, 3) likelihoods of being under way, still and carried. Returns the evidence."""
        weight = self.weight[rows] * factors[:, [0] * (self.weight.shape[1] - 2) + [1, 2]]
        total = weight.sum(axis=1)
        self.weight[rows] = weight / total[:, None]
        return total

    def carry(self, rows: np.ndarray, velocity: tuple[float, float]) -> None:
        """Those that a sensor carries along take its velocity."""
        self.mean[rows, -1, 2:] = velocity

    def evidence(self, target: np.ndarray, likelihood: Likelihood) -> np.ndarray:
        """(P,): each pair's likelihood, averaged over its target's state."""
        return _evidence(self.weight, self.mean, self.covariance, target, likelihood.rows, likelihood.log_scale)

    def update(
        self, miss: np.ndarray, target: np.ndarray, hit: np.ndarray, likelihood: Likelihood, seed: tuple[int, ...]
    ) -> np.ndarray:
        """Multiply, in place, by γ(x) = miss + Σ hit × likelihood(x). Returns the mass of each term of the sum.

        All are given by pair, in order of target.
        """
        mixtures = self.weight, self.mean, self.covariance
        return merge_pairs(mixtures, 0, miss, target, hit, likelihood.rows, likelihood.log_scale)

    def mode_weights(self, modes: int) -> np.ndarray:
        """(K, modes), where the components are modes of motion."""
        return self.weight[:, :modes].copy()

    def moments(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and covariance of these targets."""
        return _moments(self.weight, self.mean, self.covariance, rows)


@kernel
def _evidence(
    weight: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    target: np.ndarray,
    rows: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    evidence, one = np.zeros(len(target)), carray(on_stack(), (5, 4))
    for p, k in enumerate(target):
        for j in range(weight.shape[1]):
            if weight[k, j] > 0:
                load(one, mean, covariance, k, j)
                evidence[p] += weight[k, j] * condition(one, rows, p, scale[p])
    return evidence


@kernel
def merge_pairs(
    mixtures: mixing.Mixtures,
    done: int,
    miss: np.ndarray,
    target: np.ndarray,
    hit: np.ndarray,
    rows: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    """Within each component after the first `done`, the hypotheses of a miss and of each pair merge into one."""
    weight, mean, covariance = mixtures
    mass, one, merged = np.zeros(len(target)), carray(on_stack(), (5, 4)), carray(on_stack(), (5, 4))
    first = 0
    while first < len(target):
        k, last, total = target[first], first + 1, 0.0
        while last < len(target) and target[last] == k:
            last += 1
        for j in range(weight.shape[1]):
            if j >= done and weight[k, j] > 0:
                mode = miss[first]
                load(one, mean, covariance, k, j)
                add_moments(merged, mode, one)
                for p in range(first, last):
                    load(one, mean, covariance, k, j)
                    term = hit[p] * condition(one, rows, p, scale[p])
                    add_moments(merged, term, one)
                    mode += term
                    mass[p] += weight[k, j] * term
                store(merged, mode, mean, covariance, k, j)
                weight[k, j] *= mode
            total += weight[k, j]
        for j in range(weight.shape[1]):
            weight[k, j] /= total
        first = last
    return mass


@kernel
def _moments(
    weight: np.ndarray, mean: np.ndarray, covariance: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    centre, spread = np.empty((len(rows), 1, 4)), np.empty((len(rows), 1, 4, 4))
    one, whole = carray(on_stack(), (5, 4)), carray(on_stack(), (5, 4))
    for i, k in enumerate(rows):
        for j in range(weight.shape[1]):
            if weight[k, j] > 0:
                load(one, mean, covariance, k, j)
                add_moments(whole, weight[k, j], one)
        store(whole, 1.0, centre, spread, i, 0)
    return centre.reshape(len(rows), 4), spread.reshape(len(rows), 4, 4)
