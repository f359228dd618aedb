"""A step's reports, clustered by identity, and the likelihood f(q | x) of a cluster.

Every report keeps its own time. The supplement's backward recursion takes the cluster to the end of the step as one
information pair. Noise is the same along both axes, so they share one 2 × 2 matrix of position and velocity.
"""

import math
from typing import NamedTuple

import numpy as np

from fusion.beliefs.records import DENSITY
from fusion.kernel import kernel, part
from fusion.model.geodesy import Vector, at, dot, frame, plus, turn

AGE, VARIANCE, EAST_RATE, NORTH_RATE, RATE_VARIANCE = range(3, 8)
MISTIMED = 10.0  # seconds by which a relayed report may be out
LONGEST = 10_000  # reports in a cluster, which bounds the cost of splitting
SPLIT = 30.0  # squared deviations between two reports that no one target could have sent


class Clusters(NamedTuple):
    reports: np.ndarray
    """(R, 8): place (3), age, position variance, velocity (2; NaN if not given) and its variance. Oldest first."""
    starts: np.ndarray
    """(M + 1,): where each cluster starts in `reports`."""
    latest: np.ndarray
    """(M,): the row, as given to `cluster`, of each cluster's last report."""


def cluster(reports: np.ndarray, key: np.ndarray, speed_std: np.ndarray) -> Clusters:
    """Group by `key`, in its rising order. A report with none is alone. With an infinite `speed_std` none is split."""
    order = np.lexsort((-reports[:, AGE], key))
    order, starts = _split(order, reports, key, speed_std)
    return Clusters(reports.take(order, axis=0), starts, order[starts[1:] - 1])


def loosened(reports: np.ndarray) -> np.ndarray:
    """The same reports, as a bad clock or a poor fix would give them."""
    loose = reports.copy()
    squared_speed = np.fmax(loose[:, EAST_RATE] ** 2 + loose[:, NORTH_RATE] ** 2, 0)
    loose[:, VARIANCE] = 9 * loose[:, VARIANCE] + squared_speed * MISTIMED**2
    loose[:, RATE_VARIANCE] = 9 * loose[:, RATE_VARIANCE] + 4
    return loose


@kernel
def _consistent(reports: np.ndarray, a: int, b: int, speed_std: float) -> bool:
    gap, dt = plus(at(reports, b), -1.0, at(reports, a)), reports[a, AGE] - reports[b, AGE]
    east, north = reports[a, EAST_RATE] + reports[b, EAST_RATE], reports[a, NORTH_RATE] + reports[b, NORTH_RATE]
    variance = reports[a, VARIANCE] + reports[b, VARIANCE] + (speed_std * dt) ** 2
    if not math.isnan(east):
        variance += (east * east + north * north) / 4 * (MISTIMED / 2) ** 2
        axes = frame(at(reports, a))
        gap = plus(plus(gap, -dt * east / 2, axes[0]), -dt * north / 2, axes[1])
    return not dot(gap, gap) > SPLIT * variance


