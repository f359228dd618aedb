"""The plane of an image's map: Mercator, in degrees of longitude, about the middle of the data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fusion_map.thinning import METRES_PER_DEGREE, wrap


def mercator(lat: Any) -> Any:
    return np.degrees(np.arctanh(np.sin(np.radians(np.clip(lat, -89.9, 89.9)))))


def latitude(y: Any) -> Any:
    return np.degrees(np.arcsin(np.tanh(np.radians(y))))


class Projection:
    def __init__(self, axes: Axes, middle: float) -> None:
        self.axes, self.middle = axes, middle

    def at(self, lat: Any, lon: Any) -> tuple[Any, Any]:
        return self.middle + wrap(np.asarray(lon, float) - self.middle), mercator(np.asarray(lat, float))

    def place(self, points: np.ndarray) -> np.ndarray:
        """(n, 2), of records that have `lat` and `lon`."""
        return np.stack(self.at(points["lat"], points["lon"]), axis=1)

    def outline(self, points: np.ndarray) -> np.ndarray:
        """Of (n, 2) lat and lon, unbroken on the far side of the world."""
        x, y = self.at(*points.T)
        return np.c_[np.unwrap(x, period=360), y]

    def metre(self, lat: float) -> float:
        return 1 / (METRES_PER_DEGREE * np.cos(np.radians(lat)))
