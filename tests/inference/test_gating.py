"""The spatial index against a test of every pair."""

import numpy as np
import pytest
from pyproj import Geod

from fusion.inference.gating import GATE, MAX_PAIRS, gate, gate_on_line
from fusion.model.geodesy import places_of

EARTH = Geod(ellps="WGS84")


def scatter(rng, centres, count, radius):
    lat, lon = np.array(centres, float)[rng.integers(len(centres), size=count)].T
    return np.array(EARTH.fwd(lon, lat, rng.uniform(0, 360, count), radius * np.sqrt(rng.random(count)))[:2])


def ellipses(rng, count, size):
    east, north = size * rng.lognormal(0, 0.7, (2, count))
    return np.column_stack([east**2, rng.uniform(-0.9, 0.9, count) * east * north, north**2])


def distances_and_pairs(centres, radius):
    """Squared Mahalanobis distances of all pairs, and which of them the gate gives."""
    rng = np.random.default_rng(10)
    targets, plots = scatter(rng, centres, 120, radius), scatter(rng, centres, 500, radius)
    outline = np.column_stack([rng.normal(0, 8, (120, 2)), ellipses(rng, 120, 30), rng.uniform(0, 9, (120, 2))])
    outline[0, 2:5] *= 400  # one that reaches across many cells
    spread, age, eligible = ellipses(rng, 500, 20), rng.uniform(0, 10, 500), np.flatnonzero(np.arange(120) % 7 != 3)
    k, m = np.indices((120, 500)).reshape(2, -1)
    bearing, _, metres = EARTH.inv(*targets[:, k], *plots[:, m])
    gap = metres[:, None] * np.column_stack([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    gap += age[m, None] * outline[k, :2]
    covariance = (outline[k, 2:5] + spread[m] + np.outer(age[m] ** 2 * outline[k, 5], [1, 0, 1]))[:, [[0, 1], [1, 2]]]
    distances = np.einsum("pi,pij,pj->p", gap, np.linalg.inv(covariance), gap).reshape(120, 500)
    distances[3::7] = np.inf
    target, plot = gate(eligible, places_of(targets[::-1].T), outline, places_of(plots[::-1].T), spread, age)
    assert (np.diff(target) >= 0).all()
    found = np.zeros((120, 500), int)
    np.add.at(found, (target, plot), 1)
    return distances, found


@pytest.mark.parametrize(
    ("centres", "radius"),
    [
        ([(43, 9)], 4000),
        ([(-20, 180)], 4000),
        ([(90, 0)], 4000),
        ([(0, 0), (0, 90), (0, 180), (-90, 0), (50, -60)], 2000),
        ([(43, 9)], 400),
    ],
    ids=["harbour", "antimeridian", "pole", "worldwide", "crowded"],
)
def test_the_gate_gives_the_nearest_pairs_within_it(centres, radius):
    distances, found = distances_and_pairs(centres, radius)
    expected = (distances < GATE) & (distances.argsort(axis=1).argsort(axis=1) < MAX_PAIRS)
    assert expected.sum() > 100
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("circle", [True, False])
def test_the_gate_on_a_line_gives_the_values_within_it(circle):
    rng = np.random.default_rng(11)
    centre, std, values = rng.uniform(-180, 360, 200), rng.uniform(0.1, 4, 200), rng.uniform(0, 360, 100)
    gap = (values - centre[:, None] + 180) % 360 - 180 if circle else values - centre[:, None]
    expected = np.argwhere((gap / std[:, None]) ** 2 < GATE)
    assert sorted(zip(*gate_on_line(centre, std, values, circle), strict=True)) == list(map(tuple, expected))
