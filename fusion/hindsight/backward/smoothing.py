"""A Rauch-Tung-Striebel pass over the filter's own estimates, from each target's last observation to its first."""

import math

import numpy as np

from fusion.hindsight.records import assign, vector
from fusion.kernel import kernel
from fusion.model.geodesy import dot, frame, plus, to_plane, walk

MIXING = 60.0  # seconds over which a mode of motion is drawn anew


@kernel
def _solve(matrix: np.ndarray, right: np.ndarray) -> float:
    """Divide `right` by a positive definite matrix, which is used up. Returns the logarithm of its determinant."""
    determinant = 1.0
    for i in range(4):
        determinant *= matrix[i, i]
        for j in range(4):
            factor = matrix[j, i] / matrix[i, i] if j != i else 0.0
            for k in range(4):
                matrix[j, k] -= factor * matrix[i, k]
            for k in range(right.shape[1]):
                right[j, k] -= factor * right[i, k]
    for i in range(4):
        for k in range(right.shape[1]):
            right[i, k] /= matrix[i, i]
    return math.log(determinant)


@kernel
def _sandwich(outer: np.ndarray, inner: np.ndarray, result: np.ndarray) -> None:
    """Add outer' × inner × outer to `result`."""
    for b in range(4):
        for i in range(4):
            half = 0.0
            for j in range(4):
                half += inner[i, j] * outer[j, b]
            for a in range(4):
                result[a, b] += outer[i, a] * half


@kernel
def _predict(covariance: np.ndarray, dt: float, density: float, result: np.ndarray) -> None:
    for a in range(2):
        for b in range(2):
            noise, rates = density * dt * (a == b), covariance[a + 2, b + 2]
            cross = covariance[a, b + 2] + covariance[a + 2, b]
            result[a, b] = covariance[a, b] + dt * (cross + dt * (rates + noise / 3))
            result[a, b + 2] = result[b + 2, a] = covariance[a, b + 2] + dt * (rates + noise / 2)
            result[a + 2, b + 2] = rates + noise


@kernel
def _density(
    covariance: np.ndarray, later: np.ndarray, error: np.ndarray, dt: float, modes: np.ndarray, weights: np.ndarray
) -> float:
    """A leg's noise: the mean over the modes, by how well each leads to the later state. Updates their `weights`."""
    spread, scaled = np.empty((4, 4)), np.empty((4, 1))
    redrawn, most = -math.expm1(-dt / MIXING), -math.inf
    for j in range(len(weights)):
        _predict(covariance, dt, modes[0, j], spread)
        for a in range(4):
            scaled[a, 0] = error[a]
            for b in range(4):
                spread[a, b] += later[a, b]
        fit = _solve(spread, scaled)
        for a in range(4):
            fit += error[a] * scaled[a, 0]
        weights[j] = math.log(weights[j] + redrawn * (modes[1, j] - weights[j])) - fit / 2
        most = max(most, weights[j])
    total = density = 0.0
    for j in range(len(weights)):
        weights[j] = math.exp(weights[j] - most)
        total += weights[j]
    for j in range(len(weights)):
        weights[j] /= total
        density += weights[j] * modes[0, j]
    return density


@kernel
def _looseness(covariance: np.ndarray) -> float:
    """The variance of the velocity, given the position. No measurement of position changes it."""
    xx, xy, yy = covariance[0, 0], covariance[0, 1], covariance[1, 1]
    total = 0.0
    for a in (2, 3):
        x, y = covariance[0, a], covariance[1, a]
        total += covariance[a, a] - (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
    return total


@kernel
def _at_least_the_filter_s(density: float, covariance: np.ndarray, dt: float, looseness: float) -> float:
    """A noise that also explains the next estimate's looseness. Under a smaller one, the path would be too stiff."""
    spread = np.empty((4, 4))
    _predict(covariance, dt, 0.0, spread)
    none = _looseness(spread)
    for _ in range(2):
        _predict(covariance, dt, density, spread)
        added = _looseness(spread) - none
        if looseness - none > added > 0:
            density *= (looseness - none) / added
    return density


@kernel
def _set_velocity(knots: np.ndarray, k: int, velocity: np.ndarray) -> None:
    east, north, _ = frame(vector(knots[k].place))
    assign(knots[k].velocity, plus(plus((0.0, 0.0, 0.0), velocity[k, 0], east), velocity[k, 1], north))


@kernel
def smooth_back(
    knots: np.ndarray, velocity: np.ndarray, covariance: np.ndarray, modes: np.ndarray, looseness: float
) -> float:
    """Smooth a fragment's knots and their (N, 4, 4) covariances in place. `modes` holds densities above their shares.

    `velocity` is east and north. It lacks the last knot's if an earlier call smoothed that knot, and returned the
    `looseness` that the filter gave it.
    """
    if len(velocity) == len(knots):
        _set_velocity(knots, len(knots) - 1, velocity)
        looseness = _looseness(covariance[-1])
    turn, later, spread, gain = np.zeros((4, 4)), np.empty((4, 4)), np.empty((4, 4)), np.empty((4, 4))
    error, weights = np.empty(4), modes[1].copy()
    for k in range(len(knots) - 2, -1, -1):
        dt, own = knots[k + 1].time - knots[k].time, covariance[k]
        x, y, cos, sin = to_plane(vector(knots[k].place), vector(knots[k + 1].place))
        for a in (0, 2):
            turn[a, a], turn[a, a + 1], turn[a + 1, a], turn[a + 1, a + 1] = cos, sin, -sin, cos
        later.fill(0.0)
        _sandwich(turn, covariance[k + 1], later)
        error[0] = x - dt * velocity[k, 0]
        error[1] = y - dt * velocity[k, 1]
        axes, ahead = frame(vector(knots[k + 1].place)), vector(knots[k + 1].velocity)
        error[2] = cos * dot(ahead, axes[0]) - sin * dot(ahead, axes[1]) - velocity[k, 0]
        error[3] = sin * dot(ahead, axes[0]) + cos * dot(ahead, axes[1]) - velocity[k, 1]
        density = _density(own, later, error, dt, modes, weights) if len(weights) > 1 else modes[0, 0]
        knots[k].density = _at_least_the_filter_s(density, own, dt, looseness)
        looseness = _looseness(own)
        _predict(own, dt, knots[k].density, spread)
        for a in range(4):
            for b in range(4):
                later[a, b] -= spread[a, b]
                gain[a, b] = own[a, b] + (dt * own[a + 2, b] if a < 2 else 0.0)
        _solve(spread, gain)  # which is now the transpose of the smoother's gain
        _sandwich(gain, later, own)
        east = north = 0.0
        for a in range(4):
            east += gain[a, 0] * error[a]
            north += gain[a, 1] * error[a]
            velocity[k, 0] += gain[a, 2] * error[a]
            velocity[k, 1] += gain[a, 3] * error[a]
        assign(knots[k].place, walk(vector(knots[k].place), east, north))
        _set_velocity(knots, k, velocity)
    return looseness
