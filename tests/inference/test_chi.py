"""δ against the paper's own sums."""

from itertools import product
from math import factorial, prod

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

from fusion.inference import chi


def factor(cooperative, clusters):
    return factorial(cooperative - clusters) / factorial(cooperative + 1) if cooperative >= clusters else 0.0


def full_sum(epsilon, k, own, clusters):
    """δ(τ = own) of target k, over all (D + 1)^(K - 1) identities of the others."""
    others = np.delete(epsilon, k, axis=0)
    return sum(
        factor(sum(map(bool, (own, *identities))), clusters) * prod(others[range(len(others)), identities])
        for identities in product(range(epsilon.shape[1]), repeat=len(others))
    )


def uncut_ratio(cooperative, k, clusters):
    """The whole Poisson-binomial law of the others, in logarithms."""
    law = np.zeros(1)
    for p in np.delete(cooperative, k):
        law = np.logaddexp(np.append(law + np.log1p(-p), -np.inf), np.append(-np.inf, law + np.log(p)))
    n = np.arange(len(law) + 1)
    log_chi = np.where(n >= clusters, gammaln(np.maximum(n - clusters, 0) + 1) - gammaln(n + 2), -np.inf)
    return np.exp(logsumexp(law + log_chi[1:]) - logsumexp(law + log_chi[:-1]))


@pytest.mark.parametrize(("targets", "identities"), [(2, 1), (4, 3), (5, 2), (6, 2)])
def test_delta_equals_the_sum_over_all_identities(targets, identities):
    epsilon = np.random.default_rng(targets).dirichlet(np.ones(identities + 1), targets)
    for clusters in range(targets):
        expected = [full_sum(epsilon, k, 1, clusters) / full_sum(epsilon, k, 0, clusters) for k in range(targets)]
        np.testing.assert_allclose(chi.exact(1 - epsilon[:, 0], clusters), expected, rtol=1e-10)


def test_as_many_clusters_as_targets_makes_all_cooperative():
    assert (chi.exact(np.array([0.2, 0.9, 0.5]), 3) >= chi.EXTREME).all()


LAWS = {
    "even": lambda rng: rng.uniform(0.01, 0.99, 600),
    "decided": lambda rng: rng.beta(0.1, 0.1, 600).clip(1e-9, 1 - 1e-9),
    "unlikely": lambda rng: rng.uniform(1e-4, 0.02, 600),
    "nearly certain": lambda rng: 1 - rng.uniform(1e-6, 0.02, 600),
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("clusters", [0, 10, 150, 300, 450, 590])
def test_delta_equals_the_uncut_sum_for_many_targets(law, clusters):
    cooperative = LAWS[law](np.random.default_rng(5))
    some = [0, cooperative.argmin(), cooperative.argmax()]
    expected = np.clip([uncut_ratio(cooperative, k, clusters) for k in some], 1 / chi.EXTREME, chi.EXTREME)
    np.testing.assert_allclose(chi.exact(cooperative, clusters)[some], expected, rtol=1e-6)


@pytest.mark.parametrize("clusters", range(6))
def test_lc_keeps_the_most_likely_term(clusters):
    cooperative = np.array([0.9, 0.2, 0.7, 0.99, 0.4])
    for k, ratio in enumerate(chi.low_complexity(cooperative, clusters)):
        others = int((np.delete(cooperative, k) > 0.5).sum())
        if others >= clusters:
            assert ratio == pytest.approx(factor(others + 1, clusters) / factor(others, clusters))
        elif others + 1 < clusters:
            assert ratio == 1  # 0 / 0
        elif cooperative[k] > 0.5:
            assert ratio == chi.EXTREME
        else:
            assert ratio == 1  # a departure: each of the doubtful ones would be forced to stand in for the missing one


def test_lc_is_exact_once_identities_are_certain():
    cooperative = np.array([1.0, 0.0, 1.0, 1.0, 0.0, 1.0])
    np.testing.assert_allclose(chi.low_complexity(cooperative, 2), chi.exact(cooperative, 2), rtol=1e-9)


@pytest.mark.parametrize("clusters", [0, 1, 3])
def test_the_links_law_follows_bayes_rule(clusters):
    due, heard = np.array([0.7, 0.3, 0.9, 0.5, 0.6]), (np.arange(5) < clusters).astype(float)
    law = chi.LINK_PRIOR * [np.where(heard, p * due, 1 - p * due).prod() for p in chi.LINK]
    evidence = chi.link_evidence(due, heard, clusters)
    np.testing.assert_allclose(chi.link_posterior(chi.LINK_PRIOR, evidence), law / law.sum())
