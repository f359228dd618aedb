"""A scan as the association takes it: less its bias, with each plot's error, and with its place if it fixes one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fusion.inference import linearise
from fusion.model.geodesy import leave_plane, places_of
from fusion.model.observations import Scan
from fusion.model.sensor import Sensor


class Errors(NamedTuple):
    """Each plot's covariance, as L D Lᵀ. Where all have the sensor's own, there is one row."""

    std: np.ndarray
    """(M, D): the roots of D."""
    unmixing: np.ndarray | None
    """(M, D, D): the inverse of L, which makes the columns independent."""

    def take(self, plots: np.ndarray) -> "Errors":
        return self if self.unmixing is None else Errors(self.std[plots], self.unmixing[plots])

    def unmixed(self, rows: np.ndarray) -> np.ndarray:
        """Of (M, D, n) errors or Jacobians. What was not measured stays NaN."""
        if self.unmixing is None:
            return np.ascontiguousarray(rows, float)
        return np.where(np.isnan(rows), np.nan, self.unmixing @ np.nan_to_num(rows))


class Fixes(NamedTuple):
    """The positions of M plots."""

    places: np.ndarray
    turns: np.ndarray
    """From their frames to the sensor's plane."""
    still: np.ndarray
    """(M, 4): the state, on that plane, of a target at rest there."""
    spread: np.ndarray
    """(M, 3): see `gating.gate`."""


class Look(NamedTuple):
    sensor: Sensor
    scan: Scan
    values: np.ndarray
    errors: Errors
    age: np.ndarray
    """(M,): seconds before the end of the step."""
    scan_age: float
    origin: np.ndarray
    """(1, 3)"""
    sites: np.ndarray
    """(M, 3)"""
    velocity: tuple[float, float]
    fixes: Fixes | None
    """None if its plots fix no position."""


def look_of(scan: Scan, sensor: Sensor, bias: np.ndarray, time: float) -> Look:
    noise, stated = sensor.deviations(), np.asarray(sensor.noise(), float)
    if stated.ndim == 2 and scan.covariances is None:
        scan = replace(scan, covariances=np.tile(stated, (len(scan), 1, 1)))
    values, errors = np.asarray(scan.values, float).reshape(len(scan), len(noise)) - bias, _errors(scan, noise)
    age = np.maximum(time - (np.full(len(scan), scan.time) if scan.times is None else scan.times), 0.0)
    origin = places_of(scan.origin)
    sites = origin.repeat(len(scan), axis=0) if scan.origins is None else places_of(scan.origins)
    velocity = float(scan.velocity[0]), float(scan.velocity[1])
    fixes = fixes_of(sensor, values, errors, sites, velocity)
    return Look(sensor, scan, values, errors, age, max(time - scan.time, 0.0), origin, sites, velocity, fixes)


def _errors(scan: Scan, noise: np.ndarray) -> Errors:
    """A covariance that is not positive definite keeps only its variances."""
    if scan.covariances is None or not len(scan):
        return Errors(noise[None], None)
    covariance = np.asarray(scan.covariances, float)
    variance = covariance.diagonal(axis1=1, axis2=2)
    diagonal = np.where((variance > 0) & (variance < np.inf), variance, noise**2)[..., None] * np.eye(len(noise))
    whole = diagonal + np.where(np.isfinite(covariance), covariance, 0) * (1 - np.eye(len(noise)))
    root = np.linalg.cholesky(np.where(np.linalg.eigvalsh(whole)[:, :1, None] > 0, whole, diagonal))
    std = root.diagonal(axis1=1, axis2=2).copy()
    return Errors(std, std[..., None] * np.linalg.inv(root))


def fixes_of(
    sensor: Sensor, values: np.ndarray, errors: Errors, sites: np.ndarray, velocity: tuple[float, float]
) -> Fixes | None:
    if (points := sensor.locate(values)) is None:
        return None
    places, turns = leave_plane(sites, np.ascontiguousarray(points, float))
    still = np.empty((len(points), 4))
    still[:, :2], still[:, 2:] = points, np.negative(velocity)
    return Fixes(places, turns, still, linearise.plot_spread(errors.unmixed(sensor.jacobian(still)), errors.std, turns))
