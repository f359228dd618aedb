"""Which targets start and end, and the rules for where belief propagation alone would show one target twice."""

import math

import numpy as np

from fusion.inference.beliefs import Beliefs
from fusion.inference.gating import gate
from fusion.inference.messages import Births, Gamma, Prediction
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import at, dot, plus, put

REPORTS_FOR_TWIN = 3  # steps in which a second holder of an identity must be heard before it is shown
NEAR = 500.0  # metres within which two holders of an identity are one ship with a bad clock
UNDER_WAY = 2.0  # m/s
CALM, ROUGH = 0.15, 0.4  # m²/s³
FAR = 16.0  # squared deviations
STRAIGHT = 0.75  # the distance made good, as a share of that travelled
TOP_SPEED = 6.0  # times a new target's deviation of velocity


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
                spread = births.covariance[:, [0, 0, 1], [0, 1, 1]]
                outline = np.zeros((len(earlier.key), 7))
                outline[:, 2:5] = earlier.covariance[:, [0, 0, 1], [0, 1, 1]]
                rows, now = (earlier.existence > 0.5).nonzero()[0], np.zeros(len(spread))
                old, new = gate(rows, earlier.place.copy(), outline, births.place.copy(), spread.copy(), now)
                same = (channels[source].space != space) | (earlier.key[old] == births.key[new])
                twins = new[same & (earlier.airborne[old] == births.airborne[new])]
                births = Births(*(np.delete(column, twins, axis=0) for column in births))
        if births:
            started.append((gamma.source, births))
    return started


def yield_to_elders(beliefs: Beliefs, gammas: list[Gamma], shares: list[np.ndarray]) -> None:
    """Take from a target that was never shown the existence that it owes to plots of a stronger one.

    Sensors that first see a target together each start one. Each sensor then splits its next plot among them all,
    but their messages multiply, and all of them would be confirmed.
    """
    excess = np.zeros(len(beliefs))
    for gamma, share in zip(gammas, shares, strict=True):
        if gamma.key is None and len(share):
            _excess(
                excess, beliefs.existence, beliefs.track_id, gamma.target, gamma.observation, share, len(gamma.newborn)
            )
    beliefs.existence -= excess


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


def under_way(alpha: Prediction) -> np.ndarray:
    """The tracks that hold a steady course now. One that hops between land echoes is in a rough mode."""
    east, north, density = alpha.outline[:, 0], alpha.outline[:, 1], alpha.outline[:, 6]
    return (alpha.beliefs.track_id > 0) & (east * east + north * north > UNDER_WAY**2) & (density < CALM)


def note_motion(alpha: Prediction) -> None:
    """Mark the tracks that have gone further than noise could take them, and straighter than one on land echoes."""
    b = alpha.beliefs
    _note_motion(b.moved, b.moored, b.travelled, b.place, b.departure, under_way(alpha), alpha.outline, alpha.seconds)


@kernel
def _note_motion(
    moved: np.ndarray,
    moored: np.ndarray,
    travelled: np.ndarray,
    place: np.ndarray,
    departure: np.ndarray,
    steady: np.ndarray,
    outline: np.ndarray,
    dt: float,
) -> None:
    for k in range(len(moved)):
        gap, speed = plus(at(place, k), -1.0, at(departure, k)), math.sqrt(outline[k, 0] ** 2 + outline[k, 1] ** 2)
        travelled[k] += speed * dt
        moored[k] &= speed < 1.5  # a sensor may see it leave
        if outline[k, 6] > ROUGH:
            put(departure, k, at(place, k))
            travelled[k] = 0.0
        elif steady[k] and FAR * (outline[k, 2] + outline[k, 4]) < dot(gap, gap):
            moved[k] |= STRAIGHT < math.sqrt(dot(gap, gap)) / travelled[k] < 1 / STRAIGHT


def settle_identities(
    beliefs: Beliefs, space: np.ndarray, key: np.ndarray, ready: np.ndarray, time: float, world: Assumptions
) -> None:
    """Decide, in place, which of the `ready` targets may be shown although a track already has their identity."""
    named = ready[key[ready] >= 0]
    holders = np.concatenate([((beliefs.track_id > 0) & (key >= 0)).nonzero()[0], named])
    holders = holders[np.argsort(key[holders], kind="stable")]
    first, last = np.searchsorted(key[holders], [key[named], key[named] + 1])
    contested = last - first > 1
    for k, low, high in zip(named[contested], first[contested], last[contested], strict=True):
        others = holders[low:high]
        others = others[(space[others] == space[k]) & ((beliefs.track_id[others] > 0) | (others < k))]
        others = others[beliefs.existence[others] > world.drop]
        if len(others):
            _contest(beliefs, k, others, time, world)


def _contest(beliefs: Beliefs, k: int, others: np.ndarray, time: float, world: Assumptions) -> None:
    distances = np.linalg.norm(beliefs.place[others] - beliefs.place[k], axis=1)
    holder, distance = others[distances.argmin()], distances.min()
    silence = beliefs.quiet[holder, world.reporting].min()
    reach = 2 * NEAR + TOP_SPEED * world.motions.speed_std[beliefs.kind[k]] * silence
    if beliefs.reports[k] > 1 and silence > max(time - beliefs.born[k], beliefs.interval[holder]) and distance < reach:
        beliefs.track_id[k], beliefs.track_id[holder] = beliefs.track_id[holder], 0  # the old track had lost its ship
        beliefs.existence[holder] = 0.0
    elif (
        beliefs.reports[k] < REPORTS_FOR_TWIN
        or distance < NEAR
        or (silence > time - beliefs.born[k] and distance < reach)
    ):
        beliefs.existence[k] = min(beliefs.existence[k], world.drop)
