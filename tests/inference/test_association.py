"""The inner loop against a sum over every matching."""

from itertools import product

import numpy as np
import pytest

from fusion.inference.association import associate

both_forms = pytest.mark.parametrize("false_alarms", [True, False], ids=["plots", "no false alarms"])


def enumerated(target, observation, beta, beta_miss, own):
    pairs, unexplained, total = np.zeros(len(beta)), np.zeros(len(own)), 0.0
    for choice in product(*[[-1, *np.flatnonzero(target == k)] for k in range(len(beta_miss))]):
        choice = np.array(choice)
        chosen = choice[choice >= 0]
        taken = np.bincount(observation[chosen], minlength=len(own))
        if taken.max() <= 1:
            weight = beta[chosen].prod() * beta_miss[choice < 0].prod() * own[taken == 0].prod()
            pairs[chosen] += weight
            unexplained[taken == 0] += weight
            total += weight
    return pairs / total, unexplained / total


def papers_messages(target, observation, beta, beta_miss, own):
    """ξ and ν as whole vectors, by the paper's sums over ψ, on a complete graph. Index 0 is "none"."""
    targets, count = len(beta_miss), len(own)
    beta = np.column_stack([beta_miss, beta.reshape(targets, count)])
    prior = np.column_stack([own, np.ones((count, targets))])
    k, m, a, b = np.indices((targets, count, count + 1, targets + 1))
    psi = (a == m + 1) == (b == k + 1)
    nu = np.ones((targets, count, count + 1))
    for _ in range(300):
        others = np.stack([np.delete(nu, m, axis=1).prod(axis=1) for m in range(count)], axis=1)
        xi = np.einsum("kmab,ka,kma->kmb", psi, beta, others)
        others = np.stack([np.delete(xi, k, axis=0).prod(axis=0) for k in range(targets)])
        nu = np.einsum("kmab,mb,kmb->kma", psi, prior, others)
        nu /= nu.sum(axis=2, keepdims=True)
    belief = beta * nu.prod(axis=1)
    return (belief / belief.sum(axis=1, keepdims=True))[target, observation + 1]


def weighed(rng, edges, false_alarms):
    target, observation = np.array(sorted(edges)).T.copy()
    own = rng.uniform(0.2, 2, observation.max() + 1) * false_alarms
    return target, observation, rng.lognormal(0, 1.5, len(target)), rng.uniform(0.1, 1, target.max() + 1), own


def tree(rng, false_alarms):
    """Each observation hangs from an earlier target and has one of its own, so that all can be explained."""
    edges = [(m + 1, m) for m in range(4)] + [(rng.integers(m + 1), m) for m in range(4)] + [(5, rng.integers(4))]
    return weighed(rng, edges, false_alarms)


def loops(rng, false_alarms):
    return weighed(rng, list(product(range(4), range(3))), false_alarms)


@both_forms
@pytest.mark.parametrize("largest", [None, 1e15])
def test_marginals_are_exact_on_trees(false_alarms, largest):
    rng = np.random.default_rng(1)
    for _ in range(30):
        problem = tree(rng, false_alarms)
        if largest:
            problem[2][rng.integers(len(problem[2]))] = largest
        found, (pairs, unexplained) = associate(*problem), enumerated(*problem)
        # Relative, so that the rivals of a dominant pair must be right as well.
        np.testing.assert_allclose(found.probability, pairs, rtol=2e-3, atol=1e-60)
        np.testing.assert_allclose(found.unexplained, unexplained, rtol=2e-3, atol=1e-60)


@both_forms
@pytest.mark.parametrize("largest", [None, 1e15])
def test_marginals_are_close_on_loops(false_alarms, largest):
    rng, errors = np.random.default_rng(2), []
    for _ in range(30):
        problem = loops(rng, false_alarms)
        if largest:
            problem[2][rng.integers(12)] = largest
        found = associate(*problem)
        errors.append(np.abs(found.probability - enumerated(*problem)[0]))
        np.testing.assert_allclose(np.bincount(problem[1], found.probability) + found.unexplained, 1)
        assert np.bincount(problem[0], found.probability).max() < 1.001
    assert np.mean(errors) < 0.04
    assert np.max(errors) < 0.3


@both_forms
@pytest.mark.parametrize("largest", [None, 1e15])
def test_loops_reach_the_fixed_point_of_the_papers_messages(false_alarms, largest):
    rng = np.random.default_rng(2)
    for _ in range(10):
        problem = loops(rng, false_alarms)
        if largest:
            problem[2][rng.integers(12)] = largest
        np.testing.assert_allclose(associate(*problem).probability, papers_messages(*problem), atol=5e-3)


@both_forms
def test_eta_gives_the_same_marginals_from_the_targets_side(false_alarms):
    problem = target, _, beta, beta_miss, _ = tree(np.random.default_rng(3), false_alarms)
    terms = beta * associate(*problem).message
    seen = terms / (beta_miss + np.bincount(target, terms))[target]
    np.testing.assert_allclose(seen, enumerated(*problem)[0], rtol=2e-3)


def test_an_observation_that_only_one_target_can_give_is_forced_on_it():
    found = associate(np.array([0, 0, 1]), np.array([0, 1, 1]), np.array([1e-6, 1e6, 1.0]), np.ones(2), np.zeros(2))
    np.testing.assert_allclose(found.probability, [1, 0, 1], atol=1e-12)


def test_separate_groups_do_not_affect_each_other():
    rng = np.random.default_rng(4)
    first, second = loops(rng, True), tree(rng, True)
    joined = [np.concatenate([a, b + shift]) for a, b, shift in zip(first, second, (4, 3, 0, 0, 0), strict=True)]
    alone = np.concatenate([associate(*first).probability, associate(*second).probability])
    np.testing.assert_allclose(associate(*joined).probability, alone, rtol=1e-12)


def test_observations_with_no_pairs_are_unexplained():
    none = np.empty(0, np.int64)
    assert associate(none, none, np.empty(0), np.ones(2), np.array([0.0, 3.0])).unexplained.tolist() == [1, 1]
