"""The land in a box, with no more detail than a picture can show."""

import numpy as np

from fusion.coast.rings import UNITS, Box, Rings, overlapping

CROWDED = 1000  # vertices


def outlines(land: Rings, box: Box, detail: float) -> list[np.ndarray]:
    """Closed rings (n, 2) of lon and lat, good to `detail` degrees. Only what is in the box is right."""
    import shapely

    west, south, east, north = box
    size = np.maximum(land.rings[2] // 2 - land.rings[0] // 2, land.rings[3] // 2 - land.rings[1] // 2)
    visible = land.rings[:, size >= detail * UNITS / 2]
    found = []
    for shift, spans in overlapping(visible, box):
        for first, last in spans.T.tolist():
            ring = _relevant(land.vertices[first : last + 1], (west - shift, south, east - shift, north))
            if len(ring) < 4:
                continue
            if len(ring) > CROWDED:  # first, and quickly, one vertex from each visit to a small square
                moved = np.diff(ring // max(int(detail * UNITS / 2), 1), axis=0).any(axis=1)
                ring = ring[np.r_[True, moved[:-1], True]]
            ring = ring / UNITS + (shift, 0)
            ring = shapely.get_coordinates(shapely.simplify(shapely.linestrings(ring), detail, preserve_topology=False))
            if len(ring) >= 4:
                found.append(ring)
    return found


def _relevant(ring: np.ndarray, box: Box) -> np.ndarray:
    """Leave out the vertices that lie, with both neighbours, beyond one side of the box. The inside stays the same."""
    west, south, east, north = (int(degrees * UNITS) for degrees in box)
    for axis, beyond, limit in ((0, np.less, west), (0, np.greater, east), (1, np.less, south), (1, np.greater, north)):
        outside = beyond(ring[:, axis], limit)
        needless = np.zeros(len(ring), bool)
        needless[1:-1] = outside[:-2] & outside[1:-1] & outside[2:]
        ring = ring[~needless]
    return ring
