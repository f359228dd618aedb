"""The outer loop's factor, which ties the number of cooperative targets N to the number of clusters M.

χ(N, M) = (N - M)! / (N + 1)! for N ≥ M, else 0. It depends on identities only through N, so the message δ to a target
takes two values. The functions here return their ratio, cooperative to not, from each target's ε(cooperative).
"""

import math

import numpy as np

from fusion.kernel import kernel

EXTREME = 1e9
LINK = np.array([0.001, 0.25, 0.5, 0.75, 1.0])
"""The field model's grid for p, the share of the link that is up."""
LINK_PRIOR = np.array([0.004, 0.0003, 0.0003, 0.0004, 0.995])
LINK_MIXING_TIME = 600.0


def exact(cooperative: np.ndarray, clusters: int) -> np.ndarray:
    """E χ(n + 1, M) / E χ(n, M), where n has the Poisson-binomial law of the other targets."""
    chance = cooperative.clip(1e-15, 1 - 1e-15)

    def tilted(tilt: float) -> np.ndarray:
        return tilt * chance / (tilt * chance + (1 - chance))

    # Weighing each cooperative target by χ's local slope centres the law where χ puts its mass, so tails can be cut.
    tilt = 1.0
    for _ in range(5):
        tilt = _slope(max(tilted(tilt).sum(), clusters), clusters)
    while tilted(tilt).sum() < clusters - 1 and tilt < EXTREME:
        tilt *= 1.05
    leaning = tilted(tilt)
    order = np.argsort(leaning * (1 - leaning), kind="stable")  # the certain ones first keeps the band narrow
    ratio = np.empty(len(chance))
    ratio[order] = _forward_backward(
        leaning[order], ((1 - chance) / (tilt * chance + (1 - chance)))[order], clusters, tilt
    )
    return ratio.clip(1 / EXTREME, EXTREME)


def low_complexity(cooperative: np.ndarray, clusters: int) -> np.ndarray:
    """The paper's LC form: the others are taken at their most likely. Where that leaves too few, δ is 1."""
    likely = cooperative > 0.5
    others = likely.sum() - likely
    needed = np.where(likely & (others == clusters - 1), EXTREME, 1.0)
    return np.where(others >= clusters, (others + 1 - clusters) / (others + 2), needed)


def _slope(count: float, clusters: int) -> float:
    return (count + 1 - clusters) / (count + 2)


@kernel
def _forward_backward(yes: np.ndarray, no: np.ndarray, clusters: int, tilt: float) -> np.ndarray:
    """Forward, the law of the count before each target; backward, the expected χ given the count after it."""
    size = len(yes)
    low, start = np.zeros(size + 1, np.int64), np.zeros(size + 2, np.int64)
    mean = variance = 0.0
    for k in range(size + 1):
        reach = 12 + 8 * math.sqrt(variance)
        low[k] = max(int(mean - reach), 0)
        start[k + 1] = start[k] + min(int(mean + reach), k) - low[k] + 1
        if k < size:
            mean, variance = mean + yes[k], variance + yes[k] * no[k]
    law = np.zeros(start[-1])
    law[0] = 1.0
    for k in range(size):
        for i in range(start[k + 1] - start[k]):
            for step in range(2):
                slot = start[k + 1] + low[k] + i + step - low[k + 1]
                if start[k + 1] <= slot < start[k + 2]:
                    law[slot] += law[start[k] + i] * (yes[k] if step else no[k])
    expected, centre = np.zeros(size + 2), max(mean, clusters)
    for n in range(max(low[size], clusters), low[size] + start[-1] - start[-2]):
        gain = math.lgamma(n - clusters + 1.0) - math.lgamma(centre - clusters + 1)
        gain += math.lgamma(centre + 2) - math.lgamma(n + 2.0) - (n - centre) * math.log(tilt)
        expected[n] = math.exp(min(gain, 300.0))
    ratio = np.ones(size)
    for k in range(size - 1, -1, -1):
        without = with_it = 0.0
        for i in range(start[k + 1] - start[k]):
            n = low[k] + i
            without += law[start[k] + i] * expected[n]
            with_it += law[start[k] + i] * expected[n + 1]
            expected[n] = no[k] * expected[n] + yes[k] * expected[n + 1]
        if with_it > 0:
            ratio[k] = tilt * with_it / without
    return ratio


@kernel
def link_evidence(due: np.ndarray, heard: np.ndarray, clusters: int) -> np.ndarray:
    """The log-likelihood of p. Each cluster weighs p, and each silent target 1 - p × its chance of a report."""
    log = np.empty(len(LINK))
    for g in range(len(LINK)):
        log[g] = clusters * math.log(LINK[g])
        for k in range(len(due)):
            if due[k] > 1e-3 and heard[k] < 0.999:
                log[g] += (1 - heard[k]) * math.log1p(-LINK[g] * due[k])
    return log


def link_posterior(prior: np.ndarray, evidence: np.ndarray) -> np.ndarray:
    """The field model's law of p."""
    law = prior * np.exp(evidence - evidence.max())
    return law / law.sum()
