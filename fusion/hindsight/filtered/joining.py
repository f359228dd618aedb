"""Joining the filter's fragments: by identity where one ship could have sailed both, and else by clear evidence."""

from collections.abc import Iterator

import numpy as np

from fusion.hindsight.filtered.sailing import States, fit
from fusion.hindsight.numbering import Ends
from fusion.hindsight.records import KNOT, OVER_LAND
from fusion.hindsight.ships.chains import HEADROOM
from fusion.hindsight.ships.voyages import LEAST, USUAL_SPEED
from fusion.hindsight.spool import Run
from fusion.hindsight.tasks import Context
from fusion.hindsight.water.bridges import rows_afloat
from fusion.model.timing import CLOCK_STEP
from fusion.tracks import COASTING

OVERLAP = 6  # steps for which a track that lost its target may go on beside the one that found it
DRIFT = 1.0  # m/s: the rate at which distance counts as time, when a join is chosen
GATE = 13.3  # χ² of four degrees of freedom, at 99 %
CLEAR = 6.0  # twice the logarithm of the odds by which a join must beat every other for either end


def joined(
    ends: Ends, facts: np.ndarray, follows: dict[int, int], context: Context
) -> tuple[np.ndarray, dict[int, int], list[Run]]:
    """The fragments that are kept, with the filter's `facts`; by number, which follows which; the rows between."""
    fragments, heads, tails = ends
    own = fragments["settled"] = (fragments["key"] >= 0) | (fragments["key"] < -len(facts))
    for key in ("stationary", "vessel_probability", "probability"):
        fragments[key][~own] = facts[key][-1 - fragments["key"][~own]]
    tails["density"] = context.world.motions.mean_density[fragments["airborne"].astype(int)]
    numbers = fragments["number"].tolist()
    index = {number: k for k, number in enumerate(numbers)}
    given = {index[later]: index[earlier] for later, earlier in follows.items()}
    found, kept = join(ends, given, context)
    later = [k for k in found if k not in given and fragments["first"][k] > fragments["last"][found[k]] + 1]
    bridges = np.empty(2 * len(later), KNOT)
    bridges[::2], bridges[1::2] = tails[[found[k] for k in later]], heads[later]
    bridges["fragment"][1::2] = bridges["fragment"][::2]
    runs: list[Run] = []
    wanted = (np.arange(len(bridges)) % 2 == 0) & (not context.observed_only)
    for rows in rows_afloat(context, bridges, wanted, np.repeat(~fragments["airborne"][later], 2)):
        rows = rows[rows["observed"] == 0]
        rows["sources"], rows["flags"] = 0, COASTING | rows["flags"] & OVER_LAND
        runs.append(context.spool.add(f"rows-between-{len(runs)}", rows))
    return fragments[kept], {numbers[later]: numbers[earlier] for later, earlier in found.items()}, runs


def join(ends: Ends, given: dict[int, int], context: Context) -> tuple[dict[int, int], np.ndarray]:
    """By index, the fragment that each follows, and which to keep. A scrap that joins no other was wild or clutter."""
    fragments, knots = ends.fragments, ends.fragments["knots"]
    follows = _by_motion(ends, given, context)  # first, as an unidentified fragment may lie between two of one identity
    leads = {earlier: later for later, earlier in follows.items()}
    kept = (knots >= LEAST) | fragments["settled"]
    holders: dict[tuple[str, str], list[int]] = {}
    for k in np.flatnonzero((fragments["identity"] != "") & ~fragments["settled"]).tolist():
        holders.setdefault(fragments[["identity_type", "identity"]][k].item(), []).append(k)
    for own in holders.values():
        chains = {_end_of(k, follows): _end_of(k, leads) for k in own}
        for _, earlier, later in sorted(_possible_links(ends, chains, context)):
            if earlier not in leads and later not in follows:
                leads[earlier], follows[later] = later, earlier
        starts, stops = ends.heads["time"][own], ends.tails["time"][own]
        for k in own:
            apart = np.maximum(starts - ends.tails["time"][k], ends.heads["time"][k] - stops)
            kept[k] |= knots[k] == knots[own][apart <= context.longest_gap(fragments["airborne"][k])].max()
    kept[[*follows, *leads]] = True
    return follows, kept


def _end_of(k: int, links: dict[int, int]) -> int:
    while k in links:
        k = links[k]
    return k


def _may_follow(fragments: np.ndarray, earlier: int | np.ndarray, later: int | np.ndarray) -> np.ndarray:
    first, last = fragments["first"], fragments["last"]
    return np.asarray(
        (first[later] > last[earlier] - OVERLAP) & (first[later] > first[earlier]) & (last[later] > last[earlier])
    )


def _possible_links(ends: Ends, chains: dict[int, int], context: Context) -> Iterator[tuple[float, int, int]]:
    """Between the chains of one identity, each given by its first and last fragment. The nearest cost least."""
    fragments, heads, tails = ends
    later = np.array(list(chains))
    for earlier in chains.values():
        airborne, tail = bool(fragments["airborne"][earlier]), tails[earlier]
        seconds = heads["time"][later] - tail["time"]
        distance = np.linalg.norm(heads["place"][later] - tail["place"], axis=1)
        usual = max(USUAL_SPEED[int(airborne)], HEADROOM * float(np.linalg.norm(tail["velocity"])))
        possible = (seconds <= context.longest_gap(airborne)) & (distance < usual * (np.abs(seconds) + CLOCK_STEP))
        for k in np.flatnonzero(possible & _may_follow(fragments, earlier, later)):
            yield seconds[k] + distance[k] / DRIFT, earlier, int(later[k])


def _by_motion(ends: Ends, given: dict[int, int], context: Context) -> dict[int, int]:
    """Joins of which at least one side is unidentified, and which nothing rivals."""
    leads, settled = set(given.values()), ends.fragments["settled"]
    candidates = sorted(each for each in _candidates(ends, context) if each[2] not in leads and each[3] not in given)
    costs: dict[tuple[str, int], list[float]] = {}
    for cost, _, earlier, later in candidates:
        costs.setdefault(("tail", earlier), []).append(cost)
        costs.setdefault(("head", later), []).append(cost)
    identities = ends.fragments[["identity_type", "identity"]].tolist()
    follows = dict(given)
    chain = {k: [k] for *_, earlier, later in candidates for k in (earlier, later)}
    for cost, misfit, earlier, later in candidates:
        rivals = (costs["tail", earlier], costs["head", later])
        clear = all(own[0] == cost and min(own[1:], default=np.inf) > cost + CLEAR for own in rivals)
        members = chain[earlier] + chain[later]
        decided = (identities[earlier][1] and identities[later][1]) or (settled[earlier] and settled[later])
        if misfit < GATE and clear and not decided and len({identities[k] for k in members if identities[k][1]}) < 2:
            follows[later] = earlier
            chain.update(dict.fromkeys(members, members))
    return follows


def _candidates(ends: Ends, context: Context) -> Iterator[tuple[float, float, int, int]]:
    """For each tail and each head near it: minus twice the log-likelihood, the χ² in that, and the two fragments."""
    fragments, heads, tails = ends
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
            cost, misfit = fit(States.of_knots(tail[None]), States.of_knots(heads[later]), tail["density"])
            near = misfit < 2 * GATE
            yield from (
                (c, m, earlier, k) for c, m, k in zip(cost[near], misfit[near], later[near].tolist(), strict=True)
            )
