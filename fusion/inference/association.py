"""The inner loop: loopy belief propagation over which observation came from which potential target."""

from typing import NamedTuple

import numpy as np

from fusion.kernel import kernel, part

MAX_ITERATIONS = 100
LARGE = 1000  # pairs in a group, which then has a quarter of those: its loops cost more accuracy than stopping does
TOLERANCE = 1e-4
TINY = 1e-100  # stands in for a weight of zero, so that "no false alarms" divides by nothing


class Association(NamedTuple):
    message: np.ndarray
    """(P,): from each pair's observation to its target. It is the paper's η, relative to that of a miss."""
    probability: np.ndarray
    """(P,): that the pair's target exists and gave its observation."""
    unexplained: np.ndarray
    """(M,): that no potential target gave the observation."""


def associate(
    target: np.ndarray, observation: np.ndarray, beta: np.ndarray, beta_miss: np.ndarray, own: np.ndarray
) -> Association:
    """Marginals of a matching whose weight is a product over P gated pairs, K targets and M observations.

    A matched pair weighs `beta`, an unmatched target `beta_miss` and an unmatched observation `own`: its false alarm
    and birth intensity, which may be zero. Each connected group of pairs is iterated until it alone has converged.
    """
    order, starts = _groups(target, observation, len(beta_miss), len(own))
    return Association(*_iterate(order, starts, target, observation, beta, beta_miss, own))


@part
def _root(parent: np.ndarray, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def _groups(target: np.ndarray, observation: np.ndarray, targets: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The pairs in order of connected group, by union-find, and where each target's group starts in that order."""
    parent, first = np.arange(targets), np.full(count, -1)
    for p in range(len(target)):
        if first[observation[p]] < 0:
            first[observation[p]] = target[p]
        else:
            parent[_root(parent, target[p])] = _root(parent, first[observation[p]])
    starts, order = np.zeros(targets + 2, np.int64), np.empty(len(target), np.int64)
    for p in range(len(target)):
        starts[_root(parent, target[p]) + 2] += 1
    for k in range(targets):
        starts[k + 2] += starts[k + 1]
    for p in range(len(target)):
        slot = _root(parent, target[p]) + 1
        order[starts[slot]] = p
        starts[slot] += 1
    return order, starts


@kernel
def _iterate(
    order: np.ndarray,
    starts: np.ndarray,
    target: np.ndarray,
    observation: np.ndarray,
    beta: np.ndarray,
    beta_miss: np.ndarray,
    own: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A sum over "the others" is the sum before plus the sum after: total minus own would cancel to noise."""
    to_target, to_observation, before = np.empty(len(beta)), np.empty(len(beta)), np.empty(len(beta))
    by_target, by_observation = np.zeros(len(beta_miss)), np.zeros(len(own))
    for p in range(len(beta)):
        by_observation[observation[p]] += beta[p] / (beta_miss[target[p]] + TINY)
    for p in range(len(beta)):  # start from below: from above, a message falls by only a constant factor each time
        to_target[p] = 1 / (own[observation[p]] + by_observation[observation[p]] + TINY)
    for group in range(len(beta_miss)):
        first, last = starts[group], starts[group + 1]
        if last == first + 1:  # most pairs are alone
            p = order[first]
            by_observation[observation[p]] = own[observation[p]] + TINY
            to_target[p], to_observation[p] = (
                1 / by_observation[observation[p]],
                beta[p] / (beta_miss[target[p]] + TINY),
            )
            by_observation[observation[p]] += to_observation[p]
        iterations = MAX_ITERATIONS // 4 if last - first > LARGE else MAX_ITERATIONS
        for _ in range(iterations if last > first + 1 else 0):
            for i in range(first, last):
                by_target[target[order[i]]] = by_observation[observation[order[i]]] = 0.0
            for i in range(first, last):
                p = order[i]
                before[p] = by_target[target[p]]
                by_target[target[p]] += beta[p] * to_target[p]
            for i in range(first, last):
                by_target[target[order[i]]] = beta_miss[target[order[i]]] + TINY
            for i in range(last - 1, first - 1, -1):
                p = order[i]
                to_observation[p] = beta[p] / (before[p] + by_target[target[p]])
                by_target[target[p]] += beta[p] * to_target[p]
                before[p] = by_observation[observation[p]]
                by_observation[observation[p]] += to_observation[p]
            for i in range(first, last):
                by_observation[observation[order[i]]] = own[observation[order[i]]] + TINY
            settled = True
            for i in range(first, last):
                p = order[i]
                message = 1 / (before[p] + by_observation[observation[p]])
                by_observation[observation[p]] += to_observation[p]
                settled = settled and abs(message - to_target[p]) <= TOLERANCE * message
                to_target[p] = message
            if settled:
                break
    probability, unexplained = np.empty(len(beta)), np.ones(len(own))
    for p in range(len(beta)):
        probability[p] = to_observation[p] / by_observation[observation[p]]
        unexplained[observation[p]] = (own[observation[p]] + TINY) / by_observation[observation[p]]
    return to_target, probability, unexplained
