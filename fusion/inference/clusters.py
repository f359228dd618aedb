"""A step's reports, clustered by identity, and the likelihood f(q | x) of a cluster.

Every report keeps its own time. The supplement's backward recursion takes the cluster to the end of the step as one
information pair. Where noise is the same along both axes, they share one 2 × 2 matrix of position and velocity.
"""

import math
from typing import NamedTuple

import numpy as np

from fusion.beliefs.records import DENSITY
from fusion.kernel import kernel, part
from fusion.kinematics import process_noise
from fusion.model.geodesy import Vector, at, dot, frame, plus, turn

AGE, VARIANCE, EAST_RATE, NORTH_RATE, RATE_VARIANCE, STRETCH, SKEW = range(3, COLUMNS := 10)
JITTER = 5.0  # seconds by which a stamp may be out, within one cluster
LONGEST = 10_000  # reports in a cluster, which bounds the cost of splitting
SPLIT = 30.0  # squared deviations between two reports that no one target could have sent


class Clusters(NamedTuple):
    reports: np.ndarray
    """(R, COLUMNS), oldest first: place (3), age, position variance, velocity (2; NaN if not given), its variance.

    Then the shape of the position's error: its variance at an angle θ from east adds STRETCH cos 2θ + SKEW sin 2θ.
    """
    starts: np.ndarray
    """(M + 1,): where each cluster starts in `reports`."""
    order: np.ndarray
    """(R,): the row of each report, as it was given to `cluster`."""


def cluster(reports: np.ndarray, key: np.ndarray, speed_std: np.ndarray) -> Clusters:
    """Group by `key`, in its rising order. A report with none is alone. With an infinite `speed_std` none is split."""
    order = np.lexsort((-reports[:, AGE], key))
    order, starts = _split(order, reports, key, speed_std)
    return Clusters(reports.take(order, axis=0), starts, order)


@kernel
def _consistent(reports: np.ndarray, a: int, b: int, speed_std: float) -> bool:
    gap, dt = plus(at(reports, b), -1.0, at(reports, a)), reports[a, AGE] - reports[b, AGE]
    east, north = reports[a, EAST_RATE] + reports[b, EAST_RATE], reports[a, NORTH_RATE] + reports[b, NORTH_RATE]
    variance = 2 * (reports[a, VARIANCE] + reports[b, VARIANCE])
    if math.isnan(east):
        variance += (speed_std * dt) ** 2
    else:
        variance += (speed_std * dt * min(dt / JITTER, 1.0) / 2) ** 2
        variance += (east * east + north * north) / 4 * JITTER**2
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
def _compress(
    reports: np.ndarray,
    first: int,
    last: int,
    place: Vector,
    q: float,
    rows: np.ndarray,
    p: int,
    along: complex,
    axis: int,
) -> float:
    """Write the cluster's `Likelihood.rows` in the frame of `place`, and return its log scale.

    The running function of one axis's position and velocity x is exp(log + λ·x - x'[[a, b], [b, c]]x / 2). Complex
    numbers hold λ = (u, v) for both axes: east is the real part. An `axis` of 0 or 1 fills only its own rows,
    from the component `along` a direction; -1 fills all.
    """
    a = b = c = log = 0.0
    u = v = 0j
    east, north, _ = frame(place)
    twice, half = along * along, 1.0 if axis < 0 else 0.5
    for r in range(first, last):
        chord = plus(at(reports, r), -1.0, place)
        position, weight = complex(dot(chord, east), dot(chord, north)), 1 / reports[r, VARIANCE]
        if dot(chord, chord) > 1e12:  # or the far side of the Earth would project onto this one
            position = complex(math.sqrt(dot(chord, chord)), 0.0)
        if axis >= 0:
            position = complex(_inner(position, along), 0.0)
            weight = 1 / (reports[r, VARIANCE] + reports[r, STRETCH] * twice.real + reports[r, SKEW] * twice.imag)
        a, u = a + weight, u + weight * position
        log += half * math.log(weight / (2 * math.pi)) - weight * _inner(position, position) / 2
        if not math.isnan(reports[r, EAST_RATE]):
            cos, sin = turn(at(reports, r), place)
            velocity = complex(reports[r, EAST_RATE], reports[r, NORTH_RATE]) * complex(cos, sin)
            velocity = velocity if axis < 0 else complex(_inner(velocity, along), 0.0)
            weight = 1 / reports[r, RATE_VARIANCE]
            c, v = c + weight, v + weight * velocity
            log += half * math.log(weight / (2 * math.pi)) - weight * _inner(velocity, velocity) / 2
        dt = reports[r, AGE] - (reports[r + 1, AGE] if r + 1 < last else 0.0)
        q11, q12, q22 = process_noise(q, -dt)  # the backward noise, which is integrated out
        g11, g12, g21, g22 = 1 + a * q11 + b * q12, a * q12 + b * q22, b * q11 + c * q12, 1 + b * q12 + c * q22
        scale = 1 / (g11 * g22 - g12 * g21)
        new_u, new_v = scale * (g22 * u - g12 * v), scale * (g11 * v - g21 * u)
        log += half * math.log(scale) + (_inner(q11 * u + q12 * v, new_u) + _inner(q12 * u + q22 * v, new_v)) / 2
        a, b, c = scale * (g22 * a - g12 * b), scale * (g22 * b - g12 * c), scale * (g11 * c - g21 * b)
        b, c, u, v = b - dt * a, c - 2 * dt * b + dt * dt * a, new_u, new_v - dt * new_u
    root, rest = math.sqrt(a), c - b * b / a
    rate = math.sqrt(rest) if rest > 1e-9 * c else 0.0
    u, v = u * (1 / root), (v - b / a * u) * (1 / rate if rate else 0.0)
    for row in range(max(axis, 0), axis + 1 if axis >= 0 else 2):
        second = axis < 0 and row == 1
        rows[p, row, 4], rows[p, row + 2, 4] = (u.imag, v.imag) if second else (u.real, v.real)
        direction = along * 1j if second else along
        for i, share in enumerate((direction.real, direction.imag)):
            rows[p, row, i], rows[p, row, i + 2], rows[p, row + 2, i + 2] = share * root, share * b / root, share * rate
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
        here, q = at(place, k), outline[k, DENSITY]
        shape = complex(reports[last - 1, STRETCH], reports[last - 1, SKEW])
        if shape == 0:
            log_scale[p] = _compress(reports, first, last, here, q, rows, p, 1 + 0j, -1)
        else:  # along the axes of the last report's error
            angle = math.atan2(shape.imag, shape.real) / 2
            major = complex(math.cos(angle), math.sin(angle))
            log_scale[p] = _compress(reports, first, last, here, q, rows, p, major, 0)
            log_scale[p] += _compress(reports, first, last, here, q, rows, p, major * 1j, 1)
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
        log[m] = _compress(reports, starts[m], starts[m + 1], place, densities[kind[m]], rows, 0, 1 + 0j, -1)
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
