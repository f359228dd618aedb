"""Which targets start and end, and the rules for where belief propagation alone would show one target twice."""

import numpy as np

from fusion.inference.beliefs import Beliefs
from fusion.inference.gating import gate
from fusion.inference.messages import OUTLINE, XX, XY, YY, Births, Gamma
from fusion.kernel import kernel
from fusion.model.channel import Channel


@kernel
def alive(existence: np.ndarray, quiet: np.ndarray, prune: float, coast: float) -> np.ndarray:
    """The targets that are likely enough, and that some source has observed within `coast` seconds."""
    kept = np.zeros(len(existence), np.bool_)
    for k in range(len(existence)):
        for source in range(quiet.shape[1]):
            kept[k] |= quiet[k, source] <= coast and existence[k] > prune
    return kept


def distinct_births(gammas: list[Gamma], channels: list[Channel]) -> list[tuple[int, Births]]:
    """Each source's births, less those of a new ship that an earlier source heard too: they would never compete."""
    started: list[tuple[int, Births]] = []
    for gamma in gammas:
        births, space = gamma.births, channels[gamma.source].space
        for source, earlier in started if space >= 0 else ():
            if births and channels[source].space >= 0:
                old, new = _overlapping(earlier, births)
                same = (channels[source].space != space) | (earlier.key[old] == births.key[new])
                twins = new[same & (earlier.airborne[old] == births.airborne[new])]
                births = Births(*(np.delete(column, twins, axis=0) for column in births))
        if births:
            started.append((gamma.source, births))
    return started


def _overlapping(earlier: Births, later: Births) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a likely earlier birth and a later one at the same place."""
    outline = np.zeros((len(earlier.key), OUTLINE))
    outline[:, [XX, XY, YY]] = earlier.covariance[:, [0, 0, 1], [0, 1, 1]]
    likely, spread = (earlier.existence > 0.5).nonzero()[0], later.covariance[:, [0, 0, 1], [0, 1, 1]]
    # Copies, as Ray's arrays are read-only and would need kernels of their own.
    return gate(likely, earlier.place.copy(), outline, later.place.copy(), spread.copy(), np.zeros(len(spread)))


def yield_to_elders(beliefs: Beliefs, gammas: list[Gamma], shares: list[np.ndarray]) -> None:
    """Take from a target that was never shown the existence that it owes to plots of a stronger one.

    Sensors that first see a target together each start one. Each sensor then splits its next plot among them all,
    but their messages multiply, and all of them would be confirmed.
    """
    excess, existence = np.zeros(len(beliefs)), beliefs.existence
    for gamma, share in zip(gammas, shares, strict=True):
        if gamma.key is None and len(share):
            _excess(excess, existence, beliefs.track_id, gamma.target, gamma.observation, share, len(gamma.newborn))
    existence -= excess


@kernel
def _excess(
    excess: np.ndarray,
    existence: np.ndarray,
    track_id: np.ndarray,
    target: np.ndarray,
    plot: np.ndarray,
    share: np.ndarray,
    plots: int,
) -> None:
    strongest, rank = np.full(plots, -1), np.zeros(plots)
    for p, k in enumerate(target):
        if existence[k] * share[p] > 0.5 and existence[k] + (track_id[k] > 0) > rank[plot[p]]:
            strongest[plot[p]], rank[plot[p]] = p, existence[k] + (track_id[k] > 0)
    for p, k in enumerate(target):
        other = strongest[plot[p]]
        if other >= 0 and other != p and not track_id[k]:
            excess[k] = max(excess[k], existence[k] * share[p] + existence[target[other]] * share[other] - 1)
