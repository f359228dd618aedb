"""A vertical filter beside the horizontal one: altitude, rate of climb, and their covariance. NaN until measured."""

import math

import numpy as np

from fusion.kernel import kernel
from fusion.kinematics import process_noise

ALTITUDE, CLIMB, VARIANCE, COVARIANCE, CLIMB_VARIANCE = range(5)
CLIMB_STD = 15.0  # m/s, of a new target
DENSITY = 3.0  # m²/s³ of vertical acceleration
MISREAD = 0.02  # the share of altitudes that are not their target's


def first(altitude: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """(N, 5): the beliefs that these measurements start."""
    zero = 0 * altitude
    return np.column_stack([altitude, zero, zero + variance, zero, zero + CLIMB_STD**2])


@kernel
def predict(height: np.ndarray, dt: float) -> None:
    position, both, rate = process_noise(DENSITY, dt)
    for k in range(len(height)):
        if not math.isnan(height[k, ALTITUDE]):
            height[k, ALTITUDE] += dt * height[k, CLIMB]
            height[k, VARIANCE] += dt * (2 * height[k, COVARIANCE] + dt * height[k, CLIMB_VARIANCE]) + position
            height[k, COVARIANCE] += dt * height[k, CLIMB_VARIANCE] + both
            height[k, CLIMB_VARIANCE] += rate


def density(height: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Of (P, 3) altitudes, their variances and ages, given (P, 5) beliefs. NaN where either is not known."""
    altitude, variance, age = measured.T
    variance = variance + height[:, VARIANCE] - age * (2 * height[:, COVARIANCE] - age * height[:, CLIMB_VARIANCE])
    innovation = altitude - height[:, ALTITUDE] + age * height[:, CLIMB]
    return np.exp(-(innovation**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


@kernel
def update(height: np.ndarray, target: np.ndarray, measured: np.ndarray, share: np.ndarray) -> None:
    """Each pair's Kalman update, mixed with no update by the pair's probability. A misread only widens the belief."""
    for p, k in enumerate(target):
        altitude, noise, age = measured[p, 0], measured[p, 1], measured[p, 2]
        if math.isnan(altitude) or (math.isnan(height[k, ALTITUDE]) and share[p] < 0.5):
            continue
        if math.isnan(height[k, ALTITUDE]):
            height[k, ALTITUDE], height[k, VARIANCE] = altitude, noise + (age * CLIMB_STD) ** 2
            height[k, CLIMB], height[k, COVARIANCE], height[k, CLIMB_VARIANCE] = 0.0, age * CLIMB_STD**2, CLIMB_STD**2
            continue
        upper = height[k, VARIANCE] - age * height[k, COVARIANCE]
        lower = height[k, COVARIANCE] - age * height[k, CLIMB_VARIANCE]
        variance = noise + upper - age * lower
        innovation = altitude - height[k, ALTITUDE] + age * height[k, CLIMB]
        if innovation**2 > 25 * variance:
            height[k, VARIANCE] += share[p] * MISREAD * innovation**2
            continue
        step = share[p] * innovation / variance
        change = share[p] / variance * ((1 - share[p]) * innovation**2 / variance - 1)
        height[k, ALTITUDE] += upper * step
        height[k, CLIMB] += lower * step
        height[k, VARIANCE] += change * upper * upper
        height[k, COVARIANCE] += change * upper * lower
        height[k, CLIMB_VARIANCE] += change * lower * lower
