"""States at any times, drawn between a fragment's knots."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.extending import register_jitable

from fusion.hindsight.records import ROW, vector
from fusion.kernel import kernel, part
from fusion.kinematics import process_noise
from fusion.model.geodesy import ECCENTRICITY2, RADIUS, Vector, dot, frame, plus
from fusion.model.timing import OVERDUE, SLOWEST_INTERVAL
from fusion.tracks import COASTING, GONE_DARK, SLACK

BLOCK = 1 << 18  # rows at a time
MEMORY = 1800.0  # seconds for which the velocity at one end of a gap says anything of the path
SLOW = 1.6  # m/s; a slower ship may report as seldom as a moored one
UNSEEN = 3.0  # times a leg's noise, for its stated errors: the ends of a leg do not show a turn that was turned back
CLIMB = 10.0  # seconds at least over which a rate of climb is taken
BEYOND = 1800.0  # seconds before and after a voyage in which an image may still show its ship
EE, NN, EAST_RATE, NORTH_RATE = 0, 4, 7, 9  # the diagonal of a covariance


def steps_of(times: np.ndarray, step: float) -> np.ndarray:
    return np.ceil((times - SLACK) / step).astype(np.int64)


def rows_of(
    knots: np.ndarray, wanted: np.ndarray, step: float, observed_only: bool | np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows from each `wanted` knot up to the next of its fragment, and the knot of each.

    Knots are in order of fragment and time.
    """
    first = steps_of(knots["time"], step)
    counts = np.ones(len(knots), np.int64)
    counts[:-1] = np.where(np.diff(knots["fragment"]) == 0, np.diff(first), 1)
    counts = wanted * np.where(observed_only, np.minimum(counts, 1), counts)
    blocks = np.cumsum(counts) // BLOCK
    for own in np.split(np.arange(len(knots)), np.flatnonzero(np.diff(blocks)) + 1):
        if len(legs := np.repeat(own, counts[own])):
            nth = np.arange(len(legs)) - np.repeat(np.cumsum(counts[own]) - counts[own], counts[own])
            steps = first[legs] + nth
            rows = rows_at(knots, legs, steps * step, nth == 0)
            rows["key"] = steps
            yield rows, legs


