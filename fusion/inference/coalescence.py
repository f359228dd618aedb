"""Keeping anonymous tracks apart after a close pass.

Each then holds hypotheses of having followed either ship, so both means fall between the two. Nothing tells the tracks
apart, so the hypotheses may be dealt out again, each to the track on its side.
"""

import numpy as np

from fusion.inference.gating import gate
from fusion.inference.hypotheses import Hypotheses
from fusion.inference.identity import HEARD
from fusion.inference.messages import XX, XY, YY, Prediction

LIKELY = 0.8  # existence; tracks are interchangeable only if it is much the same for both
UNNAMED = 0.1  # the most mass on heard identities


def untangle(alpha: Prediction) -> None:
    """Only `Hypotheses` keep histories apart: modes of motion have merged them already."""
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
