"""A Kalman smoother at nearly constant velocity on a plane, in Bryson and Frazier's form, which inverts only 2 × 2.

A covariance of position and velocity is three blocks: pp, pv and vv. So is the information that later fixes add.
"""

import math

import numpy as np

from fusion.hindsight.ships.matrices import (
    ZERO,
    Matrix,
    add,
    apply,
    flip,
    inner,
    inverse,
    load,
    product,
    scalar,
    scaled,
    store,
    symmetric,
    trace,
)
from fusion.kernel import kernel, part
from fusion.kinematics import process_noise

Blocks = tuple[Matrix, Matrix, Matrix]
VAGUE = 1e8  # the variance of a position before any fix, over that of the first

UPDATE = [("pull", "c16"), ("weight", "f8", 4), ("kept", "f8", 4), ("gain", "f8", 4)]
"""The weighted innovation, its inverse covariance, the share of the prior that is kept, and the other half's gain."""
STATE = np.dtype(
    [
        ("time", "f8"),
        ("point", "c16"),  # what was observed, and the errors as now estimated
        ("error", "f8", 4),
        ("motion", "c16"),  # NaN if no velocity was
        ("motion_variance", "f8"),
        ("density", "f8"),  # the noise of the leg that starts here
        ("position", "c16"),
        ("velocity", "c16"),
        ("pp", "f8", 4),
        ("pv", "f8", 4),
        ("vv", "f8", 4),
        ("energy", "f8"),  # that leg's squared acceleration, integrated
        ("freedom", "f8"),  # in how many degrees of freedom the fixes, and not the prior, decide it
        ("by_point", UPDATE),
        ("by_motion", UPDATE),
    ]
)


@part
def _swapped(blocks: Blocks) -> Blocks:
    """With velocity first, so that one update serves for both."""
    return blocks[2], flip(blocks[1]), blocks[0]


@part
def _sheared(blocks: Blocks, dt: float) -> Blocks:
    """F X F', where F adds `dt` times the second half to the first."""
    a, b, c = blocks
    cross = add(b, dt, c)
    return symmetric(add(add(a, dt, flip(b)), dt, cross)), cross, c


@part
def _update(
    x: complex, y: complex, blocks: Blocks, seen: complex, error: Matrix, notes: np.record
) -> tuple[complex, complex, Blocks]:
    """Observe the first half of the state (x, y)."""
    a, b, c = blocks
    weight = symmetric(inverse(add(a, 1.0, error)))
    pull, kept, gain = apply(weight, seen - x), product(error, weight), product(flip(b), weight)
    notes.pull = pull
    store(notes.weight, weight)
    store(notes.kept, kept)
    store(notes.gain, gain)
    after = symmetric(product(kept, a)), product(kept, b), symmetric(add(c, -1.0, product(gain, b)))
    return x + apply(a, pull), y + apply(flip(b), pull), after


@part
def _undo(r: complex, s: complex, information: Blocks, notes: np.record) -> tuple[complex, Blocks]:
    """Carry the adjoint (r, s) and its information back across an update. `s` does not change."""
    a, b, c = information
    kept, gain = load(notes.kept), load(notes.gain)
    cross = add(product(flip(kept), b), -1.0, product(flip(gain), c))
    half = add(product(flip(kept), a), -1.0, product(flip(gain), flip(b)))
    first = add(add(load(notes.weight), 1.0, product(half, kept)), -1.0, product(cross, gain))
    return notes.pull + apply(flip(kept), r) - apply(flip(gain), s), (symmetric(first), cross, c)


@kernel
def forward(states: np.ndarray, speed_std: float) -> None:
    """The filter."""
    position, velocity = states[0].point, 0j
    blocks = scalar(VAGUE * trace(load(states[0].error))), ZERO, scalar(speed_std**2)
    for k in range(len(states)):
        state = states[k]
        if k:
            dt = state.time - states[k - 1].time
            q3, q2, q1 = process_noise(states[k - 1].density, dt)
            pp, pv, vv = _sheared(blocks, dt)
            blocks = add(pp, 1.0, scalar(q3)), add(pv, 1.0, scalar(q2)), add(vv, 1.0, scalar(q1))
            position += dt * velocity
        position, velocity, blocks = _update(position, velocity, blocks, state.point, load(state.error), state.by_point)
        if not math.isnan(state.motion.real):
            error = scalar(state.motion_variance)
            velocity, position, blocks = _update(
                velocity, position, _swapped(blocks), state.motion, error, state.by_motion
            )
            blocks = _swapped(blocks)
        state.position, state.velocity = position, velocity
        store(state.pp, blocks[0])
        store(state.pv, blocks[1])
        store(state.vv, blocks[2])


@part
def _correct(state: np.record, r: complex, s: complex, information: Blocks) -> None:
    """Add P (r, s) to the mean, and take P N P from the covariance P."""
    pp, pv, vv = load(state.pp), load(state.pv), load(state.vv)
    a, b, c = information
    state.position += apply(pp, r) + apply(pv, s)
    state.velocity += apply(flip(pv), r) + apply(vv, s)
    top = add(product(pp, a), 1.0, product(pv, flip(b))), add(product(pp, b), 1.0, product(pv, c))
    low = add(product(flip(pv), a), 1.0, product(vv, flip(b))), add(product(flip(pv), b), 1.0, product(vv, c))
    store(state.pp, symmetric(add(pp, -1.0, add(product(top[0], pp), 1.0, product(top[1], flip(pv))))))
    store(state.pv, add(pv, -1.0, add(product(top[0], pv), 1.0, product(top[1], vv))))
    store(state.vv, symmetric(add(vv, -1.0, add(product(low[0], pv), 1.0, product(low[1], vv)))))


@kernel
def backward(states: np.ndarray) -> None:
    """Turn filtered states into smoothed ones, and find each leg's `energy` and `freedom`."""
    r, s, information = 0j, 0j, (ZERO, ZERO, ZERO)
    states[-1].energy = states[-1].freedom = 0.0
    for k in range(len(states) - 2, -1, -1):
        state, later = states[k], states[k + 1]
        if not math.isnan(later.motion.real):
            s, information = _undo(s, r, _swapped(information), later.by_motion)
            information = _swapped(information)
        r, information = _undo(r, s, information, later.by_point)
        dt = later.time - state.time
        q3, q2, q1 = process_noise(state.density, dt)
        a, b, c = information
        state.energy = state.density * (q3 * inner(r, r) + 2 * q2 * inner(r, s) + q1 * inner(s, s))
        state.freedom = max(trace(add(add(scaled(q3, a), 2 * q2, b), q1, c)), 0.0)
        s, information = s + dt * r, _swapped(_sheared(_swapped(information), dt))
        _correct(state, r, s, information)
