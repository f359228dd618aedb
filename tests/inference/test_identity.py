"""Sparse identities against a table of all D + 1."""

import numpy as np
import pytest

from fusion import ReportingSystem
from fusion.beliefs import identity
from fusion.beliefs.identity import HEARD, SILENT, SLOTS, UNHEARD
from fusion.model.assumptions import TrackerSettings
from fusion.model.channel import channels_of

COUNT = 6


def law_of(right, lost):
    system = ReportingSystem(id_count=COUNT, id_correct_probability=right, id_lost_probability=lost)
    return channels_of({"beacons": system}, TrackerSettings())[0].identity_law


def given(said, right, lost):
    """p(ζ = said | τ) for each cooperative τ."""
    return np.full(COUNT, lost) if said < 0 else np.where(np.arange(COUNT) == said, right, (1 - right - lost) / 5)


def dense(keys, mass):
    """Non-cooperative, then each identity."""
    table = np.append(mass[0, 0, SILENT], np.full(COUNT, mass[0, 0, UNHEARD] / COUNT))
    np.add.at(table, keys[0, 0] + 1, mass[0, 0, HEARD:])
    return table


def unheard():
    mass = np.zeros((1, 1, HEARD + SLOTS))
    mass[..., SILENT], mass[..., UNHEARD] = 0.4, 0.6
    return np.full((1, 1, SLOTS), -1), mass


def compare(right, lost, steps, tolerance):
    keys, mass = unheard()
    table, law, rng = dense(keys, mass), law_of(right, lost), np.random.default_rng(8)
    for said in steps:
        said, target = np.array(said, np.int64), np.zeros(len(said), np.int64)
        silent, weight = rng.uniform(0.2, 1, 1), rng.lognormal(2, 1, len(said))
        chances = np.reshape([given(key, right, lost) for key in said], (-1, COUNT))
        total, _ = identity.match(keys, mass, 0, target, said, law)
        np.testing.assert_allclose(total, chances @ table[1:], atol=tolerance)
        identity.update(keys, mass, 0, silent, target, said, weight, law)
        table[1:] *= silent + weight @ chances
        table /= table.sum()
        np.testing.assert_allclose(dense(keys, mass), table, atol=tolerance)


STEPS = [[2], [], [-1], [2, 4], [4], [-1, 1, 2], [2], [2]]


def test_the_update_is_exact_where_identities_are_only_lost():
    compare(0.9, 0.1, STEPS, 1e-9)


@pytest.mark.parametrize(("right", "lost"), [(0.95, 0.045), (0.7, 0.1)])
def test_the_update_is_exact_where_identities_are_also_corrupted(right, lost):
    compare(right, lost, STEPS, 1e-9)


def test_more_identities_than_slots_keep_the_strongest():
    keys, mass = unheard()
    weight = np.array([1.0, 50.0, 2.0, 400.0, 30.0])
    identity.update(keys, mass, 0, np.ones(1), np.zeros(5, np.int64), np.arange(5), weight, law_of(0.9, 0.1))
    assert set(keys.ravel()) == set(np.argsort(-weight)[:SLOTS])
    assert mass.sum() == pytest.approx(1)
    _, key, probability = identity.estimate(keys, mass)
    assert (key[0], probability[0]) == (3, pytest.approx(0.09 * 400 / (1 + 0.09 * weight.sum())))


def test_holders_are_found_as_by_comparing_all():
    rng = np.random.default_rng(9)
    keys = np.array([[rng.permutation(20)[:SLOTS] - 1 for _ in range(2)] for _ in range(40)])
    said = np.sort(rng.integers(-1, 25, 30))
    expected = [(k, m) for k in range(40) for m in range(30) if said[m] >= 0 and said[m] in keys[k, 1]]
    assert sorted(zip(*identity.holders(keys, 1, said), strict=True)) == expected
