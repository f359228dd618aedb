"""Vessels with no identity, ships that go dark, and identities that are shared."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.events.geometry import offsets
from fusion.events.latch import PEACE, SETTLING
from fusion.events.view import View
from fusion.events.words import duration
from fusion.tracks import Tracks

NAMELESS = 40.0  # seconds; a ship under way may leave 30 between reports
MEMORY = 86_400.0  # seconds for which a dark ship whose track has ended is still listened for

Case = dict[str, Any]


class Strangers:
    """Vessels under way with no identity, and those of them that gain one. Each is told once in a track's life."""

    def __init__(self, saved: dict[str, Any]) -> None:
        self._waiting: dict[int, float] = dict(saved.get("waiting", ()))  # since when, by track
        self._open: dict[int, float] = dict(saved.get("open", ()))  # likewise, for those told and still unidentified
        self._told = np.array(saved.get("told", ()), np.int64)

    def save(self) -> dict[str, Any]:
        return {"waiting": list(self._waiting.items()), "open": list(self._open.items()), "told": self._told.tolist()}

    def events(self, view: View) -> Iterator[Event]:
        tracks = view.tracks
        ids = tracks.track_id
        stranger = ~view.named & view.real & ~view.flagged("stationary")
        told = np.isin(ids, self._told)
        for track in ids[~stranger & np.isin(ids, list(self._waiting))].tolist():
            del self._waiting[track]
        for row in np.flatnonzero(view.named & told).tolist():
            if (since := self._open.pop(int(ids[row]), None)) is not None:
                evidence = f"reports as {tracks.identity[row]}, after {duration(view.time - since)} with no identity"
                yield view.event("identified", row, since, evidence)

        news = []
        rows = np.flatnonzero(stranger & ~told & view.observed)
        for row, track in zip(rows.tolist(), ids[rows].tolist(), strict=True):
            since = self._waiting.setdefault(track, view.time)
            if view.time - since >= NAMELESS:
                self._open[track] = self._waiting.pop(track)
                news.append(track)
                motion = f"under way for {duration(view.time - since)}, at {view.knots(row)}"
                yield view.event("unidentified", row, since, f"{motion}, with no identity; seen by {view.seen_by(row)}")

        for track in view.ended:
            self._waiting.pop(track, None)
            self._open.pop(track, None)
        if news or view.ended:
            self._told = np.append(self._told[~np.isin(self._told, tracks.ended)], np.array(news, np.int64))


class Darkness:
    """Ships that go dark and are heard again, by identity, since a ship may come back under a new track.

    Only a report ends a case: the flag also drops when a radar loses the ship.
    """

    def __init__(self, reporting: set[str], cases: dict[str, Case]) -> None:
        self._reporting = reporting
        self.cases = cases

    def save(self) -> dict[str, Case]:
        return self.cases

    def events(self, view: View) -> Iterator[Event]:
        tracks = view.tracks
        dark = view.flagged("gone_dark")
        for identity, case in list(self.cases.items()):
            row = view.row.get(case["track"])
            if case["track"] in view.ended or (row is not None and tracks.identity[row] not in ("", identity)):
                case["track"] = None
            if case["track"] is None and (not case["told"] or view.time > case["seen"] + MEMORY):
                del self.cases[identity]
        if self.cases:
            listened_for = np.fromiter(map(self.cases.__contains__, tracks.identity.tolist()), bool, len(tracks))
            for row in np.flatnonzero(listened_for & ~dark).tolist():
                yield from self._listen(view, row)

        rows = np.flatnonzero(dark)
        for row, identity, track in zip(
            rows.tolist(), tracks.identity[rows], tracks.track_id[rows].tolist(), strict=True
        ):
            case = self.cases.setdefault(identity, {"since": view.time, "told": False})
            case.update(track=track, seen=view.time)
            if not case["told"] and view.time - case["since"] >= SETTLING:
                case["told"] = True
                yield view.event(
                    "gone_dark", row, case["since"], f"its reports have stopped; held by {view.seen_by(row)}"
                )

    def _listen(self, view: View, row: int) -> Iterator[Event]:
        identity = view.tracks.identity[row]
        case = self.cases.get(identity)
        heard_by = [name for name in view.tracks.sources[row].split("|") if name in self._reporting]
        if case and heard_by and case["track"] in (None, view.tracks.track_id[row]):
            del self.cases[identity]
            if case["told"]:
                evidence = f"heard by {' and '.join(heard_by)}, after {duration(view.time - case['since'])} dark"
                yield view.event("heard_again", row, case["since"], evidence)


class Conflicts:
    """Identities that several tracks hold at once. Each is one case, however many tracks there are."""

    def __init__(self, cases: dict[str, Case]) -> None:
        self.cases = cases

    def save(self) -> dict[str, Case]:
        return self.cases

    def events(self, view: View) -> Iterator[Event]:
        tracks = view.tracks
        holders = defaultdict(list)
        for row in np.flatnonzero(view.flagged("identity_conflict")).tolist():
            holders[tracks.identity[row]].append(row)
        for identity, rows in holders.items():
            case = self.cases.setdefault(identity, {"since": view.time, "told": False, "tracks": []})
            ids = sorted({*case["tracks"], *tracks.track_id[rows].tolist()} - view.ended)
            case.update(seen=view.time, tracks=ids, facts=view.facts(rows[-1]), over=False)
            if not case["told"] and view.time - case["since"] >= SETTLING:
                case["told"] = True
                evidence = f"{_listed(ids)} report as {identity}{_apart(tracks, rows)}"
                yield view.event("conflict_began", rows[-1], case["since"], evidence)

        for identity, case in [item for item in self.cases.items() if item[0] not in holders]:
            case["tracks"] = [track for track in case["tracks"] if track not in view.ended]
            rows = np.flatnonzero(np.isin(tracks.track_id, case["tracks"])).tolist()
            if rows:
                case["facts"] = view.facts(next((row for row in rows if tracks.identity[row] == identity), rows[0]))
            case["over"] = case["over"] or bool(rows) or len(case["tracks"]) < 2
            # With no track left, there may be no later step in which to tell it.
            if case["over"] and (not case["told"] or not case["tracks"] or view.time - case["seen"] >= PEACE):
                del self.cases[identity]
                if case["told"]:
                    evidence = f"{identity} is no longer shared, after {duration(case['seen'] - case['since'])}"
                    facts = case["facts"] | {"identity": identity}
                    yield Event(time=view.time, kind="conflict_ended", **facts, since=case["since"], evidence=evidence)


def _listed(ids: list[int]) -> str:
    return "tracks " + " and ".join(map(str, ids)) if len(ids) < 5 else f"{len(ids)} tracks"


def _apart(tracks: Tracks, rows: list[int]) -> str:
    if len(rows) < 2:
        return ""
    first, last = rows[:1], rows[-1:]
    (offset,) = offsets(tracks.lat[first], tracks.lon[first], tracks.lat[last], tracks.lon[last])
    return f", {np.hypot(*offset) / 1000:.1f} km apart"
