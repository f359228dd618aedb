"""A robust Rauch-Tung-Striebel smoother for a voyage's reports.

The motion is nearly constant velocity. With errors alike in all directions, the three Earth-centred axes share one
2 × 2 covariance and need no frames. Between passes, each leg's acceleration noise and each report's errors are
estimated again, so that a ship may lie still, cruise and turn hard, and a bad report loses its weight.
"""

import math

import numpy as np

from fusion.hindsight.records import assign, vector
from fusion.hindsight.ships.fixes import AT_REST, doubt_times
from fusion.kernel import kernel
from fusion.model.geodesy import dot, plus

PASSES = 5
TAILS = 4.0  # degrees of freedom of a report's errors
PRIOR = 0.2  # degrees of freedom that hold a leg to the calmest noise when its reports say nothing
MOORED = 0.003  # of the calmest noise, for a ship at rest
MANOEUVRE = 30.0  # seconds over which legs share their noise
OUTLIER = 200.0  # times its stated variance, at which a report is set aside
LATELY = 60.0  # seconds for which a source is listed

STATE = np.dtype(
    [
        ("place", "f8", 3),
        ("velocity", "f8", 3),
        ("pp", "f8"),  # the covariance of position and velocity, on any axis
        ("pv", "f8"),
        ("vv", "f8"),
        ("variance", "f8"),  # the report's errors, as now estimated
        ("velocity_variance", "f8"),
        ("density", "f8"),  # the noise of the leg that starts here
        ("energy", "f8"),  # that leg's squared acceleration, integrated
        ("freedom", "f8"),  # in how many degrees of freedom the reports, and not the prior, decide it
    ]
)


@kernel
def forward(fixes: np.ndarray, states: np.ndarray, speed_std: float) -> None:
    """The Kalman filter, under the noise and errors in `states`."""
    place, velocity = vector(fixes[0].place), (0.0, 0.0, 0.0)
    pp, pv, vv = states[0].variance, 0.0, speed_std**2
    for k in range(len(fixes)):
        fix, state = fixes[k], states[k]
        if k:
            dt = fix.time - fixes[k - 1].time
            noise = states[k - 1].density * dt
            place = plus(place, dt, velocity)
            pp, pv, vv = pp + dt * (2 * pv + dt * (vv + noise / 3)), pv + dt * (vv + noise / 2), vv + noise
            error, weight = plus(vector(fix.place), -1.0, place), 1 / (pp + state.variance)
            place, velocity = plus(place, pp * weight, error), plus(velocity, pv * weight, error)
            pp, pv, vv = pp * state.variance * weight, pv * state.variance * weight, vv - pv * pv * weight
        if not math.isnan(fix.speed):
            error, weight = plus(vector(fix.velocity), -1.0, velocity), 1 / (vv + state.velocity_variance)
            place, velocity = plus(place, pv * weight, error), plus(velocity, vv * weight, error)
            kept = state.velocity_variance * weight
            pp, pv, vv = pp - pv * pv * weight, pv * kept, vv * kept
        assign(state.place, place)
        assign(state.velocity, velocity)
        state.pp, state.pv, state.vv = pp, pv, vv


@kernel
def backward(fixes: np.ndarray, states: np.ndarray) -> None:
    """Turn filtered states into smoothed ones, and find each leg's `energy` and `freedom`."""
    states[-1].energy = states[-1].freedom = 0.0
    for k in range(len(fixes) - 2, -1, -1):
        state, later = states[k], states[k + 1]
        dt = fixes[k + 1].time - fixes[k].time
        q1 = state.density * dt  # the leg's noise is [[q3, q2], [q2, q1]]
        q2, q3 = q1 * dt / 2, q1 * dt * dt / 3
        cp, cv = state.pp + dt * state.pv, state.pv + dt * state.vv  # the covariance with the next position
        pp, pv, vv = cp + dt * cv + q3, cv + q2, state.vv + q1
        scale = 1 / (pp * vv - pv * pv)
        a, b, c = vv * scale, -pv * scale, pp * scale  # the inverse of the prediction's covariance
        missed = plus(plus(vector(later.place), -1.0, vector(state.place)), -dt, vector(state.velocity))
        turned = plus(vector(later.velocity), -1.0, vector(state.velocity))
        r = plus(plus((0.0, 0.0, 0.0), a, missed), b, turned)
        s = plus(plus((0.0, 0.0, 0.0), b, missed), c, turned)
        assign(state.place, plus(plus(vector(state.place), cp, r), state.pv, s))
        assign(state.velocity, plus(plus(vector(state.velocity), cv, r), state.vv, s))
        # The information that later reports add: inverse - inverse × smoothed × inverse.
        na = a - _form(a, b, a, b, later.pp, later.pv, later.vv)
        nb = b - _form(a, b, b, c, later.pp, later.pv, later.vv)
        nc = c - _form(b, c, b, c, later.pp, later.pv, later.vv)
        state.energy = state.density * (q3 * dot(r, r) + 2 * q2 * dot(r, s) + q1 * dot(s, s))
        state.freedom = max(2 * (q3 * na + 2 * q2 * nb + q1 * nc), 0.0)
        state.pp, state.pv, state.vv = (
            state.pp - _form(cp, state.pv, cp, state.pv, na, nb, nc),
            state.pv - _form(cp, state.pv, cv, state.vv, na, nb, nc),
            state.vv - _form(cv, state.vv, cv, state.vv, na, nb, nc),
        )


