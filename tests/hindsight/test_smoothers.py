"""The smoother against the dense joint Gaussian of a small problem."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from fusion.hindsight.records import KNOT, SQUARE, latest
from fusion.hindsight.rows import UNSEEN, rows_of
from fusion.hindsight.ships import kalman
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


def pairs(values):
    return np.column_stack([values.real, values.imag])


@pytest.mark.parametrize("seed", range(4))
def test_the_smoother_is_the_posterior_of_round_and_thin_ellipses_and_velocities(seed):
    rng = np.random.default_rng(seed)
    states = np.zeros(COUNT, kalman.STATE)
    states["time"] = rng.uniform(1, 40, COUNT).cumsum()
    states["point"][1:] = rng.normal(0, 50, (COUNT - 1, 2)) @ [1, 1j]
    states["motion"] = np.where(rng.random(COUNT) < 0.5, np.nan, rng.normal(0, 3, (COUNT, 2)) @ [1, 1j])
    states["motion_variance"], states["density"] = rng.uniform(0.1, 2, (2, COUNT))
    roots = rng.normal(size=(COUNT, 2, 2)) * rng.choice([10, 1000], (COUNT, 1, 2), p=[0.7, 0.3])
    states["error"] = (roots @ roots.mT).reshape(-1, 4)
    joint = np.kron(prior(states["time"], states["density"], np.diag([1e10, 15**2])), np.eye(2))
    values = np.hstack([pairs(states["point"]), pairs(states["motion"])]).ravel()
    seen = np.flatnonzero(np.repeat(np.column_stack([np.ones(COUNT), np.isfinite(states["motion"])]), 2))
    noise = block_diag(*(block_diag(s["error"].reshape(2, 2), s["motion_variance"] * np.eye(2)) for s in states))
    information = np.linalg.inv(joint)
    weight = np.linalg.inv(noise[np.ix_(seen, seen)])
    information[np.ix_(seen, seen)] += weight
    covariance = np.linalg.inv(information)
    mean = covariance[:, seen] @ weight @ values[seen]

    kalman.forward(states, 15.0)
    kalman.backward(states)
    assert np.hstack([pairs(states["position"]), pairs(states["velocity"])]).ravel() == pytest.approx(mean, abs=0.01)
    blocks = covariance.reshape(COUNT, 4, COUNT, 4)[range(COUNT), :, range(COUNT)]
    for key, own in (("pp", blocks[:, :2, :2]), ("pv", blocks[:, :2, 2:]), ("vv", blocks[:, 2:, 2:])):
        assert states[key] == pytest.approx(own.reshape(-1, 4), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_latest_is_what_a_search_finds(seed):
    rng = np.random.default_rng(seed)
    keys, times = np.unique(rng.integers(0, 6, (2, 2 * seed)), axis=1)
    asked, when = rng.integers(0, 6, (2, 40))
    expected = [np.flatnonzero((keys == k) & (times <= t)).max(initial=-1) for k, t in zip(asked, when, strict=True)]
    assert latest(keys, times, asked, when).tolist() == expected


def test_rows_between_two_exact_knots_are_the_posterior():
    knots = np.zeros(2, KNOT)
    knots["time"] = 0, 200
    knots["place"] = (RADIUS, 0, 0), (RADIUS, 700, 0)
    knots["velocity"][:, 1] = 6, -1
    knots["density"] = 0.1
    [(rows, _)] = rows_of(knots, np.ones(2, bool), 10.0, observed_only=False)
    joint = prior(np.arange(0.0, 201, 10), [UNSEEN * 0.1] * 20, np.diag([1e5, 1e3]))
    mean, covariance = posterior(joint, [0, 1, 40, 41], np.array([0, 6, 700, -1]), 0)
    assert np.radians(rows["lon"]) * RADIUS == pytest.approx(mean[::2], abs=0.01)
    assert rows["velocity"][:, 0] == pytest.approx(mean[1::2], abs=1e-3)
    assert rows["covariance"][:, SQUARE[0, 0]] == pytest.approx(covariance.diagonal()[::2], abs=0.01)
    assert rows["covariance"][:, SQUARE[2, 2]] == pytest.approx(covariance.diagonal()[1::2], abs=0.01)
