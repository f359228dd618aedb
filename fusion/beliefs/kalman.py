"""One Gaussian at a time, for kernels. It is held in a (5, 4) scratch array: the covariance, then the mean."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.core.cgutils import alloca_once
from numba.extending import intrinsic

from fusion.kernel import part
from fusion.kinematics import process_noise

MAX_LOG = 150.0
SHORT = 1 - 1e-13  # of what is taken from a covariance, so that rounding cannot leave it negative


def _stack_block(typing: Any) -> Any:
    """Zeros for `carray(on_stack(), (5, 4))`. Unlike an array on the heap, the compiler can keep it in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = alloca_once(builder, context.get_value_type(types.UniTuple(types.float64, 20)), zfill=True)
        return builder.bitcast(block, context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(), generate


on_stack: Any = intrinsic(_stack_block)


@part
def load(one: np.ndarray, mean: np.ndarray, covariance: np.ndarray, k: int, j: int) -> None:
    for a in range(4):
        one[4, a] = mean[k, j, a]
        for b in range(4):
            one[a, b] = covariance[k, j, a, b]


@part
def save(one: np.ndarray, mean: np.ndarray, covariance: np.ndarray, k: int, j: int) -> None:
    for a in range(4):
        mean[k, j, a] = one[4, a]
        for b in range(4):
            covariance[k, j, a, b] = one[a, b]


@part
def add_moments(total: np.ndarray, weight: float, one: np.ndarray) -> None:
    """Add to a weighted sum of first and second moments."""
    for a in range(4):
        total[4, a] += weight * one[4, a]
        for b in range(4):
            total[a, b] += weight * (one[a, b] + one[4, a] * one[4, b])


@part
def settle(total: np.ndarray, weight: float) -> None:
    """Turn a sum of moments into the Gaussian that has them."""
    scale = 1 / weight
    for a in range(4):
        total[4, a] *= scale
    for a in range(4):
        for b in range(4):
            total[a, b] = scale * total[a, b] - SHORT * total[4, a] * total[4, b]


@part
def store(total: np.ndarray, weight: float, mean: np.ndarray, covariance: np.ndarray, k: int, j: int) -> None:
    """Write the Gaussian that has a sum's moments, and empty the sum."""
    scale = 1 / weight
    for a in range(4):
        mean[k, j, a], total[4, a] = scale * total[4, a], 0.0
    for a in range(4):
        for b in range(4):
            covariance[k, j, a, b], total[a, b] = scale * total[a, b] - SHORT * mean[k, j, a] * mean[k, j, b], 0.0


@part
def condition(one: np.ndarray, rows: np.ndarray, p: int, log_scale: float) -> float:
    """A Kalman update, one scalar row at a time. Returns the evidence."""
    determinant = 1.0
    for d in range(rows.shape[1]):
        h0, h1, h2, h3 = rows[p, d, 0], rows[p, d, 1], rows[p, d, 2], rows[p, d, 3]
        if h0 == 0 and h1 == 0 and h2 == 0 and h3 == 0:
            continue
        gain = (
            one[0, 0] * h0 + one[0, 1] * h1 + one[0, 2] * h2 + one[0, 3] * h3,
            one[1, 0] * h0 + one[1, 1] * h1 + one[1, 2] * h2 + one[1, 3] * h3,
            one[2, 0] * h0 + one[2, 1] * h1 + one[2, 2] * h2 + one[2, 3] * h3,
            one[3, 0] * h0 + one[3, 1] * h1 + one[3, 2] * h2 + one[3, 3] * h3,
        )
        variance = 1 + max(gain[0] * h0 + gain[1] * h1 + gain[2] * h2 + gain[3] * h3, 0.0)
        error = rows[p, d, 4] - (one[4, 0] * h0 + one[4, 1] * h1 + one[4, 2] * h2 + one[4, 3] * h3)
        inverse = 1 / variance
        for a in range(4):
            one[4, a] += gain[a] * error * inverse
            for b in range(4):
                one[a, b] -= gain[a] * gain[b] * (SHORT * inverse)
        log_scale -= 0.5 * error * error * inverse
        determinant *= variance
    return math.exp(min(log_scale, MAX_LOG)) / math.sqrt(determinant) if log_scale > -2 * MAX_LOG else 0.0


@part
def levelled(density: float, variance: float, ceiling: float, dt: float) -> float:
    """The noise density under which a velocity's variance nears its ceiling as an Ornstein-Uhlenbeck process's does.

    This is the implicit step of dP/dt = q (1 - P / ceiling), so no length of step overshoots.
    """
    return density * max(1 - variance / ceiling, 0.0) / (1 + density * dt / ceiling)


@part
def hold(one: np.ndarray, east: float, north: float, variance: float) -> float:
    """Condition on a velocity that is known to within `variance`, and keep to it. Returns its density."""
    density = 1.0
    for a, value in ((2, east), (3, north)):
        total, error = one[a, a] + variance, value - one[4, a]
        gain = (one[0, a], one[1, a], one[2, a], one[3, a])
        for b in range(4):
            one[4, b] += gain[b] * error / total
            for c in range(4):
                one[b, c] -= gain[b] * gain[c] * SHORT / total
        density *= math.exp(-error * error / (2 * total)) / math.sqrt(2 * math.pi * total)
    for a in range(4):
        one[a, 2] = one[a, 3] = one[2, a] = one[3, a] = 0.0
    one[2, 2] = one[3, 3] = variance / 30
    one[4, 2], one[4, 3] = east, north
    return density


@part
def advance(one: np.ndarray, density: float, dt: float) -> None:
    """Constant velocity, with white acceleration."""
    for a in range(2):
        one[4, a] += dt * one[4, a + 2]
        for b in range(2):
            noise, rates = process_noise(density if a == b else 0.0, dt), one[a + 2, b + 2]
            one[a, b] += dt * (one[a, b + 2] + one[a + 2, b] + dt * rates) + noise[0]
            one[a, b + 2] += dt * rates + noise[1]
            one[a + 2, b] += dt * rates + noise[1]
            one[a + 2, b + 2] += noise[2]
