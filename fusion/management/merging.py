"""Merging: where belief propagation alone would show one target twice, or two as one."""

import numpy as np

from fusion.beliefs.hypotheses import Hypotheses
from fusion.beliefs.identity import HEARD
from fusion.beliefs.records import XX, XY, YY, Births
from fusion.beliefs.targets import Beliefs, representation
from fusion.inference.gating import gate
from fusion.inference.messages import Gamma, Prediction, ScanGamma
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions

LIKELY = 0.8  # existence; tracks are interchangeable only if it is much the same for both
UNNAMED = 0.1  # the most mass on heard identities


def untangle(alpha: Prediction) -> None:
    """After a close pass, two anonymous tracks each hold hypotheses of either ship, so both means fall between them.

    Nothing tells the tracks apart, so each may take the hypotheses on its side. Only `Hypotheses` keep them.
    """
    beliefs = alpha.beliefs
    if not isinstance(beliefs.states, Hypotheses):
        return
    unnamed = beliefs.identity[:, :, HEARD:].sum(axis=(1, 2)) < UNNAMED
    rows = (unnamed & (beliefs.track_id > 0) & (beliefs.existence > LIKELY)).nonzero()[0]
    spread = np.ascontiguousarray(alpha.outline[rows][:, [XX, XY, YY]])
    first, second = gate(rows, beliefs.place, alpha.outline, beliefs.place[rows], spread, np.zeros(len(rows)))
    second = rows[second]
    alike = (first < second) & (beliefs.airborne[first] == beliefs.airborne[second])
    beliefs.states.untangle(beliefs.place, first[alike], second[alike])


def merge_tentative(beliefs: Beliefs, gammas: list[Gamma], shares: list[np.ndarray]) -> None:
    """Take from a target that was never shown the existence that it owes to plots of a stronger one.

    Sensors that first see a target together each start one. Each sensor then splits its next plot among them all,
    but their messages multiply, and all of them would be confirmed.
    """
    excess, existence = np.zeros(len(beliefs)), beliefs.existence
    for gamma, share in zip(gammas, shares, strict=True):
        if isinstance(gamma, ScanGamma) and len(share):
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


def take_over(
    beliefs: Beliefs,
    elder: np.ndarray,
    junior: np.ndarray,
    moments: tuple[np.ndarray, np.ndarray],
    time: float,
    world: Assumptions,
) -> None:
    """Move each `elder` to its `junior`, with this mean and covariance there, and end the junior."""
    none = np.zeros(len(junior))
    start = Births(none, beliefs.place[junior], *moments, none, none, none, none)
    states = representation(world).born(start, beliefs.kind[junior], world, time)
    for column, new in zip(vars(beliefs.states).values(), vars(states).values(), strict=True):
        column[elder] = new
    beliefs.place[elder] = beliefs.place[junior]
    beliefs.altitude[elder] = np.where(
        np.isnan(beliefs.altitude[junior]), beliefs.altitude[elder], beliefs.altitude[junior]
    )
    beliefs.held[elder] = beliefs.held[junior]
    beliefs.unobserved[elder] = beliefs.unobserved[junior]
    beliefs.existence[junior] = 0.0
