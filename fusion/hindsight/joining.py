"""Joining the filter's fragments: by identity where one ship could have sailed both, and else by clear evidence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fusion.hindsight.chains import CLOCK_STEP, HEADROOM, NEAR
from fusion.hindsight.records import SQUARE, bounds_of
from fusion.hindsight.tasks import Context
from fusion.hindsight.voyages import LEAST, USUAL_SPEED
from fusion.model.geodesy import to_degrees

OVERLAP = 6  # steps for which a track that lost its target may go on beside the one that found it
GATE = 13.3  # χ² of four degrees of freedom, at 99 %
CLEAR = 6.0  # twice the logarithm of the odds by which a join must beat every other for either end


class Ends(NamedTuple):
    """The fragments, each at the index of its number, with their first and last knots and how many they have."""

    fragments: np.ndarray
    heads: np.ndarray
    tails: np.ndarray
    knots: np.ndarray


def join(ends: Ends, context: Context) -> tuple[dict[int, int], np.ndarray]:
    """The fragment that each follows, and which fragments to keep."""
    follows: dict[int, int] = {}
    kept = np.ones(len(ends.heads), bool)
    fragments = ends.fragments
    named = np.flatnonzero(fragments["identity"] != "")
    named = named[np.argsort(fragments[["identity_type", "identity", "first"]][named], kind="stable")]
    bounds = bounds_of(fragments[["identity_type", "identity"]][named])
    # An unidentified fragment may lie between two of one identity, so those with none go first.
    follows |= _by_motion(ends, context)
    for own in map(named.__getitem__, map(slice, bounds[:-1], bounds[1:])):
        if len(own) > 1:
            _by_identity(ends, own.tolist(), context, follows, kept)
    return follows, kept


def _may_follow(fragments: np.ndarray, earlier: int | np.ndarray, later: int | np.ndarray) -> np.ndarray:
    first, last = fragments["first"], fragments["last"]
    return np.asarray(
        (first[later] > last[earlier] - OVERLAP) & (first[later] > first[earlier]) & (last[later] > last[earlier])
    )


def _by_identity(ends: Ends, own: list[int], context: Context, follows: dict[int, int], kept: np.ndarray) -> None:
    """Join the fragments of one identity, the nearest first. A scrap that no other could be joined to was wild."""
    fragments, heads, tails, knots = ends
    airborne = bool(fragments["airborne"][own[0]])
    leads = {earlier: later for later, earlier in follows.items()}
    spans = {}  # the first and last fragment of each chain so far
    for k in own:
        first = last = k
        while first in follows:
            first = follows[first]
        while last in leads:
            last = leads[last]
        spans[first] = last
    later = np.array(list(spans))
    links, crowded = [], set()
    for earlier in spans.values():
        seconds = heads["time"][later] - tails["time"][earlier]
        distance = np.linalg.norm(heads["place"][later] - tails["place"][earlier], axis=1)
        usual = max(USUAL_SPEED[int(airborne)], HEADROOM * float(np.linalg.norm(tails["velocity"][earlier])))
        near = (seconds <= context.longest_gap(airborne)) & _may_follow(fragments, earlier, later)
        possible = near & (distance < usual * (np.abs(seconds) + CLOCK_STEP))
        links += [
            (seconds[k] + distance[k] / usual * NEAR / 100, earlier, int(later[k])) for k in possible.nonzero()[0]
        ]
        crowded |= {earlier, *later[near].tolist()} if near.any() else set()
    for _, earlier, successor in sorted(links):
        if earlier not in leads and successor not in follows:
            leads[earlier], follows[successor] = successor, earlier
    longest = max(own, key=knots.__getitem__)
    for k in own:
        inside = fragments["first"][longest] <= fragments["first"][k] <= fragments["last"][longest]
        if k != longest and knots[k] < LEAST and k not in leads and k not in follows and (inside or k in crowded):
            kept[k] = False


def _by_motion(ends: Ends, context: Context) -> dict[int, int]:
    """Joins of which at least one side is unidentified, and which nothing rivals."""
    candidates = sorted(_candidates(ends, context))
    costs: dict[tuple[str, int], list[float]] = {}
    for cost, _, earlier, later in candidates:
        costs.setdefault(("tail", earlier), []).append(cost)
        costs.setdefault(("head", later), []).append(cost)
    identities = ends.fragments[["identity_type", "identity"]].tolist()
    follows: dict[int, int] = {}
    chain = {k: [k] for *_, earlier, later in candidates for k in (earlier, later)}
    for cost, misfit, earlier, later in candidates:
        rivals = (costs["tail", earlier], costs["head", later])
        clear = all(own[0] == cost and min(own[1:], default=np.inf) > cost + CLEAR for own in rivals)
        members = chain[earlier] + chain[later]
        both_named = identities[earlier][1] and identities[later][1]
        if misfit < GATE and clear and not both_named and len({identities[k] for k in members if identities[k][1]}) < 2:
            follows[later] = earlier
            chain.update(dict.fromkeys(members, members))
    return follows


def _candidates(ends: Ends, context: Context) -> Iterator[tuple[float, float, int, int]]:
    """For each tail and each head near it: minus twice the log-likelihood, the χ² in that, and the two fragments."""
    fragments, heads, tails, _ = ends
    order = np.argsort(heads["time"], kind="stable")
    times, lasted = heads["time"][order], tails["time"] - heads["time"]
    for earlier, tail in enumerate(tails):
        span = tail["time"] + np.array([-OVERLAP * context.world.step, context.world.settings.coast])
        later = order[slice(*times.searchsorted(span))]
        seconds = heads["time"][later] - tail["time"]
        reach = 2 * USUAL_SPEED[int(fragments["airborne"][earlier])] * (np.abs(seconds) + CLOCK_STEP)
        later = later[
            (np.linalg.norm(heads["place"][later] - tail["place"], axis=1) < reach)
            & (seconds < lasted[earlier] + lasted[later])  # no more is made up than was seen
            & (fragments["airborne"][later] == fragments["airborne"][earlier])
            & _may_follow(fragments, earlier, later)
        ]
        if len(later):
            cost, misfit = _fit(tail, heads[later])
            near = misfit < 2 * GATE
            yield from (
                (c, m, earlier, k) for c, m, k in zip(cost[near], misfit[near], later[near].tolist(), strict=True)
            )


def _fit(tail: np.ndarray, heads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each head, given the tail carried on at constant velocity."""
    lat, lon = np.radians(to_degrees(tail["place"][None].copy(), np.zeros((1, 2))))[:, 0]
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    axes = np.column_stack([east, [-np.sin(lat) * east[1], np.sin(lat) * east[0], np.cos(lat)]])
    dt = (heads["time"] - tail["time"])[:, None, None]
    moved = heads["place"] - tail["place"] - dt[:, 0] * tail["velocity"]
    error = np.hstack([moved @ axes, (heads["velocity"] - tail["velocity"]) @ axes])
    move = np.eye(4) + dt * np.eye(4, k=2)
    noise = np.kron(np.block([[dt**2 / 3, dt / 2], [dt / 2, dt**0]]), np.eye(2)) * np.abs(dt) * tail["density"]
    spread = move @ tail["covariance"][SQUARE] @ move.mT + noise + heads["covariance"][:, SQUARE]
    misfit = (error * np.linalg.solve(spread, error[..., None])[..., 0]).sum(axis=1)
    return misfit + np.linalg.slogdet(spread)[1], misfit
