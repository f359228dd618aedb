"""Observations as measurements, and what a ship's reports taken together say of their own worth."""

import math

import numpy as np

from fusion.hindsight.records import assign, vector
from fusion.kernel import kernel, part
from fusion.model.errors import LEG, leg_fits
from fusion.model.geodesy import Vector, at, dot, frame, plus

AT_REST = 0.3  # m/s, below which a speed needs no course
UNDER_WAY = 1.5  # m/s
MINUTE = 60.0
STEADY = 400.0  # seconds; a passage is steady if the velocity holds for twice this on either side
LATEST = 6 * 3600.0  # seconds by which a report may be mistimed
SEARCH = 4096  # reports that are looked through for an earlier one
SAME_PLACE = 2.0  # metres, as relays round differently
THINNEST = 1e-6  # the least ratio of a covariance's axes that single precision holds
SOUND, DUPLICATE, LATE, WILD, DISPLACED, CLAIM = range(0, -6, -1)  # verdicts, which share a column with voyages
REASONS = {DUPLICATE: "duplicate", LATE: "late or mistimed", WILD: "wild position", DISPLACED: "false position"}


@part
def offset(fixes: np.ndarray, i: int, j: int) -> Vector:
    return plus(vector(fixes[j].place), -1.0, vector(fixes[i].place))


@part
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def measure(reports: np.ndarray, places: np.ndarray, stated: np.ndarray, fixes: np.ndarray) -> None:
    """Fill `fixes`. `stated` holds each source's deviations of velocity and time."""
    for k in range(len(reports)):
        report, fix = reports[k], fixes[k]
        fix.time, fix.plot = report.time, report.plot
        doubt = 1 / float(report.probability) if report.plot else 1.0  # a plot counts as much as it is probable
        xx, xy, yy = doubt * report.covariance[0], doubt * report.covariance[1], doubt * report.covariance[2]
        fix.variance = (xx + yy) / 2 + math.sqrt((xx - yy) ** 2 / 4 + xy**2)
        least = THINNEST * fix.variance
        assign(fix.covariance, (xx + least, xy, yy + least))
        fix.time_std = stated[report.source, 1]
        assign(fix.place, at(places, k))
        speed, course = float(report.speed), math.radians(float(report.course))
        if speed == 0 or (math.isnan(course) and speed < AT_REST):
            speed = 0.0
            assign(fix.velocity, (0.0, 0.0, 0.0))
        else:
            east, north, _ = frame(at(places, k))
            eastward = plus((0.0, 0.0, 0.0), speed * math.sin(course), east)
            assign(fix.velocity, plus(eastward, speed * math.cos(course), north))
        fix.speed = speed if math.isfinite(fix.velocity[0]) else math.nan
        fix.velocity_variance = (stated[report.source, 0] * min(0.2 + speed / 2, 1.0)) ** 2  # mostly of the course


@kernel
def _velocities_fit(fixes: np.ndarray) -> bool:
    """Whether speed and course tell how the ship moved. Some archives fill them with zeros, or in other units."""
    agree = disagree = i = 0
    for j in range(1, len(fixes)):
        seconds = fixes[j].time - fixes[i].time
        if seconds < LEG[0] or fixes[j].plot:
            continue
        said = plus(vector(fixes[i].velocity), 1.0, vector(fixes[j].velocity))
        fits = leg_fits(offset(fixes, i, j), said, seconds, float(fixes[j].variance))
        agree += fits > 0
        disagree += fits < 0
        i = j
    return disagree <= 2 * agree + 2


@kernel
def _is_repeat(fixes: np.ndarray, j: int) -> bool:
    """A ship under way is not twice in one place at one velocity: the second is an old report, stamped on arrival."""
    for i in range(j - 1, max(j - SEARCH, -1), -1):
        if fixes[j].time - fixes[i].time > LATEST:
            break
        if abs(fixes[i].speed - fixes[j].speed) < 0.01 and length(offset(fixes, i, j)) < SAME_PLACE:
            turned = length(plus(vector(fixes[j].velocity), -1.0, vector(fixes[i].velocity)))
            if turned < 0.01 and fixes[j].speed * (fixes[j].time - fixes[i].time) > 5 * SAME_PLACE:
                return True
    return False


@kernel
def vet(fixes: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A verdict on each report, and the ships whose velocities are dropped. Also widens times in whole minutes."""
    verdict, doubted = np.zeros(len(fixes), np.int64), np.zeros(len(bounds) - 1, np.bool_)
    for ship in range(len(bounds) - 1):
        own = fixes[bounds[ship] : bounds[ship + 1]]
        doubted[ship], rounded = not _velocities_fit(own), True
        for j in range(len(own)):
            rounded = rounded and (own[j].plot > 0 or own[j].time % MINUTE == 0)
        i = 0  # the last sound one
        for j in range(len(own)):
            if own[j].plot:
                continue
            if rounded:
                own[j].time_std = max(own[j].time_std, MINUTE / math.sqrt(12))
            if doubted[ship]:
                own[j].speed = math.nan
            if j and own[j].time == own[j - 1].time and length(offset(own, j - 1, j)) == 0:
                verdict[bounds[ship] + j] = DUPLICATE
            elif own[j].speed > UNDER_WAY and dot(offset(own, i, j), vector(own[j].velocity)) <= own[j].speed:
                verdict[bounds[ship] + j] = LATE if _is_repeat(own, j) else SOUND
            if verdict[bounds[ship] + j] == SOUND:
                i = j
    return verdict, doubted


@part
def _velocity(fixes: np.ndarray, i: int, j: int) -> Vector:
    return plus((0.0, 0.0, 0.0), 1 / (fixes[j].time - fixes[i].time), offset(fixes, i, j))


@kernel
def doubt_times(fixes: np.ndarray) -> None:
    """Widen the time error of a voyage's reports that are ahead or behind on a steady passage, and so of all.

    Ships do not lurch along their own track, but receivers' clocks do differ.
    """
    before, after = np.full(len(fixes), -1), np.full(len(fixes), -1)
    i = j = 0
    for k in range(len(fixes)):
        while fixes[i].time <= fixes[k].time - STEADY:
            i += 1
        while j < len(fixes) and fixes[j].time < fixes[k].time + STEADY:
            j += 1
        before[k], after[k] = i - 1, j if j < len(fixes) else -1
    squares, count = 0.0, 1
    for k in range(len(fixes)):
        i, j = before[k], after[k]
        if i < 0 or j < 0 or before[i] < 0 or after[j] < 0 or j - i == 2 or fixes[k].plot:
            continue
        mean = _velocity(fixes, i, j)
        if dot(mean, mean) < UNDER_WAY**2:
            continue
        speed, since, until = length(mean), fixes[k].time - fixes[i].time, fixes[j].time - fixes[k].time
        earlier, later = _velocity(fixes, before[i], i), _velocity(fixes, j, after[j])
        change = max(length(plus(earlier, -1.0, mean)), length(plus(later, -1.0, mean)))
        error = plus(offset(fixes, i, k), -since, mean)
        along = dot(error, mean) / speed
        explained = length(plus(error, -along / speed, mean)) + change * since * until / (since + until)
        if change < 0.2 * speed:
            seconds = min(max(abs(along) - explained, 0.0) / speed, 2 * MINUTE)
            fixes[k].time_std = max(fixes[k].time_std, seconds)
            squares += seconds**2
            count += 1
    for k in range(len(fixes)):
        if not fixes[k].plot:
            fixes[k].time_std = max(fixes[k].time_std, math.sqrt(squares / count))
