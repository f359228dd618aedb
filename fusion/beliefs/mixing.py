"""The prediction of Gaussian mixtures: the modes of motion and the classes mix, and each component moves on."""

import math

import numpy as np
from numba import carray

from fusion.beliefs.kalman import add_moments, advance, hold, levelled, load, on_stack, save, settle
from fusion.beliefs.records import DENSITY, OUTLINE, SPREAD, VV, VX, VY, XX, XY, YY
from fusion.kernel import kernel, part
from fusion.model.motion import STILL

NEGLIGIBLE = 1e-9  # the weight below which a class is dropped
GATED = 1e-4  # and that from which a component must be in the gate
Mixtures = tuple[np.ndarray, np.ndarray, np.ndarray]


@kernel
def start(mixtures: Mixtures, modes: int, carrier: np.ndarray, speed_std: np.ndarray) -> None:
    """Hold the last two components to their velocities, and weigh each by how well that fits what was observed."""
    weight, mean, covariance = mixtures
    one = carray(on_stack(), (5, 4))
    for k in range(len(weight)):
        for j in range(modes, weight.shape[1]):
            load(one, mean, covariance, k, j)
            east, north = (0.0, 0.0) if j == modes else (carrier[k, 0], carrier[k, 1])
            prior = math.exp(-(east**2 + north**2) / (2 * speed_std[k] ** 2)) / (2 * math.pi * speed_std[k] ** 2)
            weight[k, j] *= hold(one, east, north, STILL**2) / (prior + 1e-100)
            save(one, mean, covariance, k, j)
        _normalise(weight, k)


@part
def _normalise(weight: np.ndarray, k: int) -> None:
    total = 0.0
    for j in range(weight.shape[1]):
        total += weight[k, j]
    for j in range(weight.shape[1]):
        weight[k, j] /= total


@kernel
def move(
    mixtures: Mixtures,
    kind: np.ndarray,
    modes: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    lying: tuple[float, np.ndarray, np.ndarray],
    dt: float,
) -> np.ndarray:
    """Returns the (K, 4) overall means.

    `modes` holds, by kind, their densities, their shares, the chance that one is drawn anew, and the ceiling of the
    velocity's variance. `lying` is the chance that a slow target comes to rest, and by target, the chance that it
    leaves a class that is not under way, and its diffusion there.
    """
    (weight, mean, covariance), (densities, shares, redrawn, ceiling), (stops, leaves, diffusion) = (
        mixtures,
        modes,
        lying,
    )
    centre, count = np.zeros((len(weight), 4)), densities.shape[1]
    one, entering, mixed = carray(on_stack(), (5, 4)), carray(on_stack(), (5, 4)), carray(on_stack(), (5, 4))
    for k in range(len(weight)):
        entering.fill(0.0)
        switch, entered, stopped = redrawn[kind[k]], 0.0, 0.0
        for j in range(weight.shape[1]):
            if weight[k, j] > 0:
                share = weight[k, j] * (switch if j < count else leaves[k])
                load(one, mean, covariance, k, j)
                add_moments(entering, share, one)
                weight[k, j] -= share
                entered += share
        for j in range(weight.shape[1]):
            for a in range(5):
                for b in range(4):
                    mixed[a, b] = shares[kind[k], j] * entering[a, b] if j < count else 0.0
            enters = shares[kind[k], j] * entered if j < count else 0.0
            if j == count and stops:  # from the calmest mode, which has moved on already
                load(one, mean, covariance, k, 0)
                if one[4, 2] ** 2 + one[4, 3] ** 2 < (10 * STILL) ** 2:
                    enters = stopped = stops * weight[k, 0] * 2 * math.pi * STILL**2 * hold(one, 0.0, 0.0, STILL**2)
                    add_moments(mixed, enters, one)
            if j >= count and weight[k, j] + enters < NEGLIGIBLE:
                weight[k, j] = 0.0
                continue
            load(one, mean, covariance, k, j)
            add_moments(mixed, weight[k, j] + 1e-200, one)
            weight[k, j] += enters + 1e-200
            settle(mixed, weight[k, j])
            if j < count:
                variance, speed2 = (mixed[2, 2] + mixed[3, 3]) / 2, mixed[4, 2] ** 2 + mixed[4, 3] ** 2
                density = densities[kind[k], j]
                if j == count - 1:  # the hardest manoeuvre is a turn, whose acceleration grows with speed
                    density *= max(speed2 / (2 * ceiling[kind[k]]), 1.0)
                advance(mixed, levelled(density, variance, ceiling[kind[k]] + speed2, dt), dt)
            else:
                east, north = (0.0, 0.0) if j == count else (mixed[4, 2], mixed[4, 3])
                hold(mixed, east, north, STILL**2)
                for a in range(2):
                    mixed[4, a] += dt * mixed[4, a + 2]
                    mixed[a, a] += dt * diffusion[k]
            save(mixed, mean, covariance, k, j)
        weight[k, 0] -= stopped
        for j in range(weight.shape[1]):
            for a in range(4):
                centre[k, a] += weight[k, j] * mean[k, j, a]
    return centre


@kernel
def reframe(
    mixtures: Mixtures, centre: np.ndarray, turns: np.ndarray, kind: np.ndarray, densities: np.ndarray
) -> np.ndarray:
    """Express each mixture in the frame of its new place, and outline it by its widest component."""
    weight, mean, covariance = mixtures
    outline, one = np.zeros((len(weight), OUTLINE)), carray(on_stack(), (5, 4))
    for k in range(len(weight)):
        cos, sin = turns[k, 0], turns[k, 1]
        for j in range(weight.shape[1]):
            if weight[k, j] == 0:
                continue
            load(one, mean, covariance, k, j)
            one[4, 0] -= centre[k, 0]
            one[4, 1] -= centre[k, 1]
            for a in (0, 2):
                for b in range(5):
                    x, y = one[b, a], one[b, a + 1]
                    one[b, a], one[b, a + 1] = cos * x - sin * y, sin * x + cos * y
            for a in (0, 2):
                for b in range(4):
                    x, y = one[a, b], one[a + 1, b]
                    one[a, b], one[a + 1, b] = cos * x - sin * y, sin * x + cos * y
            for a in range(4):  # rounding must not pile up as asymmetry
                for b in range(a):
                    one[a, b] = one[b, a]
            save(one, mean, covariance, k, j)
            x, y = one[4, 0], one[4, 1]
            xx, xy, yy = one[0, 0] + x * x, one[0, 1] + x * y, one[1, 1] + y * y
            if weight[k, j] > GATED and xx + yy > outline[k, XX] + outline[k, YY]:
                outline[k, XX], outline[k, XY], outline[k, YY] = xx, xy, yy
                outline[k, VV] = max(one[2, 2], one[3, 3])
            outline[k, SPREAD] += weight[k, j] * (xx + yy) / 2
            outline[k, VX] += weight[k, j] * one[4, 2]
            outline[k, VY] += weight[k, j] * one[4, 3]
            if j < densities.shape[1]:
                outline[k, DENSITY] += weight[k, j] * densities[kind[k], j]
    return outline
