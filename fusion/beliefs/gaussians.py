"""States as Gaussian mixtures, with a component for each mode of motion (IMM)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import carray

from fusion.beliefs.kalman import add_moments, condition, levelled, load, on_stack, store
from fusion.beliefs.records import DENSITY, OUTLINE, VV, VX, VY, XX, XY, YY, Births, Likelihood
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.geodesy import recentre
from fusion.model.motion import Motions


@dataclass
class Gaussians:
    """East, north and their rates, relative to each target's place."""

    weight: np.ndarray
    """(K, J)"""
    mean: np.ndarray
    """(K, J, 4)"""
    covariance: np.ndarray
    """(K, J, 4, 4)"""

    @staticmethod
    def modes(motions: Motions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By kind of target: each component's noise density and share, and the time over which they mix."""
        return motions.densities, motions.shares, motions.mixing_time

    @classmethod
    def born(cls, births: Births, kind: np.ndarray, world: Assumptions, time: float) -> Self:
        weight = cls.modes(world.motions)[1][kind]
        modes = weight.shape[1]
        return cls(weight, births.mean[:, None].repeat(modes, axis=1), births.covariance[:, None].repeat(modes, axis=1))

    def predict(self, place: np.ndarray, kind: np.ndarray, world: Assumptions, time: float, dt: float) -> np.ndarray:
        """Move on by `dt` seconds and move `place` to the mean, both in place. Returns `Prediction.outline`."""
        densities, shares, mixing_time = self.modes(world.motions)
        redrawn = -np.expm1(-dt / mixing_time)
        ceiling = world.motions.ceiling
        centre = _move(self.weight, self.mean, self.covariance, kind, densities, shares, redrawn, ceiling, dt)
        turns = recentre(place, centre)
        return _reframe(self.weight, self.mean, self.covariance, centre, turns, kind, densities)

    def evidence(self, target: np.ndarray, likelihood: Likelihood) -> np.ndarray:
        """(P,): each pair's likelihood, averaged over its target's state."""
        return _evidence(self.weight, self.mean, self.covariance, target, likelihood.rows, likelihood.log_scale)

    def update(
        self, miss: np.ndarray, target: np.ndarray, hit: np.ndarray, likelihood: Likelihood, seed: tuple[int, ...]
    ) -> np.ndarray:
        """Multiply, in place, by γ(x) = miss + Σ hit × likelihood(x). Returns the mass of each term of the sum.

        All are given by pair, in order of target.
        """
        return _update(
            self.weight, self.mean, self.covariance, miss, target, hit, likelihood.rows, likelihood.log_scale
        )

    def mode_weights(self, modes: int) -> np.ndarray:
        """(K, modes), where the components are modes of motion."""
        return self.weight.copy()

    def moments(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and covariance of these targets."""
        return _moments(self.weight, self.mean, self.covariance, rows)


@kernel
def _move(
    weight: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    kind: np.ndarray,
    densities: np.ndarray,
    shares: np.ndarray,
    redrawn: np.ndarray,
    ceiling: np.ndarray,
    dt: float,
) -> np.ndarray:
    """Mix the modes, then apply constant velocity with white acceleration. Returns the (K, 4) overall means."""
    centre = np.zeros((len(weight), 4))
    one, whole, mixed = carray(on_stack(), (5, 4)), carray(on_stack(), (5, 4)), carray(on_stack(), (5, 4))
    for k in range(len(weight)):
        whole.fill(0.0)
        for j in range(weight.shape[1]):
            load(one, mean, covariance, k, j)
            add_moments(whole, weight[k, j], one)
        switch = redrawn[kind[k]]
        for j in range(weight.shape[1]):
            stays, enters, q = (1 - switch) * weight[k, j], switch * shares[kind[k], j], densities[kind[k], j]
            for a in range(5):
                for b in range(4):
                    mixed[a, b] = enters * whole[a, b]
            load(one, mean, covariance, k, j)
            add_moments(mixed, stays, one)
            weight[k, j] = stays + enters
            store(mixed, weight[k, j], mean, covariance, k, j)
            variance = (covariance[k, j, 2, 2] + covariance[k, j, 3, 3]) / 2
            q = levelled(q, variance, ceiling[kind[k]] + mean[k, j, 2] ** 2 + mean[k, j, 3] ** 2, dt)
            for a in range(2):
                mean[k, j, a] += dt * mean[k, j, a + 2]
                for b in range(2):
                    noise, rates = q * dt if a == b else 0.0, covariance[k, j, a + 2, b + 2]
                    cross = covariance[k, j, a, b + 2] + covariance[k, j, a + 2, b]
                    covariance[k, j, a, b] += dt * (cross + dt * (rates + noise / 3))
                    covariance[k, j, a, b + 2] += dt * (rates + noise / 2)
                    covariance[k, j, a + 2, b] += dt * (rates + noise / 2)
                    covariance[k, j, a + 2, b + 2] += noise
            for a in range(4):
                centre[k, a] += weight[k, j] * mean[k, j, a]
    return centre


@kernel
def _reframe(
    weight: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    centre: np.ndarray,
    turns: np.ndarray,
    kind: np.ndarray,
    densities: np.ndarray,
) -> np.ndarray:
    """Express each mixture in the frame of its new place, and outline it by its widest mode."""
    outline = np.zeros((len(weight), OUTLINE))
    for k in range(len(weight)):
        cos, sin = turns[k, 0], turns[k, 1]
        for j in range(weight.shape[1]):
            mean[k, j, 0] -= centre[k, 0]
            mean[k, j, 1] -= centre[k, 1]
            for a in (0, 2):
                x, y = mean[k, j, a], mean[k, j, a + 1]
                mean[k, j, a], mean[k, j, a + 1] = cos * x - sin * y, sin * x + cos * y
                for b in range(4):
                    x, y = covariance[k, j, a, b], covariance[k, j, a + 1, b]
                    covariance[k, j, a, b], covariance[k, j, a + 1, b] = cos * x - sin * y, sin * x + cos * y
            for a in (0, 2):
                for b in range(4):
                    x, y = covariance[k, j, b, a], covariance[k, j, b, a + 1]
                    covariance[k, j, b, a], covariance[k, j, b, a + 1] = cos * x - sin * y, sin * x + cos * y
            for a in range(4):  # rounding must not pile up as asymmetry
                for b in range(a):
                    covariance[k, j, a, b] = covariance[k, j, b, a]
            x, y = mean[k, j, 0], mean[k, j, 1]
            xx, xy, yy = covariance[k, j, 0, 0] + x * x, covariance[k, j, 0, 1] + x * y, covariance[k, j, 1, 1] + y * y
            if xx + yy > outline[k, XX] + outline[k, YY]:
                outline[k, XX], outline[k, XY], outline[k, YY] = xx, xy, yy
                outline[k, VV] = max(covariance[k, j, 2, 2], covariance[k, j, 3, 3])
            outline[k, VX] += weight[k, j] * mean[k, j, 2]
            outline[k, VY] += weight[k, j] * mean[k, j, 3]
            outline[k, DENSITY] += weight[k, j] * densities[kind[k], j]
    return outline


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
            load(one, mean, covariance, k, j)
            evidence[p] += weight[k, j] * condition(one, rows, p, scale[p])
    return evidence


@kernel
def _update(
    weight: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    miss: np.ndarray,
    target: np.ndarray,
    hit: np.ndarray,
    rows: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    """Within each mode, the hypotheses of a miss and of each pair merge into one Gaussian."""
    mass, one, merged = np.zeros(len(target)), carray(on_stack(), (5, 4)), carray(on_stack(), (5, 4))
    first = 0
    while first < len(target):
        k, last, total = target[first], first + 1, 0.0
        while last < len(target) and target[last] == k:
            last += 1
        for j in range(weight.shape[1]):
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
            load(one, mean, covariance, k, j)
            add_moments(whole, weight[k, j], one)
        store(whole, 1.0, centre, spread, i, 0)
    return centre.reshape(len(rows), 4), spread.reshape(len(rows), 4, 4)
