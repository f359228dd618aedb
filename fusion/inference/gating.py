"""Which pairs of potential target and observation are close enough to be worth a likelihood."""

import math

import numpy as np

from fusion.beliefs.records import OUTLINE, VV, VX, VY, XX, XY, YY
from fusion.kernel import kernel, part
from fusion.model.geodesy import Vector, at, dot, frame, plus, put

GATE = 18.0  # squared deviations
MAX_PAIRS = 48  # for one target in one scan; past it the nearest are kept


@part
def _bucket(column: int, row: int, mask: int) -> int:
    return (column + row * 92821) & mask


@kernel
def _hash_grid(points: np.ndarray, size: float) -> tuple:
    """In order of bucket: the points, their numbers and their rows of cells. Then where each bucket starts."""
    buckets, axes = 16, frame(at(points, 0))
    while buckets < 2 * len(points):
        buckets *= 2
    starts, order = np.zeros(buckets + 2, np.int32), np.empty(len(points), np.int64)
    cells, rows, ordered = np.empty((len(points), 2), np.int64), np.empty(len(points), np.int64), np.empty_like(points)
    for m in range(len(points)):
        cells[m, 0] = math.floor(dot(at(points, m), axes[0]) / size)
        cells[m, 1] = math.floor(dot(at(points, m), axes[1]) / size)
        starts[_bucket(cells[m, 0], cells[m, 1], buckets - 1) + 2] += 1
    for bucket in range(buckets):
        starts[bucket + 2] += starts[bucket + 1]
    for m in range(len(points)):
        slot = _bucket(cells[m, 0], cells[m, 1], buckets - 1) + 1
        order[starts[slot]] = m
        rows[starts[slot]] = cells[m, 1]
        put(ordered, starts[slot], at(points, m))
        starts[slot] += 1
    return ordered, order, rows, starts, axes, size


@part
def _near(grid: tuple, here: Vector, reach: float, near: np.ndarray) -> int:
    """Put the numbers of the points within `reach` in `near`, and count them. Cells in a row have buckets in a row."""
    ordered, order, rows, starts, axes, size = grid
    x, y, buckets, count = dot(here, axes[0]), dot(here, axes[1]), len(starts) - 2, 0
    left, low = math.floor((x - reach) / size), math.floor((y - reach) / size)
    width, height = math.floor((x + reach) / size) - left + 1, math.floor((y + reach) / size) - low + 1
    everywhere = width * height > len(order)
    for row in range(low, low + (1 if everywhere else height)):
        bucket = 0 if everywhere else _bucket(left, row, buckets - 1)
        end = buckets if everywhere else bucket + width
        last = starts[end] if end <= buckets else len(order) + starts[end - buckets]
        for step in range(starts[bucket], last):
            slot = step if step < len(order) else step - len(order)
            gap = plus(at(ordered, slot), -1.0, here)
            near[count] = order[slot]
            count += (dot(gap, gap) <= reach * reach) & (everywhere | (rows[slot] == row))
    return count


@part
def _distance(gap: tuple, axes: tuple, outline: np.ndarray, k: int, spread: np.ndarray, m: int, age: float) -> float:
    """Squared Mahalanobis distance, with the target taken back to the observation's time."""
    x, y = dot(gap, axes[0]) + age * outline[k, VX], dot(gap, axes[1]) + age * outline[k, VY]
    drift = age * age * outline[k, VV]
    xx, yy = outline[k, XX] + spread[m, 0] + drift, outline[k, YY] + spread[m, 2] + drift
    xy = outline[k, XY] + spread[m, 1]
    return (x * x * yy - 2 * x * y * xy + y * y * xx) / (xx * yy - xy * xy)


@kernel
def _radii(eligible: np.ndarray, outline: np.ndarray, spread: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, float]:
    """How far from each target its gate can reach, and a typical reach."""
    noise, oldest, typical = 0.0, 0.0, 0.0
    for m in range(len(age)):
        noise, oldest = max(noise, max(spread[m, 0], spread[m, 2]) + abs(spread[m, 1])), max(oldest, age[m])
    radius = np.empty(len(eligible))
    for i, k in enumerate(eligible):
        variance = max(outline[k, XX], outline[k, YY]) + abs(outline[k, XY]) + oldest**2 * outline[k, VV] + noise
        radius[i] = math.sqrt(GATE * variance) + oldest * math.sqrt(outline[k, VX] ** 2 + outline[k, VY] ** 2)
        typical += math.sqrt(radius[i]) / len(eligible)
    return radius, typical**2


