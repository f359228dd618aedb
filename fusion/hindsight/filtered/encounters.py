"""Unidentified targets that pass close to one another, where the filter may have exchanged them.

It had to choose while they were together. With hindsight, those that went in are matched with those that came out by
how they moved on either side.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fusion.hindsight.filtered.sailing import States, fit
from fusion.hindsight.records import SQUARE, bounds_of
from fusion.model.assumptions import Assumptions
from fusion.model.geodesy import to_places

CLOSE = 12.0  # χ² between two positions, within which they may take each other's plots
NEIGHBOURS = 4
LULL = 10  # steps away from others, after which a target's visit is over
LONGEST = 2  # times `coast`, that a visit may last
CROWD = 12  # targets in an encounter, beyond which it is left alone
LOYALTY = 0.5  # twice the logarithm of the odds on each of the filter's own matches


@dataclass
class Visit:
    """A spell in which a target was close to others, and its estimates just before and after."""

    serial: int
    start: float
    end: float
    previous_end: float
    entry: np.ndarray | None = None
    exit: np.ndarray | None = None


class Change(NamedTuple):
    """From the middle of an encounter on, a serial's estimates are of another target."""

    since: float
    target: int
    """The first serial that the other target had."""


def changes(
    blocks: Callable[[], Iterable[np.ndarray]], densities: list[float], world: Assumptions
) -> dict[int, list[Change]]:
    """By serial. `blocks` gives the estimates from the start at each call. `densities` are of ships and aircraft."""
    encounters = [
        visits
        for visits in _encounters(blocks(), LULL * world.step)
        if len({visit.serial for visit in visits}) == len(visits) <= CROWD
        and max(visit.end - visit.start for visit in visits) <= LONGEST * world.settings.coast
    ]
    if encounters:
        _look_either_side(blocks(), [visit for visits in encounters for visit in visits], world.settings.coast)
    swaps = [swap for visits in encounters for swap in _rematch(visits, densities)]
    found: dict[int, list[Change]] = {}
    for since, serial, until, earlier_serial, earlier_time in sorted(swaps):
        past = [change.target for change in found.get(earlier_serial, []) if change.since <= earlier_time]
        found.setdefault(serial, []).append(Change((until + since) / 2, past[-1] if past else earlier_serial))
    return found


def relabelled(serials: np.ndarray, times: np.ndarray, found: dict[int, list[Change]]) -> np.ndarray:
    """Each target under one serial."""
    result = serials.copy()
    for serial, rows in _rows_by_serial(serials).items() if found else ():
        for change in found.get(serial, []):
            result[rows[times[rows] >= change.since]] = change.target
    return result


def _rows_by_serial(serials: np.ndarray) -> dict[int, np.ndarray]:
    order = np.argsort(serials, kind="stable")
    starts = bounds_of(serials[order])[:-1]
    return dict(zip(serials[order[starts]].tolist(), np.split(order, starts[1:]), strict=False))


def _contacts(estimates: np.ndarray) -> np.ndarray:
    """(N, 2): the rows of unidentified tracks that are close in the same step."""
    rows = np.flatnonzero((estimates["shown"] > 0) & (estimates["identity_probability"] == 0))
    if len(rows) < 2:
        return np.empty((0, 2), int)
    own = estimates[rows]
    layer = 2 * np.unique(own["time"], return_inverse=True)[1] + own["airborne"]
    points = np.column_stack([to_places(own["lat"].copy(), own["lon"].copy()), 1e8 * layer])
    variance = (own["covariance"][:, SQUARE[0, 0]] + own["covariance"][:, SQUARE[1, 1]]) / 2
    distance, other = KDTree(points).query(points, range(2, 2 + NEIGHBOURS))
    close = distance**2 < CLOSE * (variance[:, None] + np.r_[variance, 0][other])
    return rows[np.column_stack([close.nonzero()[0], other[close]])]


def _encounters(blocks: Iterable[np.ndarray], lull: float) -> Iterator[list[Visit]]:
    """The groups of visits that contacts link."""
    visits: list[Visit] = []
    latest: dict[int, int] = {}
    links: set[tuple[int, int]] = set()
    for estimates in blocks:
        rows = _contacts(estimates)
        for pair, time in zip(estimates["serial"][rows].tolist(), estimates["time"][rows[:, 0]].tolist(), strict=True):
            for serial in pair:
                end = visits[latest[serial]].end if serial in latest else -np.inf
                if time > end + lull:
                    latest[serial] = len(visits)
                    visits.append(Visit(serial, time, time, end))
                visits[latest[serial]].end = time
            links.add((latest[pair[0]], latest[pair[1]]))
    if links:
        graph = coo_array((np.ones(len(links)), tuple(np.array(sorted(links)).T)), (len(visits), len(visits)))
        labels = connected_components(graph, directed=False)[1]
        order = np.argsort(labels, kind="stable")
        for own in np.split(order, bounds_of(labels[order])[1:-1]):
            yield [visits[k] for k in own]


def _look_either_side(blocks: Iterable[np.ndarray], visits: list[Visit], coast: float) -> None:
    starts, ends = np.array([(visit.start, visit.end) for visit in visits]).T
    for estimates in filter(len, blocks):
        rows, times = _rows_by_serial(estimates["serial"]), estimates["time"]
        for k in np.flatnonzero((starts - coast <= times[-1]) & (ends + coast >= times[0])):
            visit = visits[k]
            own = rows.get(visit.serial, np.empty(0, int))
            if len(before := own[(times[own] < visit.start) & (times[own] > visit.previous_end)]):
                visit.entry = estimates[before[-1:]]
            if visit.exit is None and len(after := own[times[own] > visit.end]):
                visit.exit = estimates[after[:1]]


def _rematch(visits: list[Visit], densities: list[float]) -> Iterator[tuple[float, int, float, int, float]]:
    """For each exit that belongs to another's entry: its time, serial and own entry's time; that serial and time."""
    whole = [(visit.entry, visit.exit) for visit in visits if visit.entry is not None and visit.exit is not None]
    if len(whole) < 2:
        return
    entries, exits = map(np.concatenate, zip(*whole, strict=True))
    ends, density = States.of_estimates(exits), densities[entries["airborne"][0]]
    cost = np.array([fit(States.of_estimates(entry), ends, density)[0] for entry, _ in whole])
    cost[entries["time"][:, None] >= exits["time"]] = np.inf
    serials, before, after = entries["serial"].tolist(), entries["time"].tolist(), exits["time"].tolist()
    for i, j in zip(*linear_sum_assignment(cost - LOYALTY * np.eye(len(cost))), strict=True):
        if i != j:
            yield after[j], serials[j], before[j], serials[i], before[i]
