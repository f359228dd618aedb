"""Reports that do not fit the track which holds their identity.

Such a report starts a hidden *rival*. Identities are nearly unique and times are not to be trusted, so the two are one
ship unless no one ship could have sent both streams, and both go on.
"""

from typing import NamedTuple

import numpy as np

from fusion.beliefs.targets import Beliefs
from fusion.inference.gating import expand
from fusion.inference.update import note_heard
from fusion.management.merging import take_over
from fusion.management.wakes import BULGE, WIDTH, Wakes
from fusion.model.assumptions import Assumptions
from fusion.model.geodesy import axes_of

CLOCK = 90.0  # seconds by which a clock may step
SPRINT = 3.0, 8.0  # speed that a ship may add between reports that give speeds, or do not; in units of `speed_std`
GATHERING = 10.0  # seconds that it takes to add one such unit to its mean speed
PERSISTENT = 3  # steps in which a second ship must be heard
LATELY_INTERVALS = 3.3
LATELY_SECONDS = 60.0


class Verdict(NamedTuple):
    """Rows of targets."""

    hidden: np.ndarray
    late: np.ndarray
    """Those whose newest reports were set aside as late."""
    wild: np.ndarray


def patience(interval: np.ndarray) -> np.ndarray:
    """The silence after which a ship is overdue."""
    return np.maximum(LATELY_SECONDS, LATELY_INTERVALS * interval)


def settle(
    beliefs: Beliefs, space: np.ndarray, key: np.ndarray, wakes: Wakes, time: float, world: Assumptions
) -> Verdict:
    """Merge, in place, each rival that is its holder's own ship, and say which must stay hidden."""
    unshown = ((beliefs.track_id == 0) & (key >= 0) & (beliefs.existence > 0)).nonzero()[0]
    stale = unshown[beliefs.heard[unshown] == 0]  # or a wild position would appear when its holder ends
    rival, holder = _nearest_holders(beliefs, space, key, unshown, world)
    if not len(rival):
        return Verdict(stale, rival, rival)
    ours, theirs = beliefs.states.moments(rival), beliefs.states.moments(holder)
    axes = axes_of(beliefs.place[rival])
    point = beliefs.place[rival] + np.einsum("ka,kab->kb", ours[0][:, :2], axes)
    now = beliefs.place[holder] + np.einsum("ka,kab->kb", theirs[0][:, :2], axes)
    speed_std = world.motions.speed_std[beliefs.kind[rival]]
    measured = ours[1][:, 2, 2] < speed_std**2 / 2
    silence = beliefs.silence[holder]
    seconds = np.maximum(silence, beliefs.silence[rival]) + world.step
    gap = np.einsum("kb,kab->ka", point - now, axes)
    unexplained = np.linalg.norm(point - now, axis=1) - _clock_step(gap, ours[0][:, 2:], theirs[0][:, 2:], measured)
    one_ship = unexplained < _reach(ours, theirs, measured, speed_std, seconds)

    fresh = (beliefs.heard[rival] > 0) & (beliefs.existence[rival] > 0.5)
    newer = fresh & (beliefs.heard[holder] == 0)
    late = np.zeros(len(rival), bool)
    if fresh.any():
        velocity = np.einsum("ka,kab->kb", ours[0][:, 2:], axes)
        last = now - np.einsum("ka,kab->kb", theirs[0][:, 2:], axes) * np.minimum(silence, CLOCK)[:, None]
        late[fresh] = wakes.hold(beliefs.serial[holder[fresh]], last[fresh], point[fresh], velocity[fresh])
        late &= ~one_ship | (silence < CLOCK)
    age = time - beliefs.born[rival]
    alone = silence > age  # the holder has not been heard since the rival began
    outvoted = alone & (beliefs.reports[rival] > beliefs.reports[holder])
    replaced = (beliefs.reports[rival] > 1) & (silence > patience(beliefs.interval[holder]))
    moves = newer & ~late & (one_ship | outvoted | replaced)
    ends = one_ship | late | (beliefs.existence[rival] <= 0.5)
    second_ship = (
        fresh & ~ends & ~moves & (silence < age) & (age >= LATELY_SECONDS) & (beliefs.reports[rival] >= PERSISTENT)
    )

    if moves.any():
        guess = moves & ~measured & one_ship
        _guess_velocity(ours, guess, theirs[0][guess, 2:], gap[guess], seconds[guess])
        _move(beliefs, holder[moves], rival[moves], (ours[0][moves], ours[1][moves]), time, world)
    beliefs.existence[rival[ends]] = 0.0
    aside = fresh & ~moves & ~second_ship
    return Verdict(np.concatenate([stale, rival[~second_ship]]), rival[aside & ends], rival[aside & ~ends])


