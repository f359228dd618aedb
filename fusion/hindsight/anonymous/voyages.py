"""Giving each anonymous report to a ship: an identified one whose reports it lies among, or a voyage of its own."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fusion.hindsight.anonymous.linking import link
from fusion.hindsight.anonymous.model import CLASSES
from fusion.hindsight.anonymous.pairs import Points
from fusion.hindsight.anonymous.search import PACE
from fusion.hindsight.records import in_source, latest, table
from fusion.hindsight.spool import Run, joined
from fusion.hindsight.tasks import Context, Tasks
from fusion.model.geodesy import to_places

FIRST_KEY = -(1 << 40)  # below those of the filter's fragments
COMPANY = 32, 50_000  # the identified reports that take part: so many for each anonymous one, and so many more
ENOUGH = 30  # links at rest, from which the error of a position is learned


def assign(context: Context, tasks: Tasks, anonymous: list[Run], identified: list[Run]) -> dict[str, Any]:
    """A run of the anonymous reports under their ships' keys."""
    [result] = tasks.once("link", [partial(_assign, context, anonymous, identified)])
    return result


def owners(linked: dict[str, Any], offsets: np.ndarray) -> dict[tuple[int, int], int]:
    """Each anonymous report's key, by its source and record."""
    found = linked["owners"]
    records = zip(found["source"].tolist(), in_source(found["record"], offsets).tolist(), strict=True)
    return dict(zip(records, found["key"].tolist(), strict=True))


def _assign(context: Context, anonymous: list[Run], identified: list[Run]) -> dict[str, Any]:
    everything, found = context.spool.whole(anonymous), []
    everything["key"] = -1
    for airborne in np.unique(everything["airborne"]).tolist():
        own = everything[everything["airborne"] == airborne]
        reports = joined([own, _company(context, own, identified, airborne)])
        reports = reports.take(np.lexsort((reports["lon"], reports["lat"], reports["time"])))
        found.append(_linked(reports, context.longest_gap(airborne), FIRST_KEY * (1 + airborne)))
    reports = joined(found)
    keys = table(**{key: reports[key] for key in ("source", "record", "key")})
    return {"observations": [context.spool.add("linked", reports)], "owners": keys}


def _company(context: Context, anonymous: np.ndarray, identified: list[Run], airborne: int) -> np.ndarray:
    """The identified reports that are nearest to the anonymous ones, in place and time."""

    def where(reports: np.ndarray) -> np.ndarray:
        return np.column_stack([to_places(reports["lat"].copy(), reports["lon"].copy()), PACE * reports["time"]])

    kept, distance = anonymous[:0], np.empty(0)
    tree = KDTree(where(anonymous)) if identified else None
    for run in identified:
        assert tree
        own = context.spool.whole([run])
        own = own[own["airborne"] == airborne]
        distance = np.r_[distance, tree.query(where(own))[0]]
        nearest = np.argsort(distance, kind="stable")[: COMPANY[0] * len(anonymous) + COMPANY[1]]
        kept, distance = joined([kept, own]).take(nearest), distance[nearest]
    return kept


def _linked(reports: np.ndarray, longest: float, first_key: int) -> np.ndarray:
    """The anonymous ones among reports in order of time, each with its key and the probability of its link."""
    places = to_places(reports["lat"].copy(), reports["lon"].copy())
    speed, course = (reports[key].astype(float) for key in ("speed", "course"))
    identity, times = reports["key"].copy(), reports["time"].copy()
    previous, probability = link(Points(times, places, speed, course), identity, longest)
    second = np.flatnonzero(previous >= 0)
    graph = coo_array((np.ones(len(second)), (previous[second], second)), (len(reports),) * 2)
    chain = connected_components(graph, directed=False)[1].astype(np.int64)

    named, own = np.flatnonzero(identity >= 0), np.flatnonzero(identity < 0)
    before, after = (latest(chain[named], sign * times[named], chain[own], sign * times[own]) for sign in (1, -1))
    apart = [np.abs(np.r_[times[named], np.inf][side] - times[own]) for side in (before, after)]
    nearest = np.where(apart[0] <= apart[1], before, after)
    found = reports[own]
    found["key"] = np.where(nearest >= 0, np.r_[identity[named], 0][nearest], first_key - chain[own])
    found["probability"] = probability[own]

    still = second[(speed[second] < CLASSES[0]) & (speed[previous[second]] < CLASSES[0])]
    if len(still) >= ENOUGH:
        # The median of a squared distance between two reports is 4 ln 2 times the variance of each.
        variance = np.median(((places[still] - places[previous[still]]) ** 2).sum(axis=1)) / (4 * np.log(2))
        found["covariance"][:, ::2] = np.maximum(found["covariance"][:, ::2], variance)
    return found
