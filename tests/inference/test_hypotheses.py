"""Dealing hypotheses out again between two targets."""

import numpy as np
import pytest
from pyproj import Geod

from fusion.beliefs.hypotheses import COMPONENTS, Hypotheses
from fusion.model.geodesy import places_of

APART = np.array([[0, 0, 0, 0], [300.0, 0, 0, 0]])


def untangled(weight, mean, covariance, lat=0.0):
    """Means are from the first target's place, and the second's is 300 m east of it."""
    lon, second, _ = Geod(ellps="WGS84").fwd(0, lat, 90, 300)
    states = Hypotheses(weight.copy(), mean - APART[:, None], covariance.copy())
    states.untangle(places_of([(lat, 0), (second, lon)]), np.array([0]), np.array([1]))
    return states.weight, states.mean + APART[:, None], states.covariance


def moments(weight, mean, covariance):
    second = covariance + mean[..., None] * mean[..., None, :]
    return np.einsum("kj,kja->ka", weight, mean), np.einsum("kj,kjab->kab", weight, second)


def mixtures(rng):
    roots = rng.normal(size=(2, COMPONENTS, 4, 4)) * [[50], [50], [1], [1]]
    mean = rng.normal(size=(2, COMPONENTS, 4)) * [400, 400, 3, 3]
    return rng.dirichlet(np.ones(COMPONENTS), 2), mean, roots @ roots.swapaxes(2, 3)


@pytest.mark.parametrize("seed", range(20))
def test_the_pairs_summed_moments_are_kept_and_its_means_move_apart(seed):
    before = mixtures(np.random.default_rng(seed))
    after = untangled(*before)
    assert after[0].sum(axis=1) == pytest.approx(1)
    for old, new in zip(moments(*before), moments(*after), strict=True):
        assert new.sum(axis=0) == pytest.approx(old.sum(axis=0), rel=1e-6, abs=1e-3)
    old, new = (np.linalg.norm(np.diff(moments(*each)[0][:, :2], axis=0)) for each in (before, after))
    assert new >= old


def test_two_tracks_that_each_hold_both_ships_end_with_one_each():
    ships = np.array([[0, 800.0, 0, 4], [100, -800, 0, -4]])
    weight = np.array([[0.6, 0.4] * 3, [0.4, 0.6] * 3]) / 3
    after = untangled(weight, np.tile(ships, (2, 3, 1)), np.tile(np.eye(4), (2, COMPONENTS, 1, 1)))
    assert moments(*after)[0] == pytest.approx(ships, abs=1e-3)


@pytest.mark.parametrize(("north", "lat"), [(5000, 0.0), (0, 89.99)], ids=["apart", "frames askew"])
def test_a_pair_is_left_alone(north, lat):
    weight, mean, covariance = mixtures(np.random.default_rng(0))
    mean[1, :, 1] += north
    assert untangled(weight, mean, covariance, lat)[1] == pytest.approx(mean)
