"""States under a single mode of motion, where the mixture's components are free to keep association histories apart."""

import math

import numpy as np

from fusion.inference.gaussians import Gaussians
from fusion.inference.kalman import add_moments, condition, load, store
from fusion.inference.messages import Likelihood
from fusion.kernel import kernel
from fusion.model.motion import Motions

COMPONENTS = 6
FLOOR = 1e-9  # of the weight; a lighter hypothesis is left out


class Hypotheses(Gaussians):
    @staticmethod
    def modes(motions: Motions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        densities = motions.densities.repeat(COMPONENTS, axis=1)
        return densities, np.full(densities.shape, 1 / COMPONENTS), np.full(len(densities), np.inf)

    def update(
        self, miss: np.ndarray, target: np.ndarray, hit: np.ndarray, likelihood: Likelihood, seed: tuple[int, ...]
    ) -> np.ndarray:
        rows, log_scale = likelihood[:2]
        return _branch(self.weight, self.mean, self.covariance, miss, target, hit, rows, log_scale)


@kernel
def _closest(weight: np.ndarray, mean: np.ndarray, position: float, velocity: float) -> tuple[int, int]:
    """The two components whose merging blurs the mixture least (Salmond's joining rule), given the axes' scales."""
    best, least = (0, 1), math.inf
    for i in range(len(weight)):
        for j in range(i):
            gap = position * ((mean[0, i, 0] - mean[0, j, 0]) ** 2 + (mean[0, i, 1] - mean[0, j, 1]) ** 2)
            gap += velocity * ((mean[0, i, 2] - mean[0, j, 2]) ** 2 + (mean[0, i, 3] - mean[0, j, 3]) ** 2)
            cost = gap * weight[i] * weight[j] / (weight[i] + weight[j])
            if cost < least:
                best, least = (j, i), cost
    return best


@kernel
def _branch(
    weight: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    miss: np.ndarray,
    target: np.ndarray,
    hit: np.ndarray,
    rows: np.ndarray,
    scale: np.ndarray,
) -> np.ndarray:
    """Each component branches into a miss and each pair. Whenever there is one too many, the closest two merge."""
    size = weight.shape[1]
    mass, one, merged = np.zeros(len(target)), np.empty((5, 4)), np.zeros((5, 4))
    weights, means, covariances = np.empty(size + 1), np.empty((1, size + 1, 4)), np.empty((1, size + 1, 4, 4))
    first = 0
    while first < len(target):
        k, last, total = target[first], first + 1, miss[target[first]]
        while last < len(target) and target[last] == k:
            last += 1
        position = 1 / (covariance[k, 0, 0, 0] + covariance[k, 0, 1, 1])
        velocity = 1 / (covariance[k, 0, 2, 2] + covariance[k, 0, 3, 3])
        for j in range(size):
            load(one, mean, covariance, k, j)
            add_moments(merged, 1.0, one)
            store(merged, 1.0, means, covariances, 0, j)
            weights[j] = miss[k] * weight[k, j]
        for p in range(first, last):
            for j in range(size):
                load(one, mean, covariance, k, j)
                term = weight[k, j] * hit[p] * condition(one, rows, p, scale[p])
                mass[p], total = mass[p] + term, total + term
                if term < FLOOR * total:
                    continue
                add_moments(merged, 1.0, one)
                store(merged, 1.0, means, covariances, 0, size)
                weights[size] = term
                a, b = _closest(weights, means, position, velocity)
                for slot, parts in ((a, (a, b)), (b, (size, size))):
                    share = float(weights[parts[0]] + weights[parts[1]])
                    for part in parts:
                        load(one, means, covariances, 0, part)
                        add_moments(merged, float(weights[part]), one)
                    store(merged, share, means, covariances, 0, slot)
                    weights[slot] = share if slot == a else share / 2
        for j in range(size):
            load(one, means, covariances, 0, j)
            add_moments(merged, 1.0, one)
            store(merged, 1.0, mean, covariance, k, j)
            weight[k, j] = max(weights[j] / total, 1e-100)
        first = last
    return mass
