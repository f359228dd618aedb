"""A scan's plots against the targets: where they are, which pairs are gated, f(z | x), and the targets they start."""

import numpy as np

from fusion.beliefs import heights
from fusion.beliefs.gaussians import Gaussians
from fusion.beliefs.records import OUTLINE, VV, VX, VY, XX, YY, Births, Likelihood
from fusion.inference import linearise
from fusion.inference.gating import gate, gate_on_line
from fusion.inference.looks import Fixes, Look, fixes_of
from fusion.inference.messages import Prediction
from fusion.kernel import kernel
from fusion.model.geodesy import RADIUS, leave_plane
from fusion.model.slant import ALTITUDE_STD, ground_range, likely_height, slant_range


def apparent_places(look: Look, alpha: Prediction) -> np.ndarray:
    """Where the targets seem to be, if slant range is taken for range along the ground."""
    place, altitude = alpha.beliefs.place, alpha.beliefs.height[:, heights.ALTITUDE]
    if not look.sensor.slant or not len(high := np.isfinite(altitude).nonzero()[0]):
        return place
    sites = look.origin.repeat(len(high), axis=0)
    state, _ = linearise.on_plane(place, alpha.outline, high, sites, np.zeros(len(high)), look.velocity)
    ground = np.hypot(state[:, 0], state[:, 1]) + 1e-3
    stretch = slant_range(ground, altitude[high], look.scan.height) / ground
    place = place.copy()
    place[high] = leave_plane(sites, state[:, :2] * stretch[:, None])[0]
    return place