def rows_at(knots: np.ndarray, legs: np.ndarray, times: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Each time is after the knot that `legs` gives, unless that is its fragment's first."""
    rows = np.zeros(len(legs), ROW)
    _draw(knots, legs, times, observed, rows)
    return rows


@part
def _has_next(knots: np.ndarray, k: int) -> bool:
    return bool(0 <= k < len(knots) - 1 and knots[k].fragment == knots[k + 1].fragment)


@part
def _is_gap(knots: np.ndarray, k: int) -> bool:
    """Whether the leg from knot k is much longer than those beside it."""
    velocity, interval = vector(knots[k].velocity), SLOWEST_INTERVAL
    if dot(velocity, velocity) > SLOW**2:
        beside = 0.0
        for i in range(k - 2, k + 3):
            if i != k and _has_next(knots, i) and knots[i].fragment == knots[k].fragment:
                beside = max(beside, knots[i + 1].time - knots[i].time)
        interval = min(beside or interval, interval)
    return bool(knots[k + 1].time - knots[k].time > max(OVERDUE[0] * interval, OVERDUE[1]))


@register_jitable
def ease(seconds: Any, span: float) -> tuple[Any, Any]:
    """How far, and how fast, a unit of velocity at a knot has moved the path: Hermite's cubic, cut off at `span`."""
    left = np.maximum(1 - seconds / span, 0.0)
    return seconds * left * left, left * (3 * left - 2)


@part
def _between(knots: np.ndarray, k: int, since: float, covariance: np.ndarray) -> tuple[Vector, Vector]:
    """The place and velocity, and in `covariance` their errors, `since` seconds into the leg from knot k."""
    start, end = knots[k], knots[k + 1]
    whole = end.time - start.time
    share, until, span = since / whole, whole - since, min(whole, MEMORY)
    chord = plus((0.0, 0.0, 0.0), 1 / whole, plus(vector(end.place), -1.0, vector(start.place)))
    leaving, arriving = plus(vector(start.velocity), -1.0, chord), plus(vector(end.velocity), -1.0, chord)
    (out, out_rate), (back, back_rate) = ease(since, span), ease(until, span)
    place = plus(plus(plus(vector(start.place), since, chord), out, leaving), -back, arriving)
    for i in range(len(covariance)):
        covariance[i] = (1 - share) * start.covariance[i] + share * end.covariance[i]
    # An integrated Brownian bridge, which over a long gap turns into a plain one.
    inside = since * until / whole
    wander = UNSEEN * start.density * inside * min(inside, MEMORY / 2)
    for position, rate in ((EE, EAST_RATE), (NN, NORTH_RATE)):
        covariance[position] += out**2 * start.covariance[rate] + back**2 * end.covariance[rate]
        covariance[position] += wander * min(inside, MEMORY) / 3
        covariance[rate] += UNSEEN * start.density * min(inside * (1 - 3 * inside / whole), MEMORY / 4)
    return place, plus(plus(chord, out_rate, leaving), back_rate, arriving)


@part
def _beyond(knots: np.ndarray, k: int, since: float, covariance: np.ndarray) -> tuple[Vector, Vector]:
    """As `_between`, after a fragment's last knot or before its first."""
    end = knots[k]
    for i in range(len(covariance)):
        covariance[i] = end.covariance[i]
    q3, q2, q1 = process_noise(UNSEEN * end.density, since)
    for position, cross, rate in ((EE, 2, EAST_RATE), (NN, 6, NORTH_RATE)):
        covariance[position] += since * (2 * covariance[cross] + since * covariance[rate]) + q3
        covariance[cross] += since * covariance[rate] + q2
        covariance[rate] += q1
    return plus(vector(end.place), since, vector(end.velocity)), vector(end.velocity)


@kernel
def _climb(knots: np.ndarray, k: int) -> float:
    i = j = k
    while knots[j].time - knots[i].time < CLIMB and (_has_next(knots, j) or _has_next(knots, i - 1)):
        j += _has_next(knots, j)
        i -= knots[j].time - knots[i].time < CLIMB and _has_next(knots, i - 1)
    return float((knots[j].altitude - knots[i].altitude) / (knots[j].time - knots[i].time))


@kernel
def _draw(knots: np.ndarray, legs: np.ndarray, times: np.ndarray, observed: np.ndarray, rows: np.ndarray) -> None:
    for n, k in enumerate(legs):
        row, knot = rows[n], knots[k]
        since = times[n] - knot.time
        inside = _has_next(knots, k) and since > -2 * SLACK and knots[k + 1].time > knot.time
        row.altitude = knot.altitude
        row.climb = math.nan if math.isnan(knot.altitude) else _climb(knots, k)
        if inside:
            place, velocity = _between(knots, k, max(since, 0.0), row.covariance)
            climb = knots[k + 1].altitude - knot.altitude
            if not math.isnan(climb):
                row.altitude += climb * since / (knots[k + 1].time - knot.time)
        else:
            place, velocity = _beyond(knots, k, since, row.covariance)
        east, north, up = frame(place)
        row.lat = math.degrees(math.atan2(up[2], north[2]))
        row.lon = math.degrees(math.atan2(place[1], place[0]))
        x, y, z = place
        lift = RADIUS / math.sqrt(x * x + y * y + z * z / (1 - ECCENTRICITY2))  # a chord runs below the sea
        row.velocity[0] = lift * dot(velocity, east)
        row.velocity[1] = lift * dot(velocity, north)
        row.fragment, row.existence, row.last_report = knot.fragment, knot.existence, knot.last_report
        row.claim[0] = row.claim[1] = row.claim[2] = math.nan
        row.observed = observed[n]
        coasting = not observed[n] and inside and _is_gap(knots, k)
        row.sources = 0 if coasting else knot.sources
        row.flags = knot.flags & ~GONE_DARK | COASTING if coasting else knot.flags
