"""A scan's plots against the targets: where they are, which pairs are gated, f(z | x), and the targets they start."""

from typing import NamedTuple

import numpy as np

from fusion.beliefs.gaussians import Gaussians
from fusion.beliefs.records import OUTLINE, VV, VX, VY, XX, YY, Births, Likelihood
from fusion.inference import linearise
from fusion.inference.gating import gate, gate_on_line
from fusion.inference.messages import Prediction
from fusion.model.geodesy import leave_plane, places_of
from fusion.model.observations import Scan
from fusion.model.sensor import Sensor
from fusion.model.slant import ALTITUDE_STD, CEILING, ground_range, likely_height, slant_range

CLIMB = 15.0  # m/s
MISREAD = 0.02  # the share of plots whose altitude is not their target's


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
    altitude: np.ndarray | None
    height: float
    fixes: Fixes | None
    """None if its plots fix no position."""


def look_of(scan: Scan, sensor: Sensor, bias: np.ndarray, time: float) -> Look:
    values = np.asarray(scan.values, float).reshape(len(scan), len(sensor.noise())) - bias
    age = np.maximum(time - (np.full(len(scan), scan.time) if scan.times is None else scan.times), 0.0)
    origin = places_of(scan.origin)
    sites = origin.repeat(len(scan), axis=0) if scan.origins is None else places_of(scan.origins)
    velocity = float(scan.velocity[0]), float(scan.velocity[1])
    altitude = None if scan.altitudes is None else np.asarray(scan.altitudes, float)
    fixes = fixes_of(sensor, values, sites, velocity)
    return Look(sensor, values, age, max(time - scan.time, 0.0), origin, sites, velocity, altitude, scan.height, fixes)


def fixes_of(sensor: Sensor, values: np.ndarray, sites: np.ndarray, velocity: tuple[float, float]) -> Fixes | None:
    if (points := sensor.locate(values)) is None:
        return None
    places, turns = leave_plane(sites, np.ascontiguousarray(points, float))
    still = np.empty((len(points), 4))
    still[:, :2], still[:, 2:] = points, np.negative(velocity)
    return Fixes(places, turns, still, linearise.plot_spread(sensor.jacobian(still), sensor.noise(), turns))


def apparent_places(look: Look, alpha: Prediction) -> np.ndarray:
    """Where the targets seem to be, if slant range is taken for range along the ground."""
    place, altitude = alpha.beliefs.place, alpha.beliefs.altitude
    if not look.sensor.slant or not len(high := np.isfinite(altitude).nonzero()[0]):
        return place
    sites = look.origin.repeat(len(high), axis=0)
    state, _ = linearise.on_plane(place, alpha.outline, high, sites, np.zeros(len(high)), look.velocity)
    ground = np.hypot(state[:, 0], state[:, 1]) + 1e-3
    stretch = slant_range(ground, altitude[high], look.height) / ground
    place = place.copy()
    place[high] = leave_plane(sites, state[:, :2] * stretch[:, None])[0]
    return place


