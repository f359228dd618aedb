"""Pairs of ships that will pass too close, by the probability that they will."""

from collections.abc import Iterator
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from fusion.event import Event
from fusion.events.geometry import closest_approach, overlapping
from fusion.events.latch import PEACE, Key, Latch
from fusion.events.view import KNOT, View
from fusion.events.words import distance, duration

UNDER_WAY = 2 * KNOT  # of a ship, and of one relative to another; less is swinging, drifting or keeping company
LIKELY, UNLIKELY = 0.5, 0.1  # the probabilities of a close pass at which the alarm is raised, and may clear
BERTHS = 500.0  # metres; a ship at rest so near another is in a marina or along a quay, which all pass closely
STEADY = 20.0  # seconds for which the risk must stand, so that a ship which turns does not alarm all that she sweeps


class Approach(NamedTuple):
    """Of P pairs."""

    range: np.ndarray
    cpa: np.ndarray
    tcpa: np.ndarray
    speed: np.ndarray
    speed_std: np.ndarray
    """Of one relative to the other."""
    probability: np.ndarray
    """That they pass within the limit."""


def _relative(view: View, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def difference(values: np.ndarray) -> np.ndarray:
        return values.take(pairs[1], axis=0) - values.take(pairs[0], axis=0)

    return difference(view.places), difference(view.motion)


def approach(view: View, pairs: np.ndarray, limit: float) -> Approach:
    """`pairs` is (2, P) rows. The distance at which they pass is Gaussian, across the line of relative motion."""
    from scipy.special import ndtr

    tracks, (first, second) = view.tracks, pairs
    offset, velocity = (np.einsum("pij,pj->pi", view.axes[first], one) for one in _relative(view, pairs))
    cpa, tcpa = closest_approach(offset, velocity)
    speed = np.hypot(*velocity.T)
    along = velocity / np.maximum(speed, 1e-9)[:, None]
    across = along[:, ::-1] * (1, -1)
    covariance = tracks.covariance[first] + tracks.covariance[second]

    def deviation(direction: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.einsum("pi,pij,pj->p", direction, covariance, direction), 1e-9))

    spread = deviation(np.c_[across, across * tcpa[:, None]])
    probability = ndtr((limit - cpa) / spread) - ndtr((-limit - cpa) / spread)
    return Approach(np.hypot(*offset.T), cpa, tcpa, speed, deviation(np.c_[0 * along, along]), probability)


class Collisions:
    def __init__(self, cpa: float, tcpa: float, saved: Any) -> None:
        self._cpa, self._tcpa = cpa, tcpa
        self.latch = Latch("at risk of collision", STEADY, PEACE, saved)

    def save(self) -> Any:
        return self.latch.save()

    def events(self, view: View) -> Iterator[Event]:
        changes = list(self.latch.follow(view, self._at_risk(view), self._clear(view)))
        if not changes:
            return
        speed = view.tracks.speed_mps
        pairs = np.array([sorted(change.rows, key=lambda row: -speed[row]) for change in changes]).T
        now = approach(view, pairs, self._cpa)
        ships, others = map(view.facts_of, pairs)
        for k, ((began, _, since), (row, other)) in enumerate(zip(changes, pairs.T, strict=True)):
            apart = f"now {distance(now.range[k])} apart"
            if began:
                passing = f"will pass {distance(now.cpa[k])} from {view.called(other)} in {duration(now.tcpa[k])}"
                kind, evidence = "collision_risk", f"{passing}; {apart}, at {view.knots(row)} and {view.knots(other)}"
            else:
                kind, evidence = "collision_cleared", f"no longer at risk with {view.called(other)}; {apart}"
            more = {f"other_{key}": others[k][key] for key in ("track_id", "identity", "lat", "lon")}
            yield Event(time=view.time, kind=kind, **ships[k], since=since, evidence=evidence, **more)

    def _at_risk(self, view: View) -> list[Key]:
        """Only ships whose paths over the next `tcpa` lie in overlapping balls are compared."""
        tracks = view.tracks
        speed = tracks.speed_mps
        moving = speed > UNDER_WAY
        rows = np.flatnonzero(view.real & view.observed & ~tracks.airborne & (moving | (view.status != "moored")))
        if not moving[rows].any():
            return []
        halfway = (view.places + view.motion * self._tcpa / 2)[rows]
        pairs = rows[overlapping(halfway, (speed[rows] * self._tcpa + self._cpa) / 2, moving[rows])]
        cpa, tcpa = closest_approach(*_relative(view, pairs))
        pairs = pairs[:, (cpa < self._cpa) & (tcpa > 0) & (tcpa <= self._tcpa)]
        now = approach(view, pairs, self._cpa)
        pairs = pairs[:, (now.speed > UNDER_WAY + now.speed_std) & (now.probability > LIKELY)]
        pairs = pairs[:, ~_berthed(view, pairs[1], view.real & ~moving)]
        return list(zip(*np.sort(tracks.track_id[pairs], axis=0).tolist(), strict=True))

    def _clear(self, view: View) -> list[Key]:
        """Within the limit, ships are clear only once they keep company, as a tug and her tow do."""
        keys = [key for key in self.latch.told if key[0] in view.row and key[1] in view.row]
        if not keys:
            return []
        pairs = np.array([[view.row[track] for track in key] for key in keys]).T
        now = approach(view, pairs, self._cpa)
        safe = (now.tcpa <= 0) | (now.tcpa > 2 * self._tcpa) | (now.probability < UNLIKELY)
        return list(compress(keys, safe & (now.range > self._cpa) | (now.speed < UNDER_WAY / 2)))


def _berthed(view: View, rows: np.ndarray, resting: np.ndarray) -> np.ndarray:
    """Most small craft give no status, so a berth is known by its neighbours."""
    from scipy.spatial import KDTree

    berthed = resting[rows] & (view.status[rows] != "at anchor")
    if berthed.any():
        places = view.places
        distances, _ = KDTree(places[resting], balanced_tree=False).query(places[rows], k=[2])  # the first is itself
        berthed &= distances[:, 0] < BERTHS
    return berthed
