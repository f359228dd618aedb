"""A radar that does its own tracking, as a sensor."""

import math

import numpy as np
from pydantic import Field

from fusion import ConfigPath, RangeBearing

NEAR = 1852.0  # metres within which targets are spread evenly in range; beyond, they thin out
SPEED_STD = 5.0  # metres a second per axis, of a false target


class Arpa(RangeBearing):
    """A plot is a target's range, bearing, and velocity east and north.

    The radar has filtered them, so one error lasts for many scans. If its correlation from one to the next is ρ, n
    plots say as much as n(1 - ρ)/(1 + ρ) independent ones, and the variance of each is raised by that factor.
    """

    scan_period: float = Field(5.0, gt=0, description="Seconds in which each target is sent at least once.")
    detection_probability: float = Field(0.9, gt=0, le=1, description="Per scan, of a target that it tracks.")
    false_alarms: float = Field(0.01, ge=0, description="Mean per scan over the coverage.")
    max_range: float | None = Field(44_448.0, gt=0, description="Metres to which it tracks.")
    land: bool | ConfigPath = Field(False, description="Field model: expect false targets on this coastline.")
    learn_clutter: bool = Field(False, description="Field model: learn where its false alarms are.")
    learn_noise: bool = Field(False, description="Field model: learn its errors, as if they were independent.")
    range_std: float = Field(20.0, gt=0, description="Error in a target's range, metres.")
    bearing_std: float = Field(0.7, gt=0, description="Error in a target's bearing, degrees.")
    range_rate_std: None = Field(None, description="Unused: see `velocity_std`.")
    velocity_std: float = Field(1.5, gt=0, description="Error in a target's velocity, metres a second per axis.")
    correlation_time: float = Field(20.0, ge=0, description="Seconds for which the radar's filter keeps an error.")

    def noise(self) -> np.ndarray:
        kept = math.exp(-self.scan_period / self.correlation_time) if self.correlation_time else 0.0
        widening = math.sqrt((1 + kept) / (1 - kept))
        return widening * np.array([self.range_std, self.bearing_std, self.velocity_std, self.velocity_std])

    def measure(self, state: np.ndarray) -> np.ndarray:
        """Its scans give no velocity of their own, so a state's is over the ground."""
        return np.column_stack([super().measure(state), state[:, 2:]])

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        slope = super().jacobian(state)
        slope[:, 2:, 2:] = np.eye(2)
        return slope

    def false_alarm_pdf(self, values: np.ndarray, area: float) -> np.ndarray:
        """Of new targets too. Operators acquire those that are near, and a Cauchy law leaves no speed implausible."""
        reach = self.max_range or math.sqrt(area / math.pi)
        of_place = 1 / (360 * (np.maximum(values[:, 0], 0) + NEAR) * math.log1p(reach / NEAR))
        scaled = (values[:, 2] ** 2 + values[:, 3] ** 2) / SPEED_STD**2
        of_velocity = np.nan_to_num((1 + scaled) ** -1.5 / (2 * np.pi * SPEED_STD**2), nan=1.0)
        return of_place * of_velocity