def gate_located(look: Look, alpha: Prediction, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    assert look.fixes
    return gate(target, apparent_places(look, alpha), alpha.outline, look.fixes.places, look.fixes.spread, look.age)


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
    slope, widening = np.ascontiguousarray(sensor.jacobian(state), float), np.zeros(len(target))
    if look.altitude is not None:
        log_own = log_own - _same_level(look.altitude[plot], alpha, target)
    if sensor.slant:
        excess, steepness, widening = _slant(look, alpha, target, plot, state)
        values[:, 0] -= excess
        slope[:, 0] *= steepness[:, None]
    error, noise = sensor.difference(values, sensor.measure(state)), np.asarray(sensor.noise(), float)
    rows, log_scale = linearise.whiten(error, slope, noise, widening, turns, age, outline, target)
    if not exactly:
        return Likelihood(rows, log_scale - log_own), error
    exact = linearise.Linearised(sensor, values, age, state, turns, outline[target, VX : VY + 1], log_own)
    return Likelihood(rows, log_scale - log_own, exact, np.arange(len(target))), error


def _slant(
    look: Look, alpha: Prediction, target: np.ndarray, plot: np.ndarray, state: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By pair: slant less ground range, the derivative of one by the other, and the variance that altitude adds."""
    tracked = alpha.beliefs.altitude[target]
    altitude = (
        tracked if look.altitude is None else np.where(np.isnan(look.altitude[plot]), tracked, look.altitude[plot])
    )
    ground = np.hypot(state[:, 0], state[:, 1]) + 1e-3
    slant = slant_range(ground, np.where(np.isnan(altitude), look.height, altitude), look.height)
    widening = ((altitude - look.height) / slant * ALTITUDE_STD) ** 2
    # A target of unknown altitude is tracked where it seems to be, which differs from radar to radar.
    guess = likely_height(np.hypot(alpha.outline[target, VX], alpha.outline[target, VY]))
    guess = np.where(np.isnan(altitude), np.minimum(guess, ground / 2), altitude - look.height)
    widening = np.where(np.isnan(tracked), (np.hypot(ground, guess) - ground) ** 2 / 4, widening)
    return slant - ground, ground / slant, widening


def _same_level(altitude: np.ndarray, alpha: Prediction, target: np.ndarray) -> np.ndarray:
    """The log of how much likelier each plot's altitude is from its pair's target than from anything else."""
    std = ALTITUDE_STD + CLIMB * alpha.beliefs.unobserved[target]
    density = np.exp(-(((altitude - alpha.beliefs.altitude[target]) / std) ** 2) / 2) / (std * np.sqrt(2 * np.pi))
    return np.nan_to_num(np.log(MISREAD + (1 - MISREAD) * density * np.maximum(CEILING, 2.5 * std)))


def births_of(look: Look, born: np.ndarray, existence: np.ndarray, speed_std: float) -> Births:
    """A new target is where its plot was, with an unknown velocity that any further columns narrow."""
    sensor, values, count = look.sensor, look.values[born], len(born)
    altitude = np.full(count, np.nan) if look.altitude is None else look.altitude[born]
    assert look.fixes
    fixes = Fixes(*(column[born] for column in look.fixes))
    if sensor.slant and (known := np.isfinite(altitude)).any():
        slant = values[known, 0]
        values[known, 0] = ground_range(slant, altitude[known], look.height)
        fixes = fixes_of(sensor, values, look.sites[born], look.velocity) or fixes
        fixes.spread[known] *= np.minimum(slant / (values[known, 0] + 1e-3), 10)[:, None] ** 2
    age, variance = look.age[born], speed_std**2
    mean, covariance = np.zeros((count, 4)), np.zeros((count, 4, 4))
    covariance[:, :2, :2] = fixes.spread[:, [[0, 1], [1, 2]]]
    for axis in range(2):
        covariance[:, axis, axis] += age**2 * variance
        covariance[:, axis, axis + 2] = covariance[:, axis + 2, axis] = age * variance
        covariance[:, axis + 2, axis + 2] = variance
    if values.shape[1] > 2:
        rows, error = np.arange(count), sensor.difference(values, sensor.measure(fixes.still))
        error[:, :2] = np.nan
        slope, noise = np.ascontiguousarray(sensor.jacobian(fixes.still), float), np.asarray(sensor.noise(), float)
        rest = linearise.whiten(
            error, slope, noise, np.zeros(count), fixes.turns, age, np.zeros((count, OUTLINE)), rows
        )
        one = Gaussians(np.ones((count, 1)), mean[:, None], covariance[:, None])
        one.update(np.full(count, 1e-100), rows, np.ones(count), Likelihood(*rest), ())
    airborne, none = np.full(count, sensor.targets == "aircraft"), np.zeros(count, np.int64)
    return Births(existence, fixes.places, mean, covariance, airborne, none - 1, none, altitude)
