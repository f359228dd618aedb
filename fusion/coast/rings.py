"""Land as closed rings in flat arrays, from which the edges near any place are quickly taken.

A point is on land if it is inside an odd number of rings. Points are (lon, lat), and boxes (west, south, east, north).
"""

import struct
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

UNITS = 1e7  # of a stored coordinate in a degree, as in OpenStreetMap
RUN = 64

Box = tuple[float, float, float, float]


class Rings(NamedTuple):
    """All int32. A span is a column of west, south, east, north, first vertex and last vertex."""

    vertices: np.ndarray  # (V, 2)
    rings: np.ndarray  # (6, R): the span of each ring
    runs: np.ndarray  # (6, N): the same edges, in spans of at most RUN

    @classmethod
    def from_wkb(cls, wkb: bytes) -> "Rings":
        """From a little-endian, two-dimensional multipolygon. shapely would take far more time and memory."""
        offsets, counts = np.fromiter(chain.from_iterable(_rings_in(wkb)), np.int64).reshape(-1, 2).T
        last = np.cumsum(counts) - 1
        first = last - counts + 1

        at_any_byte = np.ndarray(len(wkb) - 15, "<c16", wkb, strides=(1,))
        vertices = np.empty((counts.sum(), 2), np.int32)
        for batch in np.array_split(np.arange(len(counts)), min(len(counts), 64)):  # to spare memory
            ring, nth = spread(counts[batch])
            degrees = at_any_byte[offsets[batch][ring] + 16 * nth].view("<f8").reshape(-1, 2)
            vertices[first[batch[0]] : last[batch[-1]] + 1] = np.rint(degrees * UNITS)

        ring, nth = spread(-((first - last) // RUN))
        run_first = first[ring] + RUN * nth
        run_last = np.minimum(run_first + RUN, last[ring])
        return cls(vertices, _spans(vertices, first, last), _spans(vertices, run_first, run_last))

    def edges(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """Both ends (E, 2) in degrees of the edges in a box, and of some beside it. It may cross the antimeridian."""
        starts, ends = [], []
        for shift, runs in overlapping(self.runs, box):
            first, last = runs[4:]
            run, nth = spread(last - first)
            vertex = first[run] + nth
            starts.append(self.vertices[vertex] / UNITS + (shift, 0))
            ends.append(self.vertices[vertex + 1] / UNITS + (shift, 0))
        return np.concatenate(starts), np.concatenate(ends)


def overlapping(spans: np.ndarray, box: Box) -> Iterator[tuple[int, np.ndarray]]:
    """For each turn of the globe that a box reaches: the degrees to add, and the spans that lie in it."""
    west, south, east, north = box
    for turn in range(int((west + 180) // 360), int((east + 180) // 360) + 1):
        shift = 360 * turn
        beside = np.flatnonzero((spans[0] <= int((east - shift) * UNITS)) & (spans[2] >= int((west - shift) * UNITS)))
        inside = (spans[1, beside] <= north * UNITS) & (spans[3, beside] >= south * UNITS)
        yield shift, spans[:, beside[inside]]


def spread(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair (i, n) with n < counts[i]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def filled(start: np.ndarray, end: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Which nodes [y, x] of a grid are land, given all edges that pass below them, as (x, y) in the grid's units."""
    rows, columns = shape
    left = np.ceil(np.minimum(start[:, 0], end[:, 0])).clip(0, columns).astype(np.int64)
    right = np.ceil(np.maximum(start[:, 0], end[:, 0])).clip(0, columns).astype(np.int64)
    edge, nth = spread(right - left)
    x = left[edge] + nth
    (x0, y0), (x1, y1) = start[edge].T, end[edge].T
    y = np.ceil(y0 + (x - x0) * (y1 - y0) / (x1 - x0)).clip(0, rows).astype(np.int64)
    crossings = np.zeros((rows + 1, columns), np.uint8)
    np.bitwise_xor.at(crossings, (y, x), 1)
    return np.bitwise_xor.accumulate(crossings[:rows], axis=0).view(bool)


def _rings_in(wkb: bytes) -> Iterator[tuple[int, int]]:
    """The offset and the number of each ring's vertices."""
    count_at = struct.Struct("<I").unpack_from
    offset = 9
    for _ in range(count_at(wkb, 5)[0]):
        (rings,) = count_at(wkb, offset + 5)
        offset += 9
        for _ in range(rings):
            (vertices,) = count_at(wkb, offset)
            yield offset + 4, vertices
            offset += 4 + 16 * vertices


def _spans(vertices: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    low = [np.minimum(np.minimum.reduceat(axis, first), axis[last]) for axis in vertices.T]
    high = [np.maximum(np.maximum.reduceat(axis, first), axis[last]) for axis in vertices.T]
    return np.array([*low, *high, first, last], np.int32)
