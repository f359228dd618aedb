"""The distance to a shore that is beyond the reach of the tiles."""

import numpy as np

from fusion.coast.rings import RUN, UNITS, Rings

RADIUS = 6_371_000.0  # metres
TRIED = 16  # the runs of edges whose middles are nearest
BATCH = 256  # points at once


def _directions(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def from_afar(land: Rings, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Metres on a sphere to the nearest edge."""
    from scipy.spatial import KDTree

    metres = np.full(len(lat), np.nan)
    if not land.runs.shape[1]:
        return metres
    west, south, east, north = land.runs[:4] / UNITS
    tree, points = (
        KDTree(_directions((west + east) / 2, (south + north) / 2), balanced_tree=False),
        _directions(lon, lat),
    )
    for start in range(0, len(points), BATCH):
        own = points[start : start + BATCH]
        first, last = land.runs[4:, tree.query(own, range(1, 1 + min(TRIED, len(west))))[1], None]
        degrees = land.vertices[np.minimum(first + np.arange(RUN + 1), last)] / UNITS
        corners = _directions(degrees[..., 0], degrees[..., 1]) - own[:, None, None]
        edges, corners = np.diff(corners, axis=2), corners[:, :, :-1]
        along = (-(corners * edges).sum(axis=3) / ((edges**2).sum(axis=3) + 1e-30)).clip(0, 1)
        chord = np.linalg.norm(corners + along[..., None] * edges, axis=3).min(axis=(1, 2))
        metres[start : start + BATCH] = 2 * RADIUS * np.arcsin(chord / 2)
    return metres
