"""A scan's plots against the targets: where they are, which pairs are gated, f(z | x), and the targets they start."""

from typing import NamedTuple

import numpy as np

from fusion.beliefs.gaussians import Gaussians
from fusion.beliefs.records import OUTLINE, VV, VX, VY, XX, YY, Births, Likelihood
from fusion.inference import linearise
from fusion.inference.gating import gate_on_line
from fusion.inference.messages import Prediction
from fusion.model.geodesy import leave_plane, places_of
from fusion.model.observations import Scan
from fusion.model.sensor import Sensor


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
    """A scan, with its bias removed."""

    sensor: Sensor
    values: np.ndarray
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
    values = np.asarray(scan.values, float).reshape(len(scan), len(sensor.noise())) - bias
    age = np.maximum(time - (np.full(len(scan), scan.time) if scan.times is None else scan.times), 0.0)
    origin = places_of(scan.origin)
    sites = origin.repeat(len(scan), axis=0) if scan.origins is None else places_of(scan.origins)
    velocity = float(scan.velocity[0]), float(scan.velocity[1])
    fixes = None
    if (points := sensor.locate(values)) is not None:
        places, turns = leave_plane(sites, np.ascontiguousarray(points, float))
        still = np.hstack([points, np.broadcast_to(np.negative(velocity), points.shape)])
        fixes = Fixes(places, turns, still, linearise.plot_spread(sensor.jacobian(still), sensor.noise(), turns))
    return Look(sensor, values, age, max(time - scan.time, 0.0), origin, sites, velocity, fixes)


def gate_unlocated(look: Look, alpha: Prediction, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gate on the first column alone."""
    sensor, outline = look.sensor, alpha.outline
    age = np.full(len(target), look.scan_age)
    sites = look.origin.repeat(len(target), axis=0)
    state, _ = linearise.on_plane(alpha.beliefs.place, outline, target, sites, age, look.velocity)
    slope = sensor.jacobian(state)[:, 0] ** 2
    position, velocity = outline[target, XX] + outline[target, YY], outline[target, VV]
    variance = slope[:, :2].sum(axis=1) * position + slope[:, 2:].sum(axis=1) * velocity + sensor.noise()[0] ** 2
    row, plot = gate_on_line(sensor.measure(state)[:, 0], np.sqrt(variance), look.values[:, 0], 0 in sensor.angles)
    return target[row], plot


def likelihood_of(
    look: Look, alpha: Prediction, target: np.ndarray, plot: np.ndarray, log_own: np.ndarray, exactly: bool
) -> tuple[Likelihood, np.ndarray]:
    """Of each pair, relative to its plot's b + c; and how far each plot is from where its target should give it."""
    sensor, outline = look.sensor, alpha.outline
    values, age, sites = look.values.take(plot, axis=0), look.age[plot], look.sites.take(plot, axis=0)
    state, turns = linearise.on_plane(alpha.beliefs.place, outline, target, sites, age, look.velocity)
    error = sensor.difference(values, sensor.measure(state))
    rows, log_scale, *_ = linearise.likelihood(sensor, error, state, turns, age, outline, target)
    if not exactly:
        return Likelihood(rows, log_scale - log_own), error
    exact = linearise.Linearised(sensor, values, age, state, turns, outline[target, VX : VY + 1], log_own)
    return Likelihood(rows, log_scale - log_own, exact, np.arange(len(target))), error


def births_of(look: Look, born: np.ndarray, existence: np.ndarray, speed_std: float) -> Births:
    """A new target is where its plot was, with an unknown velocity that any further columns narrow."""
    sensor, fixes, count = look.sensor, look.fixes, len(born)
    assert fixes
    airborne, age, variance = sensor.targets == "aircraft", look.age[born], speed_std**2
    mean, covariance = np.zeros((count, 4)), np.zeros((count, 4, 4))
    covariance[:, :2, :2] = fixes.spread[born][:, [[0, 1], [1, 2]]]
    for axis in range(2):
        covariance[:, axis, axis] += age**2 * variance
        covariance[:, axis, axis + 2] = covariance[:, axis + 2, axis] = age * variance
        covariance[:, axis + 2, axis + 2] = variance
    if look.values.shape[1] > 2:
        state, rows = fixes.still[born], np.arange(count)
        error = sensor.difference(look.values[born], sensor.measure(state))
        error[:, :2] = np.nan
        rest = linearise.likelihood(sensor, error, state, fixes.turns[born], age, np.zeros((count, OUTLINE)), rows)
        one = Gaussians(np.ones((count, 1)), mean[:, None], covariance[:, None])
        one.update(np.full(count, 1e-100), rows, np.ones(count), rest, ())
    return Births(existence, fixes.places[born], mean, covariance, np.full(count, airborne), np.full(count, -1))