@kernel
def _split(
    order: np.ndarray, reports: np.ndarray, key: np.ndarray, speed_std: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take from each identity's reports the chain that follows from the oldest; then do the same with the rest."""
    result, starts = np.empty(len(order), np.int64), np.zeros(len(order) + 1, np.int64)
    taken, filled, count = np.zeros(len(order), np.bool_), 0, 0
    for i in range(len(order)):
        if taken[i]:
            continue
        tip = order[i]
        for j in range(i, len(order) if key[tip] >= 0 else i + 1):
            if key[order[j]] != key[tip] or j > i + LONGEST:
                break
            if j == i or (not taken[j] and _consistent(reports, tip, order[j], speed_std[tip])):
                tip, taken[j], result[filled] = order[j], True, order[j]
                filled += 1
        count += 1
        starts[count] = filled
    return result, starts[: count + 1]


@kernel
def _compress(reports: np.ndarray, first: int, last: int, place: Vector, q: float, rows: np.ndarray, p: int) -> float:
    """Write the cluster's `Likelihood.rows` in the frame of `place`, and return its log scale.

    The running function of one axis's position and velocity x is exp(log + λ·x - x'[[a, b], [b, c]]x / 2). Complex
    numbers hold λ = (u, v) for both axes: east is the real part.
    """
    a = b = c = log = 0.0
    u = v = 0j
    east, north, _ = frame(place)
    for r in range(first, last):
        chord = plus(at(reports, r), -1.0, place)
        position, weight = complex(dot(chord, east), dot(chord, north)), 1 / reports[r, VARIANCE]
        if dot(chord, chord) > 1e12:  # or the far side of the Earth would project onto this one
            position = complex(math.sqrt(dot(chord, chord)), 0.0)
        a, u = a + weight, u + weight * position
        log += math.log(weight / (2 * math.pi)) - weight * _inner(position, position) / 2
        if not math.isnan(reports[r, EAST_RATE]):
            cos, sin = turn(at(reports, r), place)
            velocity = complex(reports[r, EAST_RATE], reports[r, NORTH_RATE]) * complex(cos, sin)
            weight = 1 / reports[r, RATE_VARIANCE]
            c, v = c + weight, v + weight * velocity
            log += math.log(weight / (2 * math.pi)) - weight * _inner(velocity, velocity) / 2
        dt = reports[r, AGE] - (reports[r + 1, AGE] if r + 1 < last else 0.0)
        q11, q12, q22 = q * dt**3 / 3, -q * dt**2 / 2, q * dt  # the backward noise, which is integrated out
        g11, g12, g21, g22 = 1 + a * q11 + b * q12, a * q12 + b * q22, b * q11 + c * q12, 1 + b * q12 + c * q22
        scale = 1 / (g11 * g22 - g12 * g21)
        new_u, new_v = scale * (g22 * u - g12 * v), scale * (g11 * v - g21 * u)
        log += math.log(scale) + (_inner(q11 * u + q12 * v, new_u) + _inner(q12 * u + q22 * v, new_v)) / 2
        a, b, c = scale * (g22 * a - g12 * b), scale * (g22 * b - g12 * c), scale * (g11 * c - g21 * b)
        b, c, u, v = b - dt * a, c - 2 * dt * b + dt * dt * a, new_u, new_v - dt * new_u
    root, rest = math.sqrt(a), c - b * b / a
    rate = math.sqrt(rest) if rest > 1e-9 * c else 0.0
    u, v = u * (1 / root), (v - b / a * u) * (1 / rate if rate else 0.0)
    for axis in range(2):
        rows[p, axis, axis], rows[p, axis, axis + 2], rows[p, axis + 2, axis + 2] = root, b / root, rate
        rows[p, axis, 4], rows[p, axis + 2, 4] = (u.imag, v.imag) if axis else (u.real, v.real)
    return log + (_inner(u, u) + _inner(v, v)) / 2


@part
def _inner(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@kernel
def likelihoods(
    reports: np.ndarray,
    starts: np.ndarray,
    place: np.ndarray,
    outline: np.ndarray,
    target: np.ndarray,
    group: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`Likelihood.rows` and `log_scale` for pairs of a target and a cluster."""
    rows, log_scale = np.zeros((len(target), 4, 5)), np.empty(len(target))
    for p, k in enumerate(target):
        first, last = starts[group[p]], starts[group[p] + 1]
        log_scale[p] = _compress(reports, first, last, at(place, k), outline[k, DENSITY], rows, p)
    return rows, log_scale


@kernel
def newborn(
    reports: np.ndarray, starts: np.ndarray, kind: np.ndarray, densities: np.ndarray, speed_std: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For a target that could be anywhere: the log of ∫ f(q | x) over its prior, and its state given the cluster.

    The state is (M, 7): the mean, from the last report's place, then the variances of position, both, and velocity.
    """
    log, state, rows = np.empty(len(kind)), np.empty((len(kind), 7)), np.zeros((1, 4, 5))
    for m in range(len(kind)):
        place = at(reports, starts[m + 1] - 1)
        log[m] = _compress(reports, starts[m], starts[m + 1], place, densities[kind[m]], rows, 0)
        root, cross, rate, prior = rows[0, 0, 0], rows[0, 0, 2], rows[0, 2, 2], speed_std[kind[m]] ** 2
        widening = 1 + rate * rate * prior
        log[m] += math.log(2 * math.pi / (root * root * widening))
        variance, lever = prior / widening, -cross / root
        for axis in range(2):
            log[m] -= rows[0, axis + 2, 4] ** 2 / widening / 2
            state[m, axis + 2] = variance * rate * rows[0, axis + 2, 4]
            state[m, axis] = rows[0, axis, 4] / root + lever * state[m, axis + 2]
        state[m, 4], state[m, 5], state[m, 6] = 1 / root**2 + lever**2 * variance, lever * variance, variance
    return log, state