def gate_located(
    look: Look, alpha: Prediction, outline: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    assert look.fixes
    return gate(target, apparent_places(look, alpha), outline, look.fixes.places, look.fixes.spread, look.age)


def gate_unlocated(look: Look, alpha: Prediction, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gate on the first column alone."""
    sensor, outline = look.sensor, alpha.outline
    age = np.full(len(target), look.scan_age)
    sites = look.origin.repeat(len(target), axis=0)
    state, _ = linearise.on_plane(alpha.beliefs.place, outline, target, sites, age, look.velocity)
    slope = sensor.jacobian(state)[:, 0] ** 2
    position, velocity = outline[target, XX] + outline[target, YY], outline[target, VV]
    variance = (
        slope[:, :2].sum(axis=1) * position + slope[:, 2:].sum(axis=1) * velocity + look.errors.std[:, 0].max() ** 2
    )
    row, plot = gate_on_line(sensor.measure(state)[:, 0], np.sqrt(variance), look.values[:, 0], 0 in sensor.angles)
    return target[row], plot


def likelihood_of(
    look: Look, alpha: Prediction, target: np.ndarray, plot: np.ndarray, log_own: np.ndarray, exactly: bool
) -> tuple[Likelihood, np.ndarray, np.ndarray | None]:
    """Of each pair, relative to its plot's b + c, without height. Also its innovation, and `Gamma.altitude`."""
    sensor, outline, errors = look.sensor, alpha.outline, look.errors.take(plot)
    values, age, sites = look.values.take(plot, axis=0), look.age[plot], look.sites.take(plot, axis=0)
    state, turns = linearise.on_plane(alpha.beliefs.place, outline, target, sites, age, look.velocity)
    (expected, slope), widening = _measured(look, state, target), np.zeros(len(target))
    altitude = altitudes_of(look, plot, state)
    if sensor.elevation is not None:
        values[:, sensor.elevation] = np.nan
    if sensor.slant:
        excess, steepness, widening = _slant(look, alpha, target, altitude, state)
        values[:, 0] -= excess
        slope[:, 0] *= steepness[:, None]
    innovation = sensor.difference(values, expected)
    error = errors.unmixed(innovation[..., None])[..., 0]
    rows, log_scale = linearise.whiten(error, errors.unmixed(slope), errors.std, widening, turns, age, outline, target)
    if not exactly:
        return Likelihood(rows, log_scale - log_own), innovation, altitude
    exact = linearise.Linearised(sensor, values, age, state, turns, outline[target, VX : VY + 1], log_own)
    return Likelihood(rows, log_scale - log_own, exact, np.arange(len(target))), innovation, altitude


def _measured(look: Look, state: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`measure` and its Jacobian. A line's gate holds many plots, for which one state serves if they share a time."""
    sensor, scan = look.sensor, look.scan
    if look.fixes or np.ptp(look.age if len(state) else 0) or scan.origins is not None:
        return sensor.measure(state), np.ascontiguousarray(sensor.jacobian(state), float)
    first = np.diff(target, prepend=-1) > 0
    state, own = state[first], first.cumsum() - 1
    return sensor.measure(state)[own], np.asarray(sensor.jacobian(state), float)[own]


def altitudes_of(look: Look, plot: np.ndarray, state: np.ndarray) -> np.ndarray | None:
    """(P, 3): the altitude that each plot gives a target in this state, its variance and its age."""
    sensor, scan = look.sensor, look.scan
    if sensor.elevation is not None:
        ground, angle = np.hypot(state[:, 0], state[:, 1]), np.radians(look.values[plot, sensor.elevation])
        altitude = scan.height + ground * np.tan(angle) + ground**2 / (2 * RADIUS)
        std = ground / np.cos(angle) ** 2 * np.radians(look.errors.take(plot).std[:, sensor.elevation]) + 1e-3
    elif scan.altitudes is not None:
        altitude = np.asarray(scan.altitudes, float)[plot]
        std = np.full(len(plot), sensor.altitude_std or 2 * getattr(sensor, "range_std", ALTITUDE_STD / 2))
        if scan.altitude_std is not None:
            std = np.where(scan.altitude_std[plot] > 0, scan.altitude_std[plot], std)
    else:
        return None
    return np.column_stack([altitude, std**2, look.age[plot]])


def _slant(
    look: Look, alpha: Prediction, target: np.ndarray, measured: np.ndarray | None, state: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By pair: slant less ground range, the derivative of one by the other, and the variance that altitude adds."""
    height, belief = look.scan.height, alpha.beliefs.height[target]
    altitude = tracked = belief[:, heights.ALTITUDE]
    variance = np.fmin(belief[:, heights.VARIANCE] + ALTITUDE_STD**2, (4 * ALTITUDE_STD) ** 2)
    if measured is not None:
        altitude, variance = np.where(np.isnan(measured[:, 0]), [tracked, variance], measured[:, :2].T)
    ground = np.hypot(state[:, 0], state[:, 1]) + 1e-3
    slant = slant_range(ground, np.where(np.isnan(altitude), height, altitude), height)
    widening = ((altitude - height) / slant) ** 2 * variance
    # A target of unknown altitude is tracked where it seems to be, which differs from radar to radar.
    guess = likely_height(np.hypot(alpha.outline[target, VX], alpha.outline[target, VY]))
    guess = np.where(np.isnan(altitude), np.minimum(guess, ground / 2), altitude - height)
    widening = np.where(np.isnan(tracked), (np.hypot(ground, guess) - ground) ** 2 / 4, widening)
    return slant - ground, ground / slant, widening


def births_of(look: Look, born: np.ndarray, speed_std: float) -> Births:
    """A new target is where its plot was, with an unknown velocity that any further columns narrow."""
    sensor, values, errors, count = look.sensor, look.values[born], look.errors.take(born), len(born)
    assert look.fixes
    fixes = Fixes(*(column.take(born, axis=0) for column in look.fixes))
    altitude, height = altitudes_of(look, born, fixes.still), np.full((count, 5), np.nan)
    if altitude is not None:
        height = heights.first(altitude[:, 0], altitude[:, 1])
    if sensor.slant and (known := np.isfinite(height[:, 0])).any():
        slant = values[known, 0]
        values[known, 0] = ground_range(slant, height[known, 0], look.scan.height)
        fixes = fixes_of(sensor, values, errors, look.sites[born], look.velocity) or fixes
        fixes.spread[known] *= np.minimum(slant / (values[known, 0] + 1e-3), 10)[:, None] ** 2
    age, mean = look.age[born], np.zeros((count, 4))
    covariance = _first_covariance(fixes.spread, age, speed_std**2)
    if values.shape[1] > 2:
        rows, error = np.arange(count), sensor.difference(values, sensor.measure(fixes.still))
        error[:, [0, 1, sensor.elevation or 0]] = np.nan
        slope, outline = errors.unmixed(sensor.jacobian(fixes.still)), np.zeros((count, OUTLINE))
        rest = linearise.whiten(error, slope, errors.std, np.zeros(count), fixes.turns, age, outline, rows)
        one = Gaussians(np.ones((count, 1)), mean[:, None], covariance[:, None])
        one.update(np.full(count, 1e-100), rows, np.ones(count), Likelihood(*rest), ())
    return Births.at(
        fixes.places,
        mean,
        covariance,
        np.full(count, sensor.targets == "aircraft"),
        carrier=np.array([look.velocity]).repeat(count, axis=0),
        plot_variance=(fixes.spread[:, 0] + fixes.spread[:, 2]) / 2,
        height=height,
        observation=born,
    )


@kernel
def _first_covariance(spread: np.ndarray, age: np.ndarray, variance: float) -> np.ndarray:
    """Of a target whose position was measured `age` ago, and whose velocity has this variance."""
    covariance = np.zeros((len(age), 4, 4))
    for m in range(len(age)):
        covariance[m, 0, 1] = covariance[m, 1, 0] = spread[m, 1]
        for axis in range(2):
            covariance[m, axis, axis] = spread[m, 2 * axis] + age[m] ** 2 * variance
            covariance[m, axis, axis + 2] = covariance[m, axis + 2, axis] = age[m] * variance
            covariance[m, axis + 2, axis + 2] = variance
    return covariance
