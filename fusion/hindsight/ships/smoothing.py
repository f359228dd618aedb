"""The smoother of a voyage's observations, from whatever sources.

The voyage is unrolled onto a plane, leg by leg, so that it may go anywhere on Earth. Between passes of the Kalman
smoother, each leg's acceleration noise and each observation's errors are estimated again, so that a ship may lie still,
cruise and turn hard, and a bad observation loses its weight.
"""

import math

import numpy as np

from fusion.hindsight.records import assign, vector
from fusion.hindsight.ships.fixes import AT_REST, doubt_times
from fusion.hindsight.ships.kalman import STATE, backward, forward
from fusion.hindsight.ships.matrices import (
    Matrix,
    add,
    apply,
    inner,
    inverse,
    load,
    product,
    scalar,
    scaled,
    store,
    trace,
    turned,
)
from fusion.kernel import kernel, part
from fusion.model.geodesy import dot, frame, plus, to_plane, walk

PASSES = 5
TAILS = 4.0  # degrees of freedom of an observation's errors
PRIOR = 0.2  # degrees of freedom that hold a leg to the calmest noise when its observations say nothing
MOORED = 0.003  # of the calmest noise, for a ship at rest
MANOEUVRE = 30.0  # seconds over which legs share their noise
OUTLIER = 200.0  # times its stated variance, at which an observation is set aside

FRAME = np.dtype([("turn", "c16"), ("stated", "f8", 4)])
"""From a fix's own frame to the plane, and the fix's covariance there."""


@kernel
def _unroll(fixes: np.ndarray, frames: np.ndarray, states: np.ndarray) -> None:
    point, turn = 0j, 1 + 0j
    for k in range(len(fixes)):
        fix, state = fixes[k], states[k]
        if k:
            x, y, cos, sin = to_plane(vector(fixes[k - 1].place), vector(fix.place))
            point, turn = point + turn * complex(x, y), turn * complex(cos, sin)
        east, north, _ = frame(vector(fix.place))
        motion = complex(dot(vector(fix.velocity), east), dot(vector(fix.velocity), north))
        state.time, state.point = fix.time, point
        state.motion = complex(math.nan, 0.0) if math.isnan(fix.speed) else turn * motion
        xx, xy, yy = float(fix.covariance[0]), float(fix.covariance[1]), float(fix.covariance[2])
        frames[k].turn = turn
        store(frames[k].stated, turned((xx, xy, xy, yy), turn))


@kernel
def _roll_up(fixes: np.ndarray, frames: np.ndarray, states: np.ndarray, knots: np.ndarray) -> None:
    for k in range(len(fixes)):
        state, knot, back = states[k], knots[k], frames[k].turn.conjugate()
        miss, velocity = back * (state.position - state.point), back * state.velocity
        east, north, _ = frame(vector(fixes[k].place))
        knot.time, knot.density = state.time, states[max(min(k, len(fixes) - 2), 0)].density
        assign(knot.place, walk(vector(fixes[k].place), miss.real, miss.imag))
        assign(knot.velocity, plus(plus((0.0, 0.0, 0.0), velocity.real, east), velocity.imag, north))
        pp, pv, vv = turned(load(state.pp), back), turned(load(state.pv), back), turned(load(state.vv), back)
        for i, value in enumerate((pp[0], pp[1], pv[0], pv[1], pp[3], pv[2], pv[3], vv[0], vv[1], vv[3])):
            knot.covariance[i] = value


@part
def _stated(fixes: np.ndarray, frames: np.ndarray, k: int, speed_squared: float) -> Matrix:
    """The covariance of a fix's position, with what an error in its time adds."""
    return add(load(frames[k].stated), 1.0, scalar(speed_squared * fixes[k].time_std ** 2))


@kernel
def _weigh_fixes(fixes: np.ndarray, frames: np.ndarray, states: np.ndarray, misfit: np.ndarray) -> None:
    """Student's t, by expectation-maximisation."""
    for k in range(len(fixes)):
        state = states[k]
        stated = _stated(fixes, frames, k, inner(state.velocity, state.velocity))
        weight, miss = inverse(stated), state.point - state.position
        misfit[k] = TAILS + inner(miss, apply(weight, miss)) + trace(product(weight, load(state.pp)))
        # A plot that does not fit has already been taken for clutter.
        store(state.error, stated if fixes[k].plot else scaled(misfit[k] / (TAILS + 2), stated))
        miss = state.motion - state.velocity
        squares = inner(miss, miss) + trace(load(state.vv))
        state.motion_variance = (TAILS * fixes[k].velocity_variance + squares) / (TAILS + 2)


@kernel
def _weigh_legs(states: np.ndarray, calmest: float, wildest: float) -> None:
    """MacKay's update of each leg's noise, pooled with the legs around it in time."""
    for k in range(1, len(states) - 1):
        kept = MANOEUVRE / (MANOEUVRE + states[k + 1].time - states[k - 1].time)
        states[k].energy += kept * states[k - 1].energy
        states[k].freedom += kept * states[k - 1].freedom
    for k in range(len(states) - 2, -1, -1):
        state, later = states[k], states[k + 1]
        if k + 2 < len(states):
            kept = MANOEUVRE / (MANOEUVRE + states[k + 2].time - state.time)
            state.energy = (1 - kept * kept) * state.energy + kept * later.energy
            state.freedom = (1 - kept * kept) * state.freedom + kept * later.freedom
        fastest = max(inner(state.velocity, state.velocity), inner(later.velocity, later.velocity))
        calm = calmest * (MOORED if fastest < AT_REST**2 else 1.0)
        density = (state.energy + PRIOR * calm) / (state.freedom + PRIOR)
        state.density = min(max(density, MOORED * calmest), wildest)


@kernel
def _smooth(fixes: np.ndarray, motion: np.ndarray, frames: np.ndarray, states: np.ndarray, misfit: np.ndarray) -> None:
    calmest, wildest, speed_std = motion[0], motion[1], motion[2]
    for k in range(len(fixes)):
        speed = speed_std * 0.75 if math.isnan(fixes[k].speed) else fixes[k].speed
        store(states[k].error, _stated(fixes, frames, k, speed**2))
        states[k].motion_variance = fixes[k].velocity_variance
        states[k].density = math.sqrt(calmest * wildest)
    for number in range(PASSES):
        if number:
            _weigh_fixes(fixes, frames, states, misfit)
        if number and calmest < wildest:
            _weigh_legs(states, calmest, wildest)
        forward(states, speed_std if fixes[0].plot else 3 * speed_std)  # fast ferries report too
        backward(states)


@kernel
def smooth(fixes: np.ndarray, bounds: np.ndarray, motions: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Fill the time, state and noise of a knot for each fix, and return which fixes are outliers.

    A row of `motions` holds a voyage's calmest and wildest noise, and the deviation of a new target's velocity.
    """
    longest, misfit = 0, np.zeros(len(fixes))
    for voyage in range(len(motions)):
        longest = max(longest, bounds[voyage + 1] - bounds[voyage])
    all_frames, all_states = np.empty(longest, FRAME), np.empty(longest, STATE)
    for voyage in range(len(motions)):
        start, end = bounds[voyage], bounds[voyage + 1]
        own, frames, states = fixes[start:end], all_frames[: end - start], all_states[: end - start]
        doubt_times(own)
        _unroll(own, frames, states)
        _smooth(own, motions[voyage], frames, states, misfit[start:end])
        _roll_up(own, frames, states, knots[start:end])
        misfit[start] = misfit[end - 1] = 0.0  # nothing lies beyond an end to contradict it
    return misfit >= OUTLIER
