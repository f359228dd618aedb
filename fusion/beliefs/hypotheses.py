"""States under a single mode of motion, where the mixture's components are free to keep association histories apart."""

import math

import numpy as np

from fusion.beliefs.gaussians import Gaussians, merge_pairs
from fusion.beliefs.kalman import add_moments, condition, load, save, store
from fusion.beliefs.records import Likelihood
from fusion.kernel import kernel, part
from fusion.model.geodesy import at, dot, frame, plus, turn
from fusion.model.motion import Motions

COMPONENTS = 6
FLOOR = 1e-9  # of the weight; a lighter hypothesis is left out
TANGLED = 0.01  # the weight that two targets must have on each other's side before it is dealt again
ALIGNED = 0.9999  # the least cosine between two frames that are taken as parallel

Pool = tuple[np.ndarray, np.ndarray, np.ndarray]
"""One mixture with a spare component, last: (J + 1,) weights, (1, J + 1, 4) means and their covariances."""


class Hypotheses(Gaussians):
    @staticmethod
    def modes(motions: Motions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        densities = motions.densities.repeat(COMPONENTS, axis=1)
        return densities, np.full(densities.shape, 1 / COMPONENTS), np.full(len(densities), np.inf)

    def update(
        self, miss: np.ndarray, target: np.ndarray, hit: np.ndarray, likelihood: Likelihood, seed: tuple[int, ...]
    ) -> np.ndarray:
        pairs = miss, target, hit, likelihood.rows, likelihood.log_scale
        mass = _branch(self.weight, self.mean, self.covariance, *pairs)
        return mass + merge_pairs((self.weight, self.mean, self.covariance), COMPONENTS, *pairs)

    def untangle(self, place: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
        """Give each of a pair of interchangeable targets the hypotheses on its own side. Their sum is kept."""
        _untangle(self.weight, self.mean, self.covariance, place, first, second)


@part
def _new_pool(size: int) -> Pool:
    return np.empty(size + 1), np.empty((1, size + 1, 4)), np.empty((1, size + 1, 4, 4))


@kernel
def _fill(pool: Pool, weight: np.ndarray, mean: np.ndarray, covariance: np.ndarray, k: int) -> None:
    """Start with a target's components, at these (J,) weights."""
    one = np.empty((5, 4))
    for j in range(len(weight)):
        load(one, mean, covariance, k, j)
        save(one, pool[1], pool[2], 0, j)
        pool[0][j] = max(weight[j], 1e-100)


@kernel
def _closest(weight: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> tuple[int, int]:
    """The two components whose merging blurs the mixture least (Salmond's joining rule), on the scale of `spread`."""
    position, velocity = 1 / (spread[0, 0] + spread[1, 1]), 1 / (spread[2, 2] + spread[3, 3])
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
def _admit(pool: Pool, weight: float, one: np.ndarray, spread: np.ndarray, merged: np.ndarray) -> None:
    """Add a component, and merge the closest two. `one` is used up, and `merged` is an empty sum."""
    weights, means, covariances = pool
    spare = len(weights) - 1
    save(one, means, covariances, 0, spare)
    weights[spare] = weight
    kept, freed = _closest(weights, means, spread)
    for j in (kept, freed):
        load(one, means, covariances, 0, j)
        add_moments(merged, weights[j], one)
    weights[kept] += weights[freed]
    store(merged, weights[kept], means, covariances, 0, kept)
    load(one, means, covariances, 0, spare)
    save(one, means, covariances, 0, freed)
    weights[freed] = weights[spare]


@kernel
def _empty(pool: Pool, weight: np.ndarray, mean: np.ndarray, covariance: np.ndarray, k: int, total: float) -> None:
    """Make the pool a target's hypotheses, with this `total` weight."""
    one, scale = np.empty((5, 4)), total / pool[0][:-1].sum()
    for j in range(COMPONENTS):
        load(one, pool[1], pool[2], 0, j)
        save(one, mean, covariance, k, j)
        weight[k, j] = max(pool[0][j] * scale, 1e-100)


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
    """Each component branches into a miss and each pair. The weights are left for `merge_pairs` to normalise."""
    mass, one, merged, pool = np.zeros(len(target)), np.empty((5, 4)), np.zeros((5, 4)), _new_pool(COMPONENTS)
    first = 0
    while first < len(target):
        k, last, total = target[first], first + 1, miss[first] * weight[target[first], :COMPONENTS].sum()
        while last < len(target) and target[last] == k:
            last += 1
        _fill(pool, miss[first] * weight[k, :COMPONENTS], mean, covariance, k)
        for p in range(first, last):
            for j in range(COMPONENTS):
                load(one, mean, covariance, k, j)
                term = weight[k, j] * hit[p] * condition(one, rows, p, scale[p])
                mass[p], total = mass[p] + term, total + term
                if term >= FLOOR * total:
                    _admit(pool, term, one, covariance[k, 0], merged)
        _empty(pool, weight, mean, covariance, k, total)
        first = last
    return mass


@kernel
def _crossed(weight: np.ndarray, mean: np.ndarray, pair: tuple[int, int], east: float, north: float) -> np.ndarray:
    """(2, J): the weight of each component that is on the other's side of the line which halves the pair's weight."""
    size, x, y = COMPONENTS, east, north
    for j in range(size):
        x += weight[pair[1], j] * mean[pair[1], j, 0] - weight[pair[0], j] * mean[pair[0], j, 0]
        y += weight[pair[1], j] * mean[pair[1], j, 1] - weight[pair[0], j] * mean[pair[0], j, 1]
    along, crossed = np.empty((2, size)), np.empty((2, size))
    for side in range(2):
        for j in range(size):
            along[side, j] = x * (mean[pair[side], j, 0] + side * east) + y * (mean[pair[side], j, 1] + side * north)
    for side in range(2):
        for j in range(size):
            before = 0.0
            for other in range(2):
                for i in range(size):
                    before += weight[pair[other], i] * ((along[other, i], other, i) < (along[side, j], side, j))
            near = min(max(1 - before, 0.0), weight[pair[side], j])
            crossed[side, j] = near if side else weight[pair[side], j] - near
    return crossed


@kernel
def _untangle(
    weight: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    place: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> None:
    one, merged, pools = np.empty((5, 4)), np.zeros((5, 4)), (_new_pool(COMPONENTS), _new_pool(COMPONENTS))
    for p in range(len(first)):
        pair, here, there = (first[p], second[p]), at(place, first[p]), at(place, second[p])
        gap, axes = plus(there, -1.0, here), frame(here)
        east, north = dot(gap, axes[0]), dot(gap, axes[1])
        crossed = _crossed(weight, mean, pair, east, north)
        if crossed[0].sum() < TANGLED or turn(here, there)[0] < ALIGNED:
            continue
        for side, sign in enumerate((1, -1)):
            k, other = pair[side], pair[1 - side]
            _fill(pools[side], weight[k, :COMPONENTS] - crossed[side], mean, covariance, k)
            for j in range(COMPONENTS):
                if crossed[1 - side, j] > FLOOR:
                    load(one, mean, covariance, other, j)
                    one[4, 0], one[4, 1] = one[4, 0] + sign * east, one[4, 1] + sign * north
                    _admit(pools[side], crossed[1 - side, j], one, covariance[k, 0], merged)
        for side in range(2):
            _empty(pools[side], weight, mean, covariance, pair[side], weight[pair[side], :COMPONENTS].sum())
