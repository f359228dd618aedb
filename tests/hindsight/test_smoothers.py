"""Both smoothers against the dense joint Gaussian of a small problem."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from fusion.hindsight.backward.smoothing import smooth_back
from fusion.hindsight.records import FIX, KNOT, SQUARE
from fusion.hindsight.rows import rows_of
from fusion.hindsight.ships import smoothing
from fusion.model.geodesy import RADIUS

COUNT = 9


def prior(times, densities, first):
    """The covariance of all states of one axis, as position and velocity in turn."""
    steps = np.diff(times)
    noises = [q * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]) for q, dt in zip(densities, steps, strict=False)]
    carry = np.block([[np.array([[1, t - s], [0, 1]]) * (t >= s) for s in times] for t in times])
    return carry @ block_diag(first, *noises) @ carry.T


def posterior(covariance, seen, values, noise):
    gain = covariance[:, seen] @ np.linalg.inv(covariance[np.ix_(seen, seen)] + noise)
    return gain @ values, covariance - gain @ covariance[seen]


@pytest.mark.parametrize("seed", range(3))
def test_the_smoother_of_reports_is_the_posterior(seed):
    rng = np.random.default_rng(seed)
    fixes, states = np.zeros(COUNT, FIX), np.zeros(COUNT, smoothing.STATE)
    fixes["time"] = rng.uniform(1, 40, COUNT).cumsum()
    fixes["place"][1:] = rng.normal(0, 50, (COUNT - 1, 3))
    fixes["velocity"] = rng.normal(0, 3, (COUNT, 3))
    fixes["speed"] = np.where(rng.random(COUNT) < 0.5, np.nan, 1)
    for key, scale in (("variance", 100), ("velocity_variance", 1), ("density", 0.5)):
        states[key] = scale * rng.uniform(0.1, 2, COUNT)
    joint = prior(fixes["time"], states["density"], np.diag([states["variance"][0], 15**2]))
    seen = np.flatnonzero(np.column_stack([np.arange(COUNT) > 0, np.isfinite(fixes["speed"])]))
    values = np.stack([fixes["place"], fixes["velocity"]], axis=1).reshape(-1, 3)
    noise = np.column_stack([states["variance"], states["velocity_variance"]]).ravel()
    mean, covariance = posterior(joint, seen, values[seen], np.diag(noise[seen]))

    smoothing.forward(fixes, states, 15.0)
    smoothing.backward(fixes, states)
    assert states["place"] == pytest.approx(mean[::2], abs=1e-5)
    assert states["velocity"] == pytest.approx(mean[1::2], abs=1e-5)
    assert states["pp"] == pytest.approx(covariance.diagonal()[::2], abs=1e-5)
    assert states["pv"] == pytest.approx(covariance.diagonal(1)[::2], abs=1e-5)
    assert states["vv"] == pytest.approx(covariance.diagonal()[1::2], abs=1e-5)


@pytest.mark.parametrize(("seed", "stated", "within"), [(0, 0.2, 1e-3), (1, 0.2, 1e-3), (2, 0.05, 2)])
def test_the_backward_pass_over_a_filter_is_the_posterior_even_if_told_too_little_noise(seed, stated, within):
    """On the equator at longitude 0, east and north are the Earth's second and third axes."""
    rng = np.random.default_rng(seed)
    times = rng.uniform(5, 30, COUNT).cumsum()
    joint = np.kron(prior(times, [0.2] * COUNT, np.diag([1e4, 25])), np.eye(2))
    seen = np.flatnonzero(np.arange(4 * COUNT) % 4 < 2)
    values = rng.normal(0, 60, 2 * COUNT)
    noise = block_diag(*(root @ root.T + 50 * np.eye(2) for root in rng.normal(0, 30, (COUNT, 2, 2))))
    means, covariances = [], []
    for k in range(COUNT):
        past, own = slice(2 * k + 2), slice(4 * k, 4 * k + 4)
        mean, covariance = posterior(joint, seen[past], values[past], noise[past, past])
        means.append(mean[own])
        covariances.append(covariance[own, own])
    knots, filtered, covariances = np.zeros(COUNT, KNOT), np.array(means), np.array(covariances)
    knots["time"] = times
    knots["place"] = np.column_stack([np.full(COUNT, RADIUS), filtered[:, :2]])

    smooth_back(knots, filtered[:, 2:].copy(), covariances, np.array([[stated], [1.0]]), 0.0)
    assert np.hstack([knots["place"][:, 1:], knots["velocity"][:, 1:]]) == pytest.approx(
        mean.reshape(-1, 4), abs=within
    )
    blocks = covariance.reshape(COUNT, 4, COUNT, 4)[range(COUNT), :, range(COUNT)]
    assert covariances == pytest.approx(blocks, abs=10 * within)


def test_rows_between_two_exact_knots_are_the_posterior():
    knots = np.zeros(2, KNOT)
    knots["time"] = 0, 200
    knots["place"] = (RADIUS, 0, 0), (RADIUS, 700, 0)
    knots["velocity"][:, 1] = 6, -1
    knots["density"] = 0.1
    [rows] = rows_of(knots, np.ones(2, bool), 10.0, observed_only=False)
    joint = prior(np.arange(0.0, 201, 10), [0.1] * 20, np.diag([1e5, 1e3]))
    mean, covariance = posterior(joint, [0, 1, 40, 41], np.array([0, 6, 700, -1]), 0)
    assert np.radians(rows["lon"]) * RADIUS == pytest.approx(mean[::2], abs=0.01)
    assert rows["velocity"][:, 0] == pytest.approx(mean[1::2], abs=1e-3)
    assert rows["covariance"][:, SQUARE[0, 0]] == pytest.approx(covariance.diagonal()[::2], abs=0.01)
    assert rows["covariance"][:, SQUARE[2, 2]] == pytest.approx(covariance.diagonal()[1::2], abs=0.01)
