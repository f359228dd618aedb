"""Keeping what is needed of a run's rows, and finding the activities in that."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

import fusion
from fusion_activities.activity import Activity, Thresholds
from fusion_activities.paths import TICK, Columns, degrees_of, points_of, thinned, ticks_of

NUMBERS = ("time", "track_id", "lat", "lon", "last_report")
TEXTS = ("identity", "name")
HELD = 1 << 17  # rows of single steps that are thinned at once


def entry_of(times: np.ndarray | float, tracks: fusion.Tracks) -> Columns:
    """A few of the ships' rows that are no part of a gap, and the texts of each of their `ships`."""
    coasting = {flags for flags in set(tracks.flags.tolist()) if "coasting" in flags}
    own = ~tracks.airborne
    if coasting:
        own &= ~np.fromiter(map(coasting.__contains__, tracks.flags.tolist()), bool, len(tracks))
    columns = {key: getattr(tracks, key) for key in (*NUMBERS[1:], *TEXTS)}
    return _entry({"time": np.broadcast_to(times, len(tracks))} | columns, np.flatnonzero(own))


def _entry(columns: Columns, rows: np.ndarray) -> Columns:
    rows = rows[thinned(columns["track_id"][rows], columns["time"][rows])]
    last = rows[np.diff(columns["track_id"][rows], append=-1) != 0]
    texts = {key: np.asarray(columns[key], object)[last] for key in TEXTS}
    return {key: columns[key][rows] for key in NUMBERS} | texts | {"ships": columns["track_id"][last]}


def merged(entries: Iterable[Columns]) -> Columns:
    """Entries in order of time, as one."""
    entries = list(entries)
    whole = {key: np.concatenate([entry[key] for entry in entries]) for key in entries[0]}
    rows = thinned(whole["track_id"], whole["time"])
    last = len(whole["ships"]) - 1 - np.unique(whole["ships"][::-1], return_index=True)[1]
    return {key: column[rows if key in NUMBERS else last] for key, column in whole.items()}


class Logbook:
    """Takes a run's rows, in order of time."""

    def __init__(self, limits: Thresholds | None = None) -> None:
        self._limits = limits or Thresholds()
        self._entries: list[Columns] = []
        self._loose = self._held = 0

    def add(self, times: np.ndarray | float, tracks: fusion.Tracks) -> None:
        """One step's tracks, or those of many with the time of each row."""
        self.enter(entry_of(times, tracks))

    def enter(self, entry: Columns) -> None:
        if len(entry["time"]):
            self._entries.append(entry)
            self._loose += 1
            self._held += len(entry["time"]) + 100
        if self._held > HELD:
            self._entries[-self._loose :] = [merged(self._entries[-self._loose :]) if self._loose > 1 else entry]
            self._loose = self._held = 0

    def activities(self) -> list[Activity]:
        return _found(merged(self._entries), self._limits) if self._entries else []


def find(columns: Columns, limits: Thresholds | None = None) -> list[Activity]:
    """In the rows at which ships were observed: time, track_id, lat, lon, identity, name, and maybe last_report."""
    logbook = Logbook(limits)
    logbook.enter(_entry({"last_report": columns["time"]} | columns, np.argsort(columns["time"], kind="stable")))
    return logbook.activities()


def _found(log: Columns, limits: Thresholds) -> list[Activity]:
    from scipy.spatial import KDTree

    from fusion_activities import finding

    track, heard, point = log["track_id"], log["last_report"], points_of(log["lat"], log["lon"])
    ticks, coast = ticks_of(track, log["time"], point, limits.gap_time), fusion.coastline(limits.land)
    slow = finding.slow_legs(ticks, limits)
    stops, anchorages = finding.stops(ticks, slow, limits)
    anchored = KDTree(anchorages)

    def at_anchor(points: np.ndarray, reach: float) -> np.ndarray:
        return np.asarray(np.isfinite(anchored.query(points, distance_upper_bound=reach)[0]))

    free = np.flatnonzero((np.r_[slow, False] | np.r_[False, slow]) & ~ticks.silent & (ticks.time % TICK == 0))
    free = free[~at_anchor(ticks.point[free], limits.anchorage_distance)]
    labels = [identity or f" {number}" for number, identity in zip(log["ships"].tolist(), log["identity"], strict=True)]
    ship = np.unique(labels, return_inverse=True)[1][log["ships"].searchsorted(track)]
    fresh = np.isfinite(heard) & np.r_[True, (np.diff(heard) != 0) | (np.diff(track) != 0)]
    kinds = {
        "stop": stops,
        "encounter": finding.encounters(ticks, free, limits),
        "gap": finding.gaps(ship[fresh], track[fresh], heard[fresh], point[fresh], limits),
    }
    found: list[Activity] = []
    for kind, columns in kinds.items():
        columns["lat"], columns["lon"] = degrees_of(points := columns.pop("point"))
        shore = columns["shore_m"] = coast.offshore(columns["lat"], columns["lon"]) if coast else np.nan * points[:, 0]
        places = shore <= limits.port_distance, at_anchor(points, finding.ANCHORAGE)
        columns["place"] = np.select(places, ["port", "anchorage"], "sea")
        if "end_point" in columns:
            columns["end_lat"], columns["end_lon"] = degrees_of(columns.pop("end_point"))
        found += (each for each in _listed(kind, columns, log) if (kind, each.place) != ("encounter", "port"))
    return sorted(found, key=lambda each: (each.start, each.track_id, each.kind, each.other_track_id or 0))


def _listed(kind: str, columns: Columns, log: Columns) -> Iterator[Activity]:
    texts = dict(zip(log["ships"].tolist(), zip(log["identity"], log["name"], strict=True), strict=True))
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        facts: dict[str, Any] = {key: value for key, value in zip(columns, values, strict=True) if value == value}
        facts["identity"], facts["name"] = texts[facts["track_id"]]
        other = facts.pop("other_track_id", 0) or None
        if kind == "encounter":
            facts["other_identity"], facts["other_name"] = texts[other]
        yield Activity(kind=kind, other_track_id=other, **facts)
