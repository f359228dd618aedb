"""The part of the Earth that a picture shows."""

import numpy as np

from fusion_map.shore import Bounds
from fusion_map.sites import Site
from fusion_map.thinning import wrap


def bounds_of(places: np.ndarray) -> Bounds | None:
    """Of all but wild positions."""
    if not len(places):
        return None
    lon = wrap(places["lon"])
    ring = np.sort(lon)
    widest = np.argmax(np.diff(ring, append=ring[0] + 360))
    west = ring[(widest + 1) % len(ring)]  # the view begins where the widest empty stretch ends
    points = np.stack([places["lat"], west + (lon - west) % 360], axis=1)
    low, high = np.quantile(points, [0.01, 0.99], axis=0, method="nearest")
    reach = (high - low).max() + 0.01
    points = points[((points >= low - reach) & (points <= high + reach)).all(axis=1)]
    return (*points.min(axis=0).tolist(), *points.max(axis=0).tolist())


def with_sites(bounds: Bounds | None, sites: list[Site]) -> Bounds | None:
    """Widened to show the sensors, but for those so far off that the traffic would be lost."""
    if not bounds:
        return bounds_of(np.hstack([site.path() for site in sites])) if sites else None
    south, west, north, east = bounds
    reach = max(north - south, east - west, 0.01)
    middle = (west + east) / 2
    lats = [south, north]
    lons = [west, east]
    for _, lat, lon in (site.places[-1] for site in sites):
        lon = middle + float(wrap(np.array(lon - middle)))
        if south - reach < lat < north + reach and west - reach < lon < east + reach:
            lats.append(lat)
            lons.append(lon)
    return min(lats), min(lons), max(lats), max(lons)
