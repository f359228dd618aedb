"""Sparse beliefs about identity.

In each identity space a target has `keys`, a few identities that it may have been heard under (-1 where a slot is
free), and masses: non-cooperative, cooperative with an identity not yet heard (uniform over D), then one per key.
`law` is `Channel.identity_law`.
"""

import numpy as np

from fusion.kernel import kernel, part

SLOTS = 3
SILENT, UNHEARD, HEARD = 0, 1, 2
FORGET = 1e-9
Law = tuple[float, float, float, float]


@part
def _given_key(said: int, key: int, law: Law) -> float:
    """p(ζ | τ)."""
    return law[2] if said < 0 else law[0] if said == key else law[1]


@part
def _given_unheard(said: int, law: Law) -> float:
    return law[2] if said < 0 else law[3]


@part
def anonymous(mass: np.ndarray, k: int) -> float:
    """The probability that a target has been heard in no space."""
    chance = 1.0
    for space in range(mass.shape[1]):
        chance *= mass[k, space, SILENT] + mass[k, space, UNHEARD]
    return chance


@kernel
def identified(mass: np.ndarray) -> np.ndarray:
    """(K,): whether each target has more likely than not been heard."""
    heard = np.empty(len(mass), np.bool_)
    for k in range(len(mass)):
        heard[k] = anonymous(mass, k) < 0.5
    return heard


@kernel
def sticking(law: Law) -> float:
    """The share of the unheard mass that goes to an identity on hearing it. The rest stays uniform."""
    return min((law[0] - law[1]) / (1 - law[2]), 1.0) if law[1] > 0 else 1.0


@kernel
def match(
    keys: np.ndarray, mass: np.ndarray, space: int, target: np.ndarray, said: np.ndarray, law: Law
) -> tuple[np.ndarray, np.ndarray]:
    """For each pair, Σ α(τ) p(ζ | τ) over cooperative τ; and α(ζ), the mass of the very identity that was said."""
    total, held = np.empty(len(target)), np.zeros(len(target))
    for p, k in enumerate(target):
        total[p] = mass[k, space, UNHEARD] * _given_unheard(said[p], law)
        for slot in range(SLOTS):
            total[p] += mass[k, space, HEARD + slot] * _given_key(said[p], keys[k, space, slot], law)
            if keys[k, space, slot] == said[p]:
                held[p] += mass[k, space, HEARD + slot]
    return total, held


@part
def _credit(keys: np.ndarray, new: np.ndarray, k: int, space: int, key: int, amount: float) -> None:
    """Give mass to a key. Where no slot is free, the weakest identity goes back to being unheard."""
    weakest = 0
    for slot in range(SLOTS):
        if keys[k, space, slot] == key:
            new[HEARD + slot] += amount
            return
        weakest = slot if new[HEARD + slot] < new[HEARD + weakest] else weakest
    new[UNHEARD] += min(amount, new[HEARD + weakest])
    if amount > new[HEARD + weakest]:
        keys[k, space, weakest], new[HEARD + weakest] = key, amount


@kernel
def update(
    keys: np.ndarray,
    mass: np.ndarray,
    space: int,
    silent: np.ndarray,
    target: np.ndarray,
    said: np.ndarray,
    weight: np.ndarray,
    law: Law,
) -> None:
    """Multiply, in place, by γ(τ): 1 if non-cooperative, else `silent` + Σ `weight` × p(ζ | τ) over its pairs."""
    new, last = np.empty(HEARD + SLOTS), 0
    sticks = sticking(law)
    for k in range(len(keys)):
        first = last
        while last < len(target) and target[last] == k:
            last += 1
        for i in range(len(new)):
            new[i] = mass[k, space, i] * (1.0 if i == SILENT else silent[k])
        for p in range(first, last):
            for slot in range(SLOTS):
                chance = _given_key(said[p], keys[k, space, slot], law)
                new[HEARD + slot] += weight[p] * mass[k, space, HEARD + slot] * chance
        for p in range(first, last):
            amount = weight[p] * mass[k, space, UNHEARD] * _given_unheard(said[p], law)
            new[UNHEARD] += amount * (1.0 if said[p] < 0 else 1 - sticks)
            if said[p] >= 0 and amount > 0:
                _credit(keys, new, k, space, said[p], amount * sticks)
        total = 0.0
        for i in range(len(new)):
            total += new[i]
        for i in range(len(new)):
            mass[k, space, i] = new[i] / total
            if i >= HEARD and new[i] < FORGET * total:
                keys[k, space, i - HEARD], mass[k, space, i] = -1, 0.0


@kernel
def holders(keys: np.ndarray, space: int, said: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a target and a cluster whose identity is one of its keys. `said` is in rising order."""
    target, cluster = [0][:0], [0][:0]
    for k in range(len(keys)):
        for slot in range(SLOTS):
            key, low, high = keys[k, space, slot], 0, len(said)
            while key >= 0 and low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if said[middle] < key else (low, middle)
            while key >= 0 and low < len(said) and said[low] == key:
                target.append(k)
                cluster.append(low)
                low += 1
    return np.array(target), np.array(cluster)


@kernel
def estimate(keys: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each target's space, key and its probability, in the first space where one is more likely than not; else -1."""
    space, key, probability = np.full(len(keys), -1), np.full(len(keys), -1), np.zeros(len(keys))
    for k in range(len(keys)):
        for s in range(keys.shape[1] - 1, -1, -1):
            for slot in range(SLOTS):
                if mass[k, s, HEARD + slot] > 0.5:
                    space[k], key[k], probability[k] = s, keys[k, s, slot], mass[k, s, HEARD + slot]
    return space, key, probability