@kernel
def _form(x0: float, x1: float, y0: float, y1: float, a: float, b: float, c: float) -> float:
    """x' [[a, b], [b, c]] y."""
    return x0 * (a * y0 + b * y1) + x1 * (b * y0 + c * y1)


@kernel
def _stated(fixes: np.ndarray, states: np.ndarray, k: int) -> float:
    """The variance of a report's position, with what an error in its time adds."""
    velocity = vector(states[k].velocity)
    return float(fixes[k].variance + dot(velocity, velocity) * fixes[k].time_std ** 2)


@kernel
def _weigh_reports(fixes: np.ndarray, states: np.ndarray) -> None:
    """Student's t, by expectation-maximisation."""
    for k in range(len(fixes)):
        fix, state = fixes[k], states[k]
        error = plus(vector(fix.place), -1.0, vector(state.place))
        state.variance = (TAILS * _stated(fixes, states, k) + dot(error, error) + 2 * state.pp) / (TAILS + 2)
        error = plus(vector(fix.velocity), -1.0, vector(state.velocity))
        state.velocity_variance = (TAILS * fix.velocity_variance + dot(error, error) + 2 * state.vv) / (TAILS + 2)


@kernel
def _weigh_legs(fixes: np.ndarray, states: np.ndarray, calmest: float, wildest: float) -> None:
    """MacKay's update of each leg's noise, pooled with the legs around it in time."""
    for k in range(1, len(fixes) - 1):
        kept = MANOEUVRE / (MANOEUVRE + fixes[k + 1].time - fixes[k - 1].time)
        states[k].energy += kept * states[k - 1].energy
        states[k].freedom += kept * states[k - 1].freedom
    for k in range(len(fixes) - 2, -1, -1):
        state, later = states[k], states[k + 1]
        if k + 2 < len(fixes):
            kept = MANOEUVRE / (MANOEUVRE + fixes[k + 2].time - fixes[k].time)
            state.energy = (1 - kept * kept) * state.energy + kept * later.energy
            state.freedom = (1 - kept * kept) * state.freedom + kept * later.freedom
        here, there = vector(state.velocity), vector(later.velocity)
        calm = calmest * (MOORED if max(dot(here, here), dot(there, there)) < AT_REST**2 else 1.0)
        state.density = min(max((state.energy + PRIOR * calm) / (state.freedom + PRIOR), MOORED * calmest), wildest)


@kernel
def smooth(fixes: np.ndarray, bounds: np.ndarray, motions: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Fill `states` for each voyage, and return which reports to keep.

    A row of `motions` holds a voyage's calmest and wildest noise, and the deviation of its first velocity.
    """
    kept = np.ones(len(fixes), np.bool_)
    for voyage in range(len(bounds) - 1):
        start, end = bounds[voyage], bounds[voyage + 1]
        own, state = fixes[start:end], states[start:end]
        calmest, wildest, speed_std = motions[voyage, 0], motions[voyage, 1], motions[voyage, 2]
        doubt_times(own)
        for k in range(len(own)):
            speed = speed_std / 4 if math.isnan(own[k].speed) else own[k].speed
            state[k].variance = own[k].variance + (speed * own[k].time_std) ** 2
            state[k].velocity_variance = own[k].velocity_variance
            state[k].density = math.sqrt(calmest * wildest)
        for number in range(PASSES):
            if number:
                _weigh_reports(own, state)
            if number and calmest < wildest:
                _weigh_legs(own, state, calmest, wildest)
            forward(own, state, speed_std)
            backward(own, state)
        for k in range(1, len(own) - 1):
            kept[start + k] = state[k].variance < OUTLIER / (TAILS + 2) * _stated(own, state, k)
    return kept


@kernel
def tie(
    kept: np.ndarray, states: np.ndarray, voyage: np.ndarray, rows: np.ndarray, reports: np.ndarray, knots: np.ndarray
) -> None:
    """Fill `knots` from the `kept` states. `rows` gives each state's report."""
    for number, k in enumerate(kept):
        knot, state, report = knots[number], states[k], reports[rows[k]]
        knot.fragment = voyage[k]
        knot.time = report.time
        assign(knot.place, vector(state.place))
        assign(knot.velocity, vector(state.velocity))
        knot.covariance[0] = knot.covariance[4] = state.pp
        knot.covariance[2] = knot.covariance[6] = state.pv
        knot.covariance[7] = knot.covariance[9] = state.vv
        knot.density = state.density
        knot.existence = 1.0
        knot.altitude = report.altitude
        for earlier in kept[max(number - 32, 0) : number + 1][::-1]:
            if voyage[earlier] != voyage[k] or report.time - reports[rows[earlier]].time > LATELY:
                break
            knot.sources |= 1 << reports[rows[earlier]].source
