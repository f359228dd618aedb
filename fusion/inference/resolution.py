"""Merged echoes. Two tracks within a sensor's resolution may give one plot, which is then evidence for both.

The plot goes to the *host*, the better known of the two. Whether the other is merged with it is a Markov chain, which
can be entered only within the resolution (Koch and van Keuk, 1997). While it is, a miss does not count against it.
"""

import math
from typing import NamedTuple

import numpy as np

from fusion.beliefs.records import SPREAD, VX, VY, Likelihood
from fusion.beliefs.targets import Beliefs
from fusion.inference.gating import neighbours
from fusion.inference.linearise import direct
from fusion.kernel import kernel

RESOLUTION = 4.0  # in deviations of a plot
COARSEST = 250.0  # metres of it at most: a larger error is noise, and no wide beam
ABREAST = 4.0  # m/s; two whose velocities differ by more are soon apart, and a miss or two does no harm
MERGES, STAYS = 0.3, 0.99  # the chances of being merged within the resolution, if it was not and if it was


class Hosts(NamedTuple):
    """Of the targets that may be merged, in rising order."""

    rows: np.ndarray
    host: np.ndarray
    offset: np.ndarray
    """From each to its host, as east + i north."""


def hosts_of(beliefs: Beliefs, outline: np.ndarray, eligible: np.ndarray, known: np.ndarray) -> Hosts:
    """It takes `beliefs.merged` a step on. Only a `known` track is a host, or false ones would excuse each other."""
    rows = (eligible & (beliefs.plot_variance > 0)).nonzero()[0]
    resolution = _resolution(beliefs.plot_variance)
    radius = 1.5 * float(np.sort(resolution[rows])[len(rows) * 9 // 10]) if len(rows) > 1 else 0.0
    target, other, offset = neighbours(rows, beliefs.place, beliefs.place[rows[: len(rows) * (radius > 0)]], radius)
    near, best = _nearest(target, rows[other], offset, outline, resolution, beliefs.existence * known)
    beliefs.merged[:] = near * (MERGES + (STAYS - MERGES) * beliefs.merged)
    best = best[beliefs.merged > 0.01]
    return Hosts(target[best], rows[other[best]], offset[best])


def keep_together(beliefs: Beliefs, hosts: Hosts, seen: np.ndarray, outline: np.ndarray, seed: tuple[int, ...]) -> None:
    """The update. `seen` is the probability that each target gave a plot of its own."""
    rows, host, offset = hosts
    prior = beliefs.merged[rows]
    unseen = prior / (prior + (1 - prior) * (1 - 0.9 * seen[host]))
    beliefs.merged[rows] = merged = (1 - seen[rows]) * unseen
    scale = 2 / np.repeat([_resolution(beliefs.plot_variance[rows]), np.full(len(rows), ABREAST)], 2, 0).T
    there = np.column_stack([offset.real, offset.imag, outline[host, VX], outline[host, VY]])
    near = Likelihood(direct(there, scale), np.zeros(len(rows)))
    weight = merged * seen[host]
    beliefs.states.update(1 - weight + 1e-9, rows, weight / (beliefs.states.evidence(rows, near) + 1e-30), near, seed)


def _resolution(plot_variance: np.ndarray) -> np.ndarray:
    return np.minimum(RESOLUTION * np.sqrt(plot_variance), COARSEST)


@kernel
def _nearest(
    target: np.ndarray,
    other: np.ndarray,
    offset: np.ndarray,
    outline: np.ndarray,
    metres: np.ndarray,
    existence: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """(K,): the chance that each is within the resolution of a better known one, and the pair that has that one."""
    near, best = np.zeros(len(existence)), np.zeros(len(existence), np.int64)
    for p, k in enumerate(target):
        if outline[other[p], SPREAD] < outline[k, SPREAD]:
            resolution = metres[k] ** 2
            apart = (outline[k, VX] - outline[other[p], VX]) ** 2 + (outline[k, VY] - outline[other[p], VY]) ** 2
            gap = (abs(offset[p]) ** 2 / resolution) ** 3 + (apart / ABREAST**2) ** 3
            chance = existence[other[p]] * math.exp(-gap / 2 - (2 * outline[k, SPREAD] / resolution) ** 3)
            if chance > near[k]:
                near[k], best[k] = chance, p
    return near, best
