"""The assignments of tracks to targets behind GOSPA and trajectory GOSPA.

Leaving everything unassigned has a fixed cost, so both metrics look for the greatest saving on it. Only a target and a
track within the cut-off of each other save anything.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from fusion.errors import FusionError
from fusion.evaluation.trajectories import spread

BATCH = 2000  # independent problems are solved together up to this size, to spread the solvers' set-up time


class Encounters(NamedTuple):
    """A target and a track within the cut-off at a step, in order of target, track and step."""

    target: np.ndarray
    track: np.ndarray
    step: np.ndarray
    saving: np.ndarray


def assign_each_step(met: Encounters, steps: int) -> np.ndarray:
    """Which encounters the best assignment of their own step takes."""
    taken = ~_contested(met, steps)
    rest = np.flatnonzero(~taken)
    for batch in _batches(met.step[rest]):
        own = rest[batch]
        _, row = np.unique(met.target[own] * steps + met.step[own], return_inverse=True)
        _, column = np.unique(met.track[own] * steps + met.step[own], return_inverse=True)
        ceiling = 2 * met.saving[own].max()  # the solver wants positive costs, and a column for every row
        costs = sp.hstack([sp.coo_matrix((ceiling - met.saving[own], (row, column))), ceiling * sp.eye(row.max() + 1)])
        _, chosen = min_weight_full_bipartite_matching(costs.tocsr())
        taken[own] = chosen[row] == column
    return taken


def assign_trajectories(met: Encounters, steps: int, half_switch: float) -> tuple[np.ndarray, np.ndarray]:
    """The LP of García-Fernández, Rahmathullah and Svensson: each encounter's weight, and each step's switch cost.

    The LP has a weight per pair per step. Its optimum is unchanged if a pair's weight is held constant while the two
    are apart, and while they meet with no rival in between, so there is one variable per such stretch.
    """
    if not len(met.step):
        return np.zeros(0), np.zeros(steps)
    is_first = np.r_[True, (np.diff(met.target) != 0) | (np.diff(met.track) != 0)]
    pair, targets, tracks = np.cumsum(is_first) - 1, met.target[is_first], met.track[is_first]
    slot = pair * steps + met.step
    opens = ~_continues(met, steps)
    closes = np.roll(opens, -1) & (met.step < steps - 1)
    starts = np.unique(np.r_[np.arange(len(targets)) * steps, slot[opens], slot[closes] + 1])
    stretch = np.searchsorted(starts, slot, "right") - 1
    saving = np.bincount(stretch, met.saving, len(starts))
    owner = starts // steps

    # A target's or a track's total weight can only rise where one of its encounters opens a stretch.
    limits = [_limits(ends, ends[pair[opens]], met.step[opens], starts, steps) for ends in (targets, tracks)]
    once = sp.vstack(limits).tocsc()
    links = sp.coo_matrix((np.ones(len(targets)), (targets, tracks)))
    component = connected_components(sp.bmat([[None, links], [links.T, None]]), directed=False)[1][targets]
    weight = np.ones(len(starts))
    rivals = np.flatnonzero((np.bincount(component)[component] > 1)[owner])
    for batch in _batches(component[owner[rivals]]):
        own = rivals[batch]
        weight[own] = _solve(saving[own], owner[own], once[:, own], half_switch)

    # While apart, a pair keeps no more weight than it has on either side; `once` relies on that.
    joined = np.diff(owner) == 0
    before, after = np.r_[1, np.where(joined, weight[:-1], 1)], np.r_[np.where(joined, weight[1:], 1), 1]
    weight = np.where(saving > 0, weight, np.min([weight, before, after], axis=0))
    return weight[stretch], half_switch * np.bincount(starts[1:] % steps, joined * np.abs(np.diff(weight)), steps)


def _contested(met: Encounters, steps: int) -> np.ndarray:
    """Whether the target or the track has another encounter in the same step."""
    contested = np.zeros(len(met.step), bool)
    for side in (met.target, met.track):
        _, index, count = np.unique(side * steps + met.step, return_inverse=True, return_counts=True)
        contested |= count[index] > 1
    return contested


def _continues(met: Encounters, steps: int) -> np.ndarray:
    """Whether an encounter follows the one before it with neither side meeting anything else, then or in between."""
    alone = ~_contested(met, steps)
    follows = alone[1:] & alone[:-1]
    for side in (met.target, met.track):
        rank = np.argsort(np.argsort(side * steps + met.step))
        follows &= (np.diff(side) == 0) & (np.diff(rank) == 1)
    return np.r_[False, follows]


def _limits(ends: np.ndarray, end: np.ndarray, step: np.ndarray, starts: np.ndarray, steps: int) -> sp.coo_matrix:
    """A row for each `end` and `step`, which sums the stretches then in force of all pairs with that end."""
    end, step = np.divmod(np.unique(end * steps + step), steps)
    order = np.argsort(ends)
    row, member = spread(np.searchsorted(ends[order], end), np.bincount(ends)[end])
    column = np.searchsorted(starts, order[member] * steps + step[row], "right") - 1
    return sp.coo_matrix((np.ones(len(row)), (row, column)), (len(end), len(starts)))


def _solve(saving: np.ndarray, pair: np.ndarray, once: sp.csc_matrix, half_switch: float) -> np.ndarray:
    """The variables are the weights, then each change of weight as a rise and a fall."""
    size = len(saving)
    once = once.tocsr()[np.unique(once.indices)]
    change = (sp.eye(size - 1, size, 1) - sp.eye(size - 1, size)).tocsr()[np.diff(pair) == 0]
    changes = change.shape[0]
    result = linprog(
        np.r_[-saving, np.full(2 * changes, half_switch)] / saving.max(),
        A_ub=sp.hstack([once, sp.coo_matrix((once.shape[0], 2 * changes))]),
        b_ub=np.ones(once.shape[0]),
        A_eq=sp.hstack([change, -sp.eye(changes), sp.eye(changes)]),
        b_eq=np.zeros(changes),
        bounds=(0, 1),
    )
    if not result.success:
        raise FusionError(f"trajectory GOSPA could not be solved: {result.message}")
    return result.x[:size]


def _batches(group: np.ndarray) -> list[np.ndarray]:
    """Indices in batches of whole groups, in their own order within a group."""
    order = np.argsort(group, kind="stable")
    cuts = np.unique(np.r_[np.searchsorted(group[order], group[order[::BATCH]]), len(group)])
    return [order[start:stop] for start, stop in pairwise(cuts)]