@kernel
def _gate(
    eligible: np.ndarray,
    place: np.ndarray,
    outline: np.ndarray,
    points: np.ndarray,
    spread: np.ndarray,
    age: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The grid lies on one flat projection. That only ever shortens distances, so it loses no pair anywhere."""
    radius, typical = _radii(eligible, outline, spread, age)
    grid, near = _hash_grid(points, 2 * typical), np.empty(len(points) + 1, np.int64)
    counts, found, total = np.zeros(len(eligible), np.int64), np.empty(MAX_PAIRS * len(eligible), np.int32), 0
    distances = np.empty(MAX_PAIRS)
    for i, k in enumerate(eligible):
        here, reach, worst = at(place, k), radius[i], 0
        count = _near(grid, here, reach, near)
        local = frame(here)
        for n in range(count):
            m = near[n]
            distance = _distance(plus(at(points, m), -1.0, here), local, outline, k, spread, m, age[m])
            if distance < (GATE if counts[i] < MAX_PAIRS else distances[worst]):
                free = counts[i] if counts[i] < MAX_PAIRS else worst
                found[total + free], distances[free] = m, distance
                counts[i] = min(counts[i] + 1, MAX_PAIRS)
                for other in range(MAX_PAIRS if counts[i] == MAX_PAIRS else 0):
                    worst = other if distances[other] > distances[worst] else worst
        total += counts[i]
    return counts, found[:total]


def gate(
    eligible: np.ndarray,
    place: np.ndarray,
    outline: np.ndarray,
    points: np.ndarray,
    spread: np.ndarray,
    age: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Target and observation of each pair, in order of target, among the `eligible` rows of `place` and `outline`.

    Observations are (M, 3) `points` with the east-east, east-north and north-north `spread`, made `age` seconds ago.
    """
    if not (len(eligible) and len(points)):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    counts, observation = _gate(eligible, place, outline, points, spread, age)
    return eligible.repeat(counts), observation.astype(np.int64)


def gate_on_line(
    centre: np.ndarray, std: np.ndarray, values: np.ndarray, circle: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of an interval and a value in it, for sensors whose plots fix no position."""
    reach = np.sqrt(GATE) * std
    if circle:
        centre, reach, values = centre % 360, np.minimum(reach, 179.999), values % 360
    line = np.concatenate([values - 360, values, values + 360]) if circle else values
    order = np.argsort(line, kind="stable")
    first, middle, last = np.searchsorted(line[order], [centre - reach, centre, centre + reach])
    return expand(
        np.maximum(first, middle - MAX_PAIRS // 2), np.minimum(last, middle + MAX_PAIRS // 2), order % len(values)
    )


def expand(first: np.ndarray, last: np.ndarray, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a row i and one of `items[first[i]:last[i]]`."""
    row = np.arange(len(first)).repeat(last - first)
    return row, items[np.arange(len(row)) + (last - np.cumsum(last - first))[row]]


def neighbours(
    eligible: np.ndarray, place: np.ndarray, points: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of an eligible place and a point within `radius`, and the point's offset as east + i north."""
    spread = np.zeros((len(points), 3))
    spread[:, ::2] = radius**2 / GATE
    near = place.take(eligible, axis=0)
    row, point = gate(np.arange(len(near)), near, np.zeros((len(near), OUTLINE)), points, spread, np.zeros(len(points)))
    return eligible[row], point, _offsets(near, row, points, point)


@kernel
def _offsets(place: np.ndarray, row: np.ndarray, points: np.ndarray, point: np.ndarray) -> np.ndarray:
    offset = np.empty(len(row), np.complex128)
    for p in range(len(row)):
        here = at(place, row[p])
        gap, (east, north, _) = plus(at(points, point[p]), -1.0, here), frame(here)
        offset[p] = complex(dot(gap, east), dot(gap, north))
    return offset
