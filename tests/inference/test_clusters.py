"""A cluster's likelihood against the joint Gaussian of all its reports, and against quadrature."""

import numpy as np
import pytest
from pyproj import Geod
from scipy.stats import multivariate_normal, norm

from fusion.inference import clusters
from fusion.model.geodesy import places_of

DENSITY = 0.4
AGES = {"one": [3.0], "at the end": [0.0], "three": [9.0, 4.5, 0.5], "simultaneous": [6.0, 6.0, 2.0, 2.0]}


def table_of(ages, positions, velocities, variance=100.0):
    """Reports near (0°, 0°), where north is the same for all."""
    east, north = np.transpose(positions)
    lon, lat, _ = Geod(ellps="WGS84").fwd(
        0 * east, 0 * east, np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    )
    ones = np.ones(len(ages))
    return np.column_stack(
        [
            places_of(np.column_stack([lat, lon])),
            ages,
            variance * ones,
            velocities,
            0.25 * ones,
            np.zeros((len(ages), 2)),
        ]
    )


def joint(ages, with_velocity):
    """On one axis, reports = view @ (position, velocity) + noise. Acceleration is integrated on a fine grid."""
    back = (np.arange(18000) + 0.5) / 2000
    view = [(1, -age) for age in ages] + [(0, 1) for _ in ages[with_velocity]]
    response = [np.maximum(age - back, 0) for age in ages] + [-1.0 * (back < age) for age in ages[with_velocity]]
    noise = np.diag([100.0] * len(ages) + [0.25] * with_velocity.sum())
    return np.array(view, float), DENSITY * np.inner(response, response) / 2000 + noise


def example(name, velocities):
    rng, ages = np.random.default_rng(6), np.array(AGES[name])
    given = {"none": ages < 0, "all": ages >= 0, "some": np.arange(len(ages)) % 2 == 0}[velocities]
    position = [20, -10] - np.outer(ages, [4, 2]) + rng.normal(0, 10, (len(ages), 2))
    velocity = np.where(given[:, None], rng.normal([4, 2], 0.5, (len(ages), 2)), np.nan)
    return table_of(ages, position, velocity), np.vstack([position, velocity[given]]), *joint(ages, given)


def log_likelihood(table, state):
    outline, first = np.full((1, 7), DENSITY), np.zeros(1, np.int64)
    rows, scale = clusters.likelihoods(table, np.array([0, len(table)]), places_of([0, 0]), outline, first, first)
    return scale[0] - ((rows[0, :, 4] - rows[0, :, :4] @ state) ** 2).sum() / 2


@pytest.mark.parametrize("velocities", ["none", "all", "some"])
@pytest.mark.parametrize("name", AGES)
def test_the_likelihood_is_that_of_the_joint_gaussian(name, velocities):
    table, seen, view, noise = example(name, velocities)
    for state in np.random.default_rng(7).normal([20, -10, 4, 2], [20, 20, 1, 1], (5, 4)):
        expected = sum(multivariate_normal(view @ state[axis::2], noise).logpdf(seen[:, axis]) for axis in range(2))
        assert log_likelihood(table, state) == pytest.approx(expected, abs=1e-3)


def test_the_likelihood_is_the_supplements_integral():
    """Two reports. The state at the later one is integrated on a grid."""
    seen, state = np.array([[-20.0, -25.0], [12.0, -3.0]]), np.array([20.0, -10.0, 4.0, 2.0])
    offsets = np.stack(np.meshgrid(np.arange(-30, 30, 0.2), np.arange(-10, 10, 0.05)), axis=-1)
    backward = multivariate_normal([0, 0], DENSITY * np.array([[27 / 3, -9 / 2], [-9 / 2, 3]])).pdf(offsets)
    expected = 0.0
    for axis in range(2):
        position, velocity = state[axis] - 3 * state[axis + 2] + offsets[..., 0], state[axis + 2] + offsets[..., 1]
        earlier = norm(position - 6 * velocity, np.sqrt(100 + DENSITY * 6**3 / 3)).pdf(seen[0, axis])
        expected += np.log((earlier * norm(position, 10).pdf(seen[1, axis]) * backward).sum() * 0.2 * 0.05)
    assert log_likelihood(table_of([9, 3], seen, np.full((2, 2), np.nan)), state) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("velocities", ["none", "all"])
@pytest.mark.parametrize("name", AGES)
def test_a_newborn_is_the_posterior_under_a_wide_prior(name, velocities):
    table, seen, view, noise = example(name, velocities)
    prior = np.diag([1e9, 25.0])
    spread = view @ prior @ view.T + noise
    covariance = np.linalg.inv(np.linalg.inv(prior) + view.T @ np.linalg.solve(noise, view))
    mean = covariance @ view.T @ np.linalg.solve(noise, seen) - [seen[len(table) - 1], [0, 0]]
    evidence = -np.linalg.slogdet(2 * np.pi * spread)[1] - (seen * np.linalg.solve(spread, seen)).sum() / 2
    log, state = clusters.newborn(
        table, np.array([0, len(table)]), np.zeros(1, np.uint8), np.full(1, DENSITY), np.full(1, 5.0)
    )
    assert log[0] == pytest.approx(evidence + np.log(2 * np.pi * 1e9), abs=1e-3)
    np.testing.assert_allclose(state[0], [*mean.ravel(), *covariance[[0, 0, 1], [0, 1, 1]]], rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(
    ("speed_std", "expected"), [(np.inf, [[2], [4], [1, 7], [3, 6, 8]]), (5.0, [[2], [4], [1, 7], [3, 8], [6]])]
)
def test_reports_group_by_identity_unless_no_one_target_could_send_them(speed_std, expected):
    ages, key = [3, 7, 8, 2, 6, 1, 4], np.array([9, 5, 9, -1, 9, 5, -1])
    positions = [(9000.0 if age == 6 else 0.0, 0.0) for age in ages]
    found = clusters.cluster(table_of(ages, positions, np.full((7, 2), np.nan)), key, np.full(7, speed_std))
    groups = [group[::-1].tolist() for group in np.split(found.reports[:, clusters.AGE], found.starts[1:-1])]
    assert sorted(groups) == sorted(expected)
    assert [ages[row] for row in found.order[found.starts[1:] - 1]] == [group[0] for group in groups]
