"""Distances and neighbours on the Earth, in numpy alone, so that finding events compiles nothing."""

from itertools import combinations_with_replacement

import numpy as np

EQUATOR = 6_378_137.0
ECCENTRICITY2 = 0.00669437999014


def points(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(N, 3): Earth-centred metres on WGS 84, which have no seam at the antimeridian."""
    phi, lam = np.radians(lat), np.radians(lon)
    normal = EQUATOR / np.sqrt(1 - ECCENTRICITY2 * np.sin(phi) ** 2)
    across = normal * np.cos(phi)
    return np.stack([across * np.cos(lam), across * np.sin(lam), normal * (1 - ECCENTRICITY2) * np.sin(phi)], -1)


def axes(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(N, 2, 3): the directions east and north at each place."""
    phi, lam = np.radians(lat), np.radians(lon)
    east = np.stack([-np.sin(lam), np.cos(lam), np.zeros_like(lam)], -1)
    north = np.stack([-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi)], -1)
    return np.stack([east, north], -2)


def offsets(lat: np.ndarray, lon: np.ndarray, to_lat: np.ndarray, to_lon: np.ndarray) -> np.ndarray:
    """(N, 2): metres east and north from each place to another, along the geodesic."""
    from pyproj import Geod

    bearing, _, metres = Geod(ellps="WGS84").inv(lon.tolist(), lat.tolist(), to_lon.tolist(), to_lat.tolist())
    return np.c_[np.sin(np.radians(bearing)) * metres, np.cos(np.radians(bearing)) * metres]


def middle(places: np.ndarray) -> tuple[float, float]:
    """The latitude and longitude of the mean of `points`."""
    x, y, z = places.mean(axis=0)
    return float(np.degrees(np.arctan2(z, (1 - ECCENTRICITY2) * np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def overlapping(centres: np.ndarray, radii: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """(2, P): the pairs of balls that overlap, the larger first, and that one `among` those given.

    Balls of like size are searched together, so that one large ball does not widen the search of all.
    """
    from scipy.spatial import KDTree

    sizes = np.ceil(np.log2(np.maximum(radii, 1.0)))
    groups = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
    trees = [KDTree(centres[rows], balanced_tree=False, compact_nodes=False) for rows in groups]
    pairs = [np.empty((2, 0), np.int64)]
    for (rows, tree), (larger, their_tree) in combinations_with_replacement(zip(groups, trees, strict=True), 2):
        reach = radii[rows].max() + radii[larger].max()
        if among is not None and not among[larger].any():
            continue
        if rows is larger:
            pairs.append(rows[tree.query_pairs(reach, output_type="ndarray").T])
        else:
            near = their_tree.sparse_distance_matrix(tree, reach, output_type="ndarray")
            pairs.append(np.stack([larger[near["i"]], rows[near["j"]]]))
    first, second = found = np.concatenate(pairs, axis=1)
    apart = centres.take(first, axis=0) - centres.take(second, axis=0)
    first, second = found = found[:, np.einsum("pi,pi->p", apart, apart) <= (radii[first] + radii[second]) ** 2]
    found = np.where(radii[first] >= radii[second], found, found[::-1])
    return found if among is None else found[:, among[found[0]]]


def closest_approach(offset: np.ndarray, velocity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """CPA in metres and TCPA in seconds, from (N, 2) positions and velocities of targets relative to an observer.

    TCPA is negative once the target has passed, and 0 for one that keeps its distance.
    """
    speed2 = np.einsum("...i,...i", velocity, velocity)
    tcpa = -np.einsum("...i,...i", offset, velocity) / np.where(speed2 > 0, speed2, np.inf) + 0.0
    return np.linalg.norm(offset + velocity * tcpa[..., None], axis=-1), tcpa