def _nearest_holders(
    beliefs: Beliefs, space: np.ndarray, key: np.ndarray, unshown: np.ndarray, world: Assumptions
) -> tuple[np.ndarray, np.ndarray]:
    """The unshown targets whose identity a track holds, or is about to, and the nearest such track to each."""
    if not len(unshown):
        return unshown, unshown
    holders = ((beliefs.track_id > 0) & np.isin(key, key[unshown])).nonzero()[0]
    new = unshown[(beliefs.heard[unshown] > 0) & (beliefs.existence[unshown] > world.settings.confirm)]
    if len(new := new[~np.isin(key[new], key[holders])]):
        holders = np.concatenate([holders, new[np.unique(key[new], return_index=True)[1]]])
    holders = holders[np.argsort(key[holders], kind="stable")]
    first, last = np.searchsorted(key[holders], [key[unshown], key[unshown] + 1])
    row, holder = expand(first, last, holders)
    rival = unshown[row]
    pairs = ((rival != holder) & (space[rival] == space[holder])).nonzero()[0]
    distance = np.linalg.norm(beliefs.place[rival[pairs]] - beliefs.place[holder[pairs]], axis=1)
    pairs = pairs[np.lexsort((distance, rival[pairs]))]
    pairs = pairs[np.diff(rival[pairs], prepend=-1) > 0]
    return rival[pairs], holder[pairs]


def _clock_step(gap: np.ndarray, ours: np.ndarray, theirs: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The metres of a gap that a step of the clock could explain, given the velocities at its ends.

    It moves a ship along its path, which may be any way if there is no velocity to say.
    """
    speed = np.maximum(np.linalg.norm(ours, axis=1), np.linalg.norm(theirs, axis=1))
    mean = (ours + theirs) / 2
    aside = gap - _delay(gap, mean)[:, None] * mean
    turning = CLOCK * (np.linalg.norm(ours - theirs, axis=1) / 2 + BULGE * speed)
    return np.where(measured, np.linalg.norm(gap, axis=1) - np.linalg.norm(aside, axis=1) + turning, CLOCK * speed)


def _delay(gap: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """The step of the clock that explains most of a gap."""
    return ((gap * velocity).sum(axis=1) / ((velocity**2).sum(axis=1) + 1e-9)).clip(-CLOCK, CLOCK)


def _reach(
    ours: tuple[np.ndarray, np.ndarray],
    theirs: tuple[np.ndarray, np.ndarray],
    measured: np.ndarray,
    speed_std: np.ndarray,
    seconds: np.ndarray,
) -> np.ndarray:
    """How far from its predicted place a ship can report itself, by manoeuvring."""
    speed = np.maximum(np.linalg.norm(ours[0][:, 2:], axis=1), np.linalg.norm(theirs[0][:, 2:], axis=1))
    flat_out = 2 * speed + speed_std * np.where(measured, *SPRINT)
    gathering = 8 * np.sqrt(theirs[1][:, 2, 2]) + speed_std * seconds / GATHERING
    noise = 3 * WIDTH + 4 * np.sqrt(
        np.minimum(ours[1][:, 0, 0] + ours[1][:, 1, 1], theirs[1][:, 0, 0] + theirs[1][:, 1, 1])
    )
    return noise + seconds * np.minimum(flat_out, gathering)


def _guess_velocity(
    moments: tuple[np.ndarray, np.ndarray], rows: np.ndarray, before: np.ndarray, gap: np.ndarray, seconds: np.ndarray
) -> None:
    """A report that gives none: the old velocity, plus what of the gap a step of the clock does not explain."""
    mean, covariance = moments
    change = before + (gap - _delay(gap, before)[:, None] * before) / seconds[:, None] - mean[rows, 2:]
    mean[rows, 2:] += change
    mean[rows, :2] += (covariance[rows, 0, 2] / covariance[rows, 2, 2])[:, None] * change


def _move(
    beliefs: Beliefs,
    holder: np.ndarray,
    rival: np.ndarray,
    moments: tuple[np.ndarray, np.ndarray],
    time: float,
    world: Assumptions,
) -> None:
    take_over(beliefs, holder, rival, moments, time, world)
    note_heard(beliefs, holder, *moments, world)
    beliefs.heard[holder] = beliefs.heard[rival]
    quiet, systems = beliefs.views.quiet, len(world.reporting)
    quiet[holder, :systems] = np.minimum(quiet[holder, :systems], quiet[rival, :systems])
