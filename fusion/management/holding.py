"""Whether a sensor really holds an identified target. Only then may its plots move it, or show that it has gone dark.

A silent ship's gate soon takes in some steady echo, and a plot from that in every scan would seem to confirm it.
"""

import numpy as np

from fusion.beliefs.targets import FRESH, Beliefs
from fusion.inference.gating import neighbours
from fusion.kernel import kernel
from fusion.management.merging import take_over
from fusion.model.assumptions import Assumptions

STEADILY = 0.9  # the probability of being at one of the two higher levels of detectability
BREAK = 30.0  # seconds with no plot that end a hold, if that is more than
BREAK_SCANS = 5
NEW = 120.0  # seconds for which a track may turn out to be a silent ship
SEARCH = 2000.0  # metres
STRANGERS = 1e-8  # new unidentified vessels in a square metre
SURE = 100.0  # odds


def note_holds(beliefs: Beliefs, periods: np.ndarray, dt: float) -> None:
    """`periods` are the sources' scan periods, and 0 for reporting systems."""
    views = beliefs.views
    _note_holds(beliefs.held, beliefs.silence, views.source, views.level, views.quiet, views.unwatched, periods, dt)


@kernel
def _note_holds(
    held: np.ndarray,
    silence: np.ndarray,
    sources: np.ndarray,
    level: np.ndarray,
    quiet: np.ndarray,
    unwatched: np.ndarray,
    periods: np.ndarray,
    dt: float,
) -> None:
    """A hold begins only while a fresh report says where the target is."""
    for k in range(len(held)):
        lately = steadily = False
        for column in range(sources.shape[1]):
            period = periods[sources[k, column]] if sources[k, column] >= 0 else 0.0
            if period:
                lately |= quiet[k, column] <= max(BREAK, BREAK_SCANS * period)
                in_view = unwatched[k, column] < 2 * period  # a step may be shorter than a scan
                steadily |= in_view and level[k, column, 2] + level[k, column, 3] > STEADILY
        held[k] = (held[k] and lately) or (steadily and silence[k] <= FRESH + dt)


def reacquire(beliefs: Beliefs, key: np.ndarray, time: float, world: Assumptions) -> None:
    """Give a silent ship that no sensor holds the new track that has earned it, by sailing as that ship would."""
    new = (
        (key < 0) & beliefs.sailed & (beliefs.track_id > 0) & (time - beliefs.born < NEW) & (beliefs.unobserved == 0)
    ).nonzero()[0]
    if not len(new):
        return
    lost = ((key >= 0) & ~beliefs.held & (beliefs.track_id > 0) & (beliefs.silence > FRESH)).nonzero()[0]
    ship, row, offset = neighbours(lost, beliefs.place, beliefs.place[new], SEARCH)
    track = new[row]
    (theirs, spread), (ours, noise) = beliefs.states.moments(ship), beliefs.states.moments(track)
    gap = ours - theirs
    gap[:, :2] += np.column_stack([offset.real, offset.imag])
    spread = spread + noise
    distance = np.einsum("pa,pa->p", gap, np.linalg.solve(spread, gap[..., None])[..., 0])
    log_ship = -(distance + np.linalg.slogdet(2 * np.pi * spread)[1]) / 2
    variance = world.motions.speed_std[beliefs.kind[track]] ** 2
    log_stranger = (
        np.log(STRANGERS / (2 * np.pi * variance)) - np.minimum((ours[:, 2:] ** 2).sum(axis=1) / variance, 4) / 2
    )
    same = (log_ship - log_stranger > np.log(SURE)) & (beliefs.airborne[ship] == beliefs.airborne[track])
    same &= time - beliefs.born[track] < beliefs.unobserved[ship]
    for rows in (ship, track):  # where two would do, neither is sure
        same &= np.bincount(rows, same, len(beliefs))[rows] == 1
    if same.any():
        ship, track = ship[same], track[same]
        take_over(beliefs, ship, track, (ours[same], noise[same]), time, world)
        sensors = slice(len(world.reporting), None)
        for column in vars(beliefs.views).values():
            column[ship, sensors] = column[track, sensors]
