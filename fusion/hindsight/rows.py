"""Rows at the ends of steps, drawn between a fragment's knots."""

import math
from collections.abc import Iterator

import numpy as np

from fusion.hindsight.records import COASTING, GONE_DARK, ROW, vector
from fusion.kernel import kernel, part
from fusion.model.geodesy import ECCENTRICITY2, RADIUS, Vector, dot, frame, plus
from fusion.tracks import SLACK

BLOCK = 1 << 18  # rows at a time
MEMORY = 1800.0  # seconds for which the velocity at one end of a gap says anything of the path
SLOW = 1.6  # m/s; a slower ship may report as seldom as a moored one
SLOWEST_INTERVAL = 180.0
PATIENCE = 2.5  # intervals, and at least a minute, that make a silence a gap
EE, NN, EAST_RATE, NORTH_RATE = 0, 4, 7, 9  # the diagonal of a covariance


def steps_of(times: np.ndarray, step: float) -> np.ndarray:
    return np.ceil((times - SLACK) / step).astype(np.int64)


def rows_of(knots: np.ndarray, wanted: np.ndarray, step: float, observed_only: bool) -> Iterator[np.ndarray]:
    """The rows from each `wanted` knot up to the next of its fragment. Knots are in order of fragment and time."""
    first = steps_of(knots["time"], step)
    counts = np.ones(len(knots), np.int64)
    counts[:-1] = np.where(np.diff(knots["fragment"]) == 0, np.diff(first), 1)
    counts = wanted * (np.minimum(counts, 1) if observed_only else counts)
    blocks = np.cumsum(counts) // BLOCK
    for own in np.split(np.arange(len(knots)), np.flatnonzero(np.diff(blocks)) + 1):
        rows = np.empty(counts[own].sum(), ROW)
        if len(rows):
            _draw(knots, own, first, counts, step, rows)
            yield rows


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
    return bool(knots[k + 1].time - knots[k].time > max(60.0, PATIENCE * interval))


@part
def _ease(seconds: float, span: float) -> tuple[float, float]:
    """How far, and how fast, a unit of velocity at a knot has moved the path: Hermite's cubic, cut off at `span`."""
    left = max(1 - seconds / span, 0.0)
    return seconds * left * left, left * (3 * left - 2)


@part
def _between(knots: np.ndarray, k: int, since: float, covariance: np.ndarray) -> tuple[Vector, Vector]:
    """The place and velocity, and in `covariance` their errors, `since` seconds into the leg from knot k."""
    start, end = knots[k], knots[k + 1]
    whole = end.time - start.time
    share, until, span = since / whole, whole - since, min(whole, MEMORY)
    chord = plus((0.0, 0.0, 0.0), 1 / whole, plus(vector(end.place), -1.0, vector(start.place)))
    leaving, arriving = plus(vector(start.velocity), -1.0, chord), plus(vector(end.velocity), -1.0, chord)
    (out, out_rate), (back, back_rate) = _ease(since, span), _ease(until, span)
    place = plus(plus(plus(vector(start.place), since, chord), out, leaving), -back, arriving)
    for i in range(len(covariance)):
        covariance[i] = (1 - share) * start.covariance[i] + share * end.covariance[i]
    # An integrated Brownian bridge, which over a long gap turns into a plain one.
    inside = since * until / whole
    wander = start.density * inside * min(inside, MEMORY / 2)
    for position, rate in ((EE, EAST_RATE), (NN, NORTH_RATE)):
        covariance[position] += out**2 * start.covariance[rate] + back**2 * end.covariance[rate]
        covariance[position] += wander * min(inside, MEMORY) / 3
        covariance[rate] += start.density * min(inside * (1 - 3 * inside / whole), MEMORY / 4)
    return place, plus(plus(chord, out_rate, leaving), back_rate, arriving)


@part
def _beyond(knots: np.ndarray, k: int, since: float, covariance: np.ndarray) -> tuple[Vector, Vector]:
    """As `_between`, from the last knot to the end of its step."""
    last = knots[k]
    for i in range(len(covariance)):
        covariance[i] = last.covariance[i]
    for position, cross, rate in ((EE, 2, EAST_RATE), (NN, 6, NORTH_RATE)):
        noise = last.density * since
        covariance[position] += since * (2 * covariance[cross] + since * (covariance[rate] + noise / 3))
        covariance[cross] += since * (covariance[rate] + noise / 2)
        covariance[rate] += noise
    return plus(vector(last.place), since, vector(last.velocity)), vector(last.velocity)


@kernel
def _draw(
    knots: np.ndarray, which: np.ndarray, first: np.ndarray, counts: np.ndarray, step: float, rows: np.ndarray
) -> None:
    filled = 0
    for k in which:
        knot, goes_on = knots[k], _has_next(knots, k)
        gap = counts[k] > 1 and _is_gap(knots, k)
        for n in range(counts[k]):
            row = rows[filled]
            filled += 1
            row.key = first[k] + n
            since = max(row.key * step - knot.time, 0.0)
            row.altitude = knot.altitude
            if goes_on:
                place, velocity = _between(knots, k, since, row.covariance)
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
            row.fragment = knot.fragment
            row.existence = knot.existence
            row.observed = n == 0
            row.sources = 0 if gap and n else knot.sources
            row.flags = knot.flags & ~GONE_DARK | COASTING if gap and n else knot.flags
