"""A target that is about to be confirmed on the hull of a track is a part of it, and shows that it is large."""

import numpy as np

from fusion.beliefs.targets import Beliefs
from fusion.inference.gating import neighbours
from fusion.model.hull import BEAM, MAKING_WAY, in_line
from fusion.model.slant import ALTITUDE_STD

SETTLING = 8  # scans in which a new track finds its heading
YOUNG = 20  # scans
LAG = 1.5  # seconds by which a report may steadily trail its sender's plots
TOGETHER = 0.25  # of their speed, by which the velocities of a target's parts may differ


def absorb(beliefs: Beliefs, ready: np.ndarray, longest: np.ndarray, periods: np.ndarray, time: float) -> np.ndarray:
    """End, in place, those of the `ready` rows that are parts of a track. Returns those that may yet prove to be.

    `longest` and `periods` are by source. Boats that are abreast, or that were tracks before they met, stay two.
    A young track may still prove to be a part, and so may any aircraft: they never fly within a wing's length.
    """
    tracks = (beliefs.track_id > 0) & (beliefs.existence > 0.5)
    young = time - beliefs.born < YOUNG * periods.max()
    rows = np.concatenate([ready, (tracks & (beliefs.airborne | young)).nonzero()[0]])
    rows = rows[beliefs.reports[rows] == 0]
    sensor = beliefs.views.source[rows, beliefs.views.quiet[rows].argmin(axis=1)]
    if not longest[sensor].any():
        return rows[:0]
    eligible = tracks.copy()
    eligible[ready] = True
    radius = 3 * longest[sensor].max()
    elder, row, offset = neighbours(eligible.nonzero()[0], beliefs.place, beliefs.place[rows], radius)
    junior, length = rows[row], longest[sensor[row]]
    mean, covariance = beliefs.states.moments(elder)
    named, speed = beliefs.reports[elder] > 0, np.hypot(mean[:, 2], mean[:, 3])
    near = (np.abs(offset) < length + LAG * speed * named) & (beliefs.airborne[elder] == beliefs.airborne[junior])
    near &= np.where(tracks[elder] == tracks[junior], (elder < junior) | named, tracks[elder])
    near &= covariance[:, 0, 0] + covariance[:, 1, 1] < length**2  # or it may be anywhere
    apart = np.linalg.norm(beliefs.states.moments(junior)[0][:, 2:] - mean[:, 2:], axis=1)
    near &= ~tracks[junior] | ((speed > MAKING_WAY) & (apart < TOGETHER * speed))
    near &= ~(np.abs(beliefs.altitude[elder] - beliefs.altitude[junior]) > ALTITUDE_STD)
    settled = (time - beliefs.born[elder] >= SETTLING * periods[sensor[row]]) | named
    width = np.where(beliefs.airborne[elder], 1, BEAM) * length  # wings
    part = near & settled & in_line(offset, mean[:, 2:].copy(), width)
    beliefs.existence[junior[part]] = 0.0
    np.maximum.at(beliefs.length, elder[part], np.minimum(2 * np.abs(offset[part]), 1.5 * length[part]))
    return junior[near & ~settled]
