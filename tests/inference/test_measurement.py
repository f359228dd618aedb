"""Derivatives against numerical ones, and densities against their integrals."""

import numpy as np
import pytest
from pyproj import Geod

from fusion import Motion, RangeBearing, Sensor
from fusion.inference import linearise
from fusion.model.geodesy import places_of

EARTH = Geod(ellps="WGS84")
DOPPLER = RangeBearing(scan_period=1, max_range=5000, range_std=20, bearing_std=2, range_rate_std=0.5)
STATES = np.array([[300.0, 4000, 3, -7], [-2500, 10, 0, 9], [0, -800, 5, 5], [60, 20, -200, 100]])


def slopes(function, state, step):
    return np.stack([(function(state + h) - function(state - h)) / (2 * step) for h in step * np.eye(4)], axis=-1)


def test_the_radars_jacobian_is_the_derivative_of_its_measurement():
    measured = DOPPLER.measure(STATES)
    expected = slopes(lambda state: DOPPLER.difference(DOPPLER.measure(state), measured), STATES, 0.01)
    np.testing.assert_allclose(DOPPLER.jacobian(STATES), expected, rtol=1e-5, atol=1e-9)
    np.testing.assert_allclose(Sensor.jacobian(DOPPLER, STATES), expected, rtol=1e-5, atol=1e-8)


def test_locate_inverts_measure():
    np.testing.assert_allclose(DOPPLER.locate(DOPPLER.measure(STATES)), STATES[:, :2], atol=1e-9)


def test_a_plots_spread_is_its_noise_taken_through_locate():
    values = DOPPLER.measure(STATES)
    nudges = 1e-4 * np.diag(DOPPLER.noise())[:2]
    root = np.stack([DOPPLER.locate(values + h) - DOPPLER.locate(values - h) for h in nudges], axis=-1) / 2e-4
    root = np.array([[0.6, 0.8], [-0.8, 0.6]]) @ root
    spread = linearise.plot_spread(DOPPLER.jacobian(STATES), DOPPLER.noise()[None], np.tile([0.6, 0.8], (4, 1)))
    np.testing.assert_allclose(spread[:, [[0, 1], [1, 2]]], root @ root.transpose(0, 2, 1), rtol=1e-5)


@pytest.mark.parametrize("site", [(43.0, 9.0), (85.0, 179.9)])
def test_a_plots_rows_are_the_derivative_in_the_targets_own_frame(site):
    lon, lat, _ = EARTH.fwd(site[1], site[0], 70, 40e3)
    mean, age, target = np.array([0.0, 0, 6, -8]), np.array([4.0]), np.zeros(1, np.int64)

    def plot(state):
        east, north = state[:2] - age * state[2:]
        x, y, back = EARTH.fwd(lon, lat, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
        bearing, towards, reach = EARTH.inv(site[1], site[0], x, y)
        away = np.radians(towards - back) + np.arctan2(east, north)
        return np.array([reach, bearing, state[2] * np.sin(away) + state[3] * np.cos(away)])

    outline = np.array([[*mean[2:], 0, 0, 0, 0, 0]])
    state, turns = linearise.on_plane(places_of((lat, lon)), outline, target, places_of(site), age, (0.0, 0.0))
    np.testing.assert_allclose(DOPPLER.measure(state)[0], plot(mean), rtol=1e-5)
    slope, noise = DOPPLER.jacobian(state), DOPPLER.noise()
    (rows,), _ = linearise.whiten(np.zeros((1, 3)), slope, noise[None], np.zeros(1), turns, age, outline, target)
    np.testing.assert_allclose(rows[:, :4], slopes(plot, mean, 0.1) / DOPPLER.noise()[:, None], rtol=1e-3)
    np.testing.assert_allclose(rows[:, 4], rows[:, :4] @ mean)


def test_the_likelihood_and_the_false_alarms_are_densities():
    axes = np.arange(5.0, 5000, 10), np.arange(0.5, 360)
    values = np.column_stack([*(axis.ravel() for axis in np.meshgrid(*axes)), np.full(500 * 360, np.nan)])
    state = np.tile([0.0, 3000, 1, 1], (len(values), 1))
    assert np.exp(DOPPLER.log_likelihood(values, state)).sum() * 10 == pytest.approx(1, abs=1e-6)
    assert DOPPLER.false_alarm_pdf(values, np.pi * 5000**2).sum() * 10 == pytest.approx(1, abs=1e-4)


def test_sampled_motion_has_the_covariance_of_white_acceleration():
    motion, count = Motion(densities=(0.3,), shares=(1,)), 100_000
    moved = motion.sample(np.tile([1.0, 2, 3, 4], (count, 1)), np.full(count, 0.3), 2.0, np.random.default_rng(12))
    np.testing.assert_allclose(moved.mean(axis=0), [7, 10, 3, 4], atol=0.02)
    np.testing.assert_allclose(np.cov(moved.T), 0.3 * np.kron([[8 / 3, 2], [2, 2]], np.eye(2)), atol=0.015)
