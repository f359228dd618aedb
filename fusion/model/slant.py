"""Slant range, which a radar measures to an aircraft, and range along the ground, in which it is tracked."""

import numpy as np

from fusion.model.geodesy import RADIUS

ALTITUDE_STD = 100.0  # metres between a barometric altitude and the true one
CEILING = 12_000.0
ROTATION_SPEED = 60.0  # m/s, below which an aircraft is on or near the ground
ALTITUDE_PER_SPEED = 50.0  # metres for each m/s above that


def slant_range(ground: np.ndarray, altitude: np.ndarray, height: float) -> np.ndarray:
    level = 2 * np.sqrt((RADIUS + altitude) * (RADIUS + height)) * np.sin(ground / (2 * RADIUS))
    return np.maximum(np.hypot(level, altitude - height), 1e-3)


def ground_range(slant: np.ndarray, altitude: np.ndarray, height: float) -> np.ndarray:
    level = np.sqrt(np.maximum(slant**2 - (altitude - height) ** 2, 0))
    return 2 * RADIUS * np.arcsin(np.minimum(level / (2 * np.sqrt((RADIUS + altitude) * (RADIUS + height))), 1))


def likely_height(speed: np.ndarray) -> np.ndarray:
    """How high an aircraft of unknown altitude may well be."""
    return np.clip(ALTITUDE_PER_SPEED * (speed - ROTATION_SPEED), 0, CEILING)
