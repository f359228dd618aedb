"""The distance to the shore, as rasters on tiles of an eighth of a degree.

A tile's nodes are at the centres of its cells, with one more all round, so that it can be interpolated alone.
"""

import numpy as np

from fusion.coast.rings import UNITS, Rings, filled, spread

FAR = 2000.0
"""Metres from the shore beyond which all land is alike, and all sea."""

PER_DEGREE = 8
ROWS = 180 * PER_DEGREE
COLUMNS = 360 * PER_DEGREE
DEGREE = 111_200.0  # metres
HEIGHT = 352  # cells of 39 m
_NARROWING = np.cos(np.radians((np.arange(ROWS) + 0.5) / PER_DEGREE - 90))
WIDTHS = np.ceil(HEIGHT * _NARROWING).astype(np.int64)  # cells across a tile of each row

# A node is one signed byte, whose steps are finest at the shore. An open tile is the code that all its nodes have.
LAND = 127
SEA = -127
MIXED = 0
_CODES = np.arange(256).astype(np.uint8).view(np.int8) / LAND
METRES = (FAR * _CODES * np.abs(_CODES)).astype(np.float32)  # indexed by the byte, unsigned


def survey(land: Rings) -> np.ndarray:
    """(ROWS, COLUMNS) int8: LAND or SEA for a tile that is FAR from any shore, and otherwise MIXED."""
    west, south, east, north = land.runs[:4] / UNITS
    margin = 1.05 * FAR / DEGREE
    sideways = np.minimum(margin / np.cos(np.radians(np.minimum(np.maximum(-south, north) + margin, 90))), 180)
    bottom, top = (row_of(lat) for lat in (south - margin, north + margin))
    left, right = (np.floor((lon + 360) * PER_DEGREE).astype(np.int64) for lon in (west - sideways, east + sideways))
    corners = np.zeros((ROWS + 1, 2 * COLUMNS + 2), np.int32)  # from 360° W to 360° E
    for row, column, sign in ((bottom, left, 1), (bottom, right + 1, -1), (top + 1, left, -1), (top + 1, right + 1, 1)):
        np.add.at(corners.reshape(-1), row * corners.shape[1] + column, np.int32(sign))
    near = corners.cumsum(0, out=corners).cumsum(1, out=corners)[:ROWS, : 2 * COLUMNS] > 0
    near = np.roll(near[:, :COLUMNS] | near[:, COLUMNS:], COLUMNS // 2, axis=1)

    def on_grid(vertices: np.ndarray) -> np.ndarray:
        return (vertices / UNITS + (180, 90)) * PER_DEGREE - 0.5

    cell = round(UNITS / PER_DEGREE)
    meridian = (cell // 2 - land.vertices[:, 0]) // cell
    crosses = meridian[:-1] != meridian[1:]
    crosses[land.rings[5, :-1]] = False  # from one ring to the next
    edge = np.flatnonzero(crosses)
    dry = filled(on_grid(land.vertices[edge]), on_grid(land.vertices[edge + 1]), (ROWS, COLUMNS))
    return np.where(near, np.int8(MIXED), np.where(dry, np.int8(LAND), np.int8(SEA)))


def row_of(lat: np.ndarray) -> np.ndarray:
    return np.floor((lat + 90) * PER_DEGREE).clip(0, ROWS - 1).astype(np.int64)


def raster(land: Rings, row: int, column: int) -> np.ndarray:
    """(HEIGHT + 2, WIDTHS[row] + 2) int8: the codes at a tile's nodes."""
    cells = np.array([WIDTHS[row], HEIGHT])
    cell = 1 / (PER_DEGREE * cells)
    metres = cell * DEGREE * (_NARROWING[row], 1)
    origin = np.array([column, row]) / PER_DEGREE - (180, 90) - cell / 2
    margin = np.ceil(np.minimum(FAR / metres, 180 / cell)).astype(np.int64)
    west, south = origin - margin * cell
    east, north = origin + (cells + 1 + margin) * cell
    start, end = land.edges((west, -90, east, north))
    is_shore = (np.maximum(start[:, 1], end[:, 1]) >= south) & ~_is_seam(start, end)
    start = (start - origin) / cell
    end = (end - origin) / cell

    shore = _samples(start[is_shore] + margin, end[is_shore] + margin, cells + 2 + 2 * margin)
    distance = _nearest(shore, cells + 2, margin, metres)
    codes = np.rint(LAND * np.sqrt(np.minimum(distance / FAR, 1))).astype(np.int8)
    dry = filled(start, end, codes.shape)
    if row == 0:  # the outer nodes are beyond the pole
        dry[0] = dry[1]
    if row == ROWS - 1:
        dry[-1] = dry[-2]
    return np.where(dry, codes, -codes)


def _is_seam(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Edges along the antimeridian or at a pole, where polygons are cut to lie flat."""
    along = (start[:, 0] == end[:, 0]) & (start[:, 0] % 360 == 180)
    return along | ((start[:, 1] == end[:, 1]) & (np.abs(start[:, 1]) == 90))


def _samples(start: np.ndarray, end: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Points (n, 2) along the edges, four to a cell, within a grid."""
    step = end - start
    step[step == 0] = 1e-12
    low = (-0.49 - start) / step
    high = (size - 0.51 - start) / step
    enters = np.minimum(low, high).max(axis=1).clip(min=0)
    leaves = np.maximum(low, high).min(axis=1).clip(max=1)
    counts = np.where(enters <= leaves, np.ceil(4 * np.hypot(*step.T) * (leaves - enters)) + 1, 0).astype(np.int64)
    edge, nth = spread(counts)
    along = enters[edge] + (leaves - enters)[edge] * nth / np.maximum(counts[edge] - 1, 1)
    return start[edge] + along[:, None] * step[edge]


def _nearest(shore: np.ndarray, size: np.ndarray, margin: np.ndarray, metres: np.ndarray) -> np.ndarray:
    """Metres from each node [y, x] to the shore, whose points are on a grid that is wider by the margin."""
    from scipy.ndimage import distance_transform_edt

    if not len(shore):
        return np.full(size[::-1], FAR)
    columns, rows = size + 2 * margin
    node = np.rint(shore).astype(np.int64).clip(0, (columns - 1, rows - 1))
    closest_first = np.argsort(np.hypot(*((shore - node) * metres).T), kind="stable")
    touched, first = np.unique((node @ (1, columns))[closest_first], return_index=True)
    sample = np.full(rows * columns, -1)
    sample[touched] = closest_first[first]

    clear = sample.reshape(rows, columns) < 0
    nearest = distance_transform_edt(clear, metres[::-1], return_distances=False, return_indices=True)
    x, y = (np.arange(low, low + count) for low, count in zip(margin, size, strict=True))
    to_y, to_x = nearest[:, y[0] : y[-1] + 1, x[0] : x[-1] + 1]
    chosen = sample[to_y * columns + to_x]
    east = (shore[:, 0][chosen] - x) * metres[0]
    north = (shore[:, 1][chosen] - y[:, None]) * metres[1]
    return np.sqrt(east * east + north * north)
