"""Stops, encounters and gaps, each as columns: `start`, `end`, `point`, `track_id` and what its kind adds."""

import numpy as np
from scipy.spatial import KDTree

from fusion_activities.activity import HOUR, Thresholds
from fusion_activities.paths import LAYER, TICK, Columns, Ticks, runs

STILL = 500.0  # metres within which a ship keeps at anchor
ANCHORAGE = 3000.0  # metres within which such ships make one
NEIGHBOURS = 64  # that are counted, at most, around a stop or a silent ship at one time


def slow_legs(ticks: Ticks, limits: Thresholds) -> np.ndarray:
    """Whether each tick but the last goes on slowly to the next. Through a gap, only a ship that stays is stopped."""
    metres, seconds = np.linalg.norm(np.diff(ticks.point, axis=0), axis=1), np.diff(ticks.time)
    limit = np.where(ticks.silent[1:] & ticks.silent[:-1], STILL / limits.gap_time, limits.slow_speed)
    return np.asarray((np.diff(ticks.track) == 0) & (metres <= limit * seconds))


def _means(points: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    sums = (
        np.add.reduceat(np.r_[points, points[:1]], np.column_stack([first, last + 1]).ravel())[::2]
        if len(first)
        else points[:0]
    )
    return np.asarray(sums / (last + 1 - first)[:, None])


def stops(ticks: Ticks, slow: np.ndarray, limits: Thresholds) -> tuple[Columns, np.ndarray]:
    """Also the places of those that lie in an anchorage."""
    first, last = runs(slow)
    long = ticks.time[last] - ticks.time[first] >= limits.stop_time
    first, last = first[long], last[long]
    point, track = _means(ticks.point, first, last), ticks.track[first]
    still = np.linalg.norm(ticks.point[(first + last) // 2] - point, axis=1) < STILL
    still &= np.linalg.norm(ticks.point[(3 * first + last) // 4] - ticks.point[(first + 3 * last) // 4], axis=1) < STILL
    near = KDTree(point[still]).query(point[still], NEIGHBOURS, distance_upper_bound=ANCHORAGE)[1]
    company = np.sort(np.r_[track[still], -1][near], axis=1)
    ships = (np.diff(company, axis=1, prepend=-1) > 0).sum(axis=1)
    found = {"start": ticks.time[first], "end": ticks.time[last], "point": point, "track_id": track}
    return found, point[still][ships >= limits.anchorage_ships]


def encounters(ticks: Ticks, free: np.ndarray, limits: Thresholds) -> Columns:
    """`free` are the ticks of ships that are slow, and near no anchorage."""
    tick = np.rint(ticks.time[free] / TICK)
    where = np.column_stack([ticks.point[free], LAYER * (tick - tick.min(initial=np.inf))])
    one, other = free[
        KDTree(where, balanced_tree=False).query_pairs(limits.encounter_distance, output_type="ndarray").T
    ]
    order = np.lexsort((ticks.time[one], ticks.track[other], ticks.track[one]))
    one, other = one[order], other[order]
    time = ticks.time[one]
    same = (np.diff(ticks.track[one]) == 0) & (np.diff(ticks.track[other]) == 0)
    first, last = runs(same & (np.diff(time) <= TICK)) if len(one) else (one, one)
    long = time[last] - time[first] >= limits.encounter_time
    first, last = first[long], last[long]
    return {
        "start": time[first],
        "end": time[last],
        "point": _means((ticks.point[one] + ticks.point[other]) / 2, first, last),
        "track_id": ticks.track[one[first]],
        "other_track_id": ticks.track[other[first]],
    }


def gaps(ship: np.ndarray, track: np.ndarray, heard: np.ndarray, point: np.ndarray, limits: Thresholds) -> Columns:
    """From the first row after each report, by track. A ship may come back on another track, if the first has ended."""
    by_time = np.lexsort((heard, ship))
    before, after = by_time[:-1], by_time[1:]
    own = (ship[before] == ship[after]) & (heard[after] - heard[before] >= limits.gap_time)
    before, after = before[own], after[own]
    ends = np.r_[np.diff(track) != 0, True]
    one_ship = (track[before] == track[after]) | (ends[before] & ends[after - 1])
    before, after = before[one_ship], after[one_ship]
    found = {"start": heard[before], "end": heard[after], "point": point[before], "end_point": point[after]}
    found |= {"track_id": track[before], "other_track_id": np.where(track[after] == track[before], 0, track[after])}
    return found | {"others_heard": _others_heard(found, ship, heard, point, limits.heard_distance)}


def _others_heard(found: Columns, ship: np.ndarray, heard: np.ndarray, point: np.ndarray, radius: float) -> np.ndarray:
    """The ships that reported in each whole hour of a gap, near where a straight line has the silent one then."""
    if not len(found["start"]):
        return np.empty(0, int)
    hour, start = np.floor(heard / HOUR), np.floor(heard.min() / HOUR)
    own = np.r_[True, (np.diff(hour) != 0) | (np.diff(ship) != 0)]
    tree, ships = (
        KDTree(np.column_stack([point, LAYER * (hour - start)])[own], balanced_tree=False),
        np.r_[ship[own], -1],
    )
    counts = []
    for begin, end, here, there in zip(*(found[key] for key in ("start", "end", "point", "end_point")), strict=True):
        hours = np.arange(np.floor(begin / HOUR) + 1, np.floor(end / HOUR))
        line = here + np.outer(((hours + 0.5) * HOUR - begin) / (end - begin), there - here)
        near = tree.query(np.column_stack([line, LAYER * (hours - start)]), NEIGHBOURS, distance_upper_bound=radius)[1]
        counts.append(len(set(ships[near].ravel().tolist()) - {-1}))
    return np.array(counts)
