"""The land in a box, with no more detail than a picture can show."""

import numpy as np

from fusion.coast.rings import UNITS, Box, Rings, overlapping

LONG = 1000  # vertices of a ring that is thinned first, in a quicker way
MOST_RINGS = 5000  # the largest; an archipelago has far more than a picture can show


def outlines(land: Rings, box: Box, detail: float) -> list[np.ndarray]:
    """Closed rings (n, 2) of lon and lat, good to `detail` degrees. Only what is in the box is right."""
    import shapely

    west, south, east, north = box
    square = max(int(detail * UNITS / 2), 1)
    rings = []
    for shift, spans in overlapping(land.rings, box):
        size = (spans[2:4].astype(np.int64) - spans[:2]).max(axis=0)
        largest = np.argsort(-size, kind="stable")[:MOST_RINGS]
        for first, last in spans[4:, largest[size[largest] >= 2 * square]].T.tolist():
            ring = land.vertices[first : last + 1]
            if len(ring) > LONG:
                ring = _thinned(_relevant(ring, (west - shift, south, east - shift, north)), square)
            rings.append(ring / UNITS + (shift, 0))
    if not rings:
        return []
    lines = shapely.linestrings(np.concatenate(rings), indices=np.repeat(range(len(rings)), list(map(len, rings))))
    lines = shapely.simplify(lines, detail, preserve_topology=False)
    simple = np.split(shapely.get_coordinates(lines), shapely.get_num_coordinates(lines).cumsum()[:-1])
    return [ring for ring in simple if len(ring) >= 4]


def _thinned(ring: np.ndarray, square: int) -> np.ndarray:
    """One vertex from each visit to a square of a grid."""
    moved = np.diff(ring // square, axis=0).any(axis=1)
    return ring[np.r_[True, moved[:-1], True]]


def _relevant(ring: np.ndarray, box: Box) -> np.ndarray:
    """Leave out the vertices that lie, with both neighbours, beyond one side of the box. The inside stays the same."""
    west, south, east, north = (int(degrees * UNITS) for degrees in box)
    for axis, beyond, limit in ((0, np.less, west), (0, np.greater, east), (1, np.less, south), (1, np.greater, north)):
        outside = beyond(ring[:, axis], limit)
        needless = np.zeros(len(ring), bool)
        needless[1:-1] = outside[:-2] & outside[1:-1] & outside[2:]
        ring = ring[~needless]
    return ring
