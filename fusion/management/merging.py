"""Merging: what is done when two potential targets turn out to be one, or to have shared out their hypotheses."""

from typing import NamedTuple

import numpy as np

from fusion.beliefs.columns import put_rows, rows_of
from fusion.beliefs.hypotheses import Hypotheses
from fusion.beliefs.identity import HEARD
from fusion.beliefs.records import XX, XY, YY
from fusion.beliefs.targets import Beliefs, Targets
from fusion.inference.gating import gate
from fusion.model.geodesy import axes_of

LIKELY = 0.8  # existence; tracks are interchangeable only if it is much the same for both
UNNAMED = 0.1  # the most mass on heard identities


class Gaps(NamedTuple):
    """Between pairs of an elder and a junior target, as east + i north."""

    position: np.ndarray
    """From the elder to the junior."""
    ours: np.ndarray
    """The junior's velocity."""
    theirs: np.ndarray
    centre: np.ndarray
    """The elder's mean, from its place."""
    variances: np.ndarray
    """(2, 2, N): along one axis, of the elder's and the junior's position and velocity."""


def gaps_between(beliefs: Beliefs, elder: np.ndarray, junior: np.ndarray) -> Gaps:
    (theirs, one), (ours, other) = beliefs.states.moments(elder), beliefs.states.moments(junior)
    chord = beliefs.place[junior] - beliefs.place[elder]
    level = np.einsum("kab,kb->ka", axes_of(beliefs.place[elder]), chord) @ [1, 1j]
    level *= np.linalg.norm(chord, axis=1) / (np.abs(level) + 1e-9)  # or the far side of the Earth would be near
    variances = np.array([c.diagonal(0, 1, 2).reshape(-1, 2, 2).mean(axis=2).T for c in (one, other)])
    ours, theirs = ours.view(complex), theirs.view(complex)
    return Gaps(level + ours[:, 0] - theirs[:, 0], ours[:, 1], theirs[:, 1], theirs[:, 0], variances)


def take_state(beliefs: Beliefs, rows: np.ndarray, others: np.ndarray) -> None:
    """Put these targets where the others are."""
    put_rows(beliefs.states, rows, rows_of(beliefs.states, others))
    beliefs.place[rows] = beliefs.place[others]


def take_over(targets: Targets, elder: np.ndarray, junior: np.ndarray) -> None:
    """Move each elder to its junior, which ends."""
    beliefs, books = targets.beliefs, targets.books
    take_state(beliefs, elder, junior)
    beliefs.height[elder] = np.where(np.isnan(beliefs.height[junior]), beliefs.height[elder], beliefs.height[junior])
    beliefs.existence[elder] = np.maximum(beliefs.existence[elder], beliefs.existence[junior])
    beliefs.existence[junior] = 0.0
    books.unobserved[elder] = books.unobserved[junior]


def take_echo(targets: Targets, rows: np.ndarray, others: np.ndarray, reporting: int) -> None:
    """What the sensors knew of the others is now of these. The first `reporting` columns are not theirs."""
    beliefs, books = targets.beliefs, targets.books
    for column in (*vars(beliefs.views).values(), books.quiet):
        column[rows, reporting:] = column[others, reporting:]
    for column in (books.echo, beliefs.extent, beliefs.plot_variance):
        column[rows] = column[others]


def untangle(targets: Targets, outline: np.ndarray) -> None:
    """After a close pass, two anonymous tracks each hold hypotheses of either ship, so both means fall between them.

    Nothing tells the tracks apart, so each may take the hypotheses on its side. Only `Hypotheses` keep them.
    """
    beliefs = targets.beliefs
    if not isinstance(beliefs.states, Hypotheses):
        return
    unnamed = beliefs.identity[:, :, HEARD:].sum(axis=(1, 2)) < UNNAMED
    rows = (unnamed & (targets.books.track_id > 0) & (beliefs.existence > LIKELY)).nonzero()[0]
    spread = np.ascontiguousarray(outline[rows][:, [XX, XY, YY]])
    first, second = gate(rows, beliefs.place, outline, beliefs.place[rows], spread, np.zeros(len(rows)))
    second = rows[second]
    alike = (first < second) & (beliefs.airborne[first] == beliefs.airborne[second])
    beliefs.states.untangle(beliefs.place, first[alike], second[alike])
