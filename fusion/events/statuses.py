"""Alarms from the status that a ship gives: an anchor that drags, and a distress beacon."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.events.geometry import offsets, points
from fusion.events.latch import PEACE, SETTLING, Latch
from fusion.events.view import KNOT, View
from fusion.events.words import displacement, duration

LYING = 3 * KNOT  # above this, AIS itself takes a ship that says she is at anchor to be moving
SIGMAS = 2.0
BROUGHT_UP = 900.0  # seconds for which a ship that dragged must stay in one place before she lies there
BEACONS = {"970": "a search and rescue transmitter (SART)", "972": "a man overboard (MOB)", "974": "an EPIRB"}


class Anchors:
    """A ship lies where she was when she first said, at rest, that she was at anchor."""

    def __init__(self, radius: float, saved: dict[str, Any]) -> None:
        self._radius = radius
        self.latch = Latch("dragging its anchor", SETTLING, PEACE, saved.get("latch"))
        self._berths: dict[int, list[float]] = dict(saved.get("berths", ()))  # latitude and longitude, by track
        self._pauses: dict[int, list[float]] = dict(saved.get("pauses", ()))  # likewise with a time, while she drags

    def save(self) -> dict[str, Any]:
        return {"latch": self.latch.save(), "berths": list(self._berths.items()), "pauses": list(self._pauses.items())}

    def events(self, view: View) -> Iterator[Event]:
        tracks = view.tracks
        anchored = view.status == "at anchor"
        for track in [track for track in self._berths if track in view.row and not anchored[view.row[track]]]:
            del self._berths[track]
        for row in np.flatnonzero(anchored & view.observed & (tracks.speed_mps < LYING)).tolist():
            self._berths.setdefault(int(tracks.track_id[row]), [float(tracks.lat[row]), float(tracks.lon[row])])
        for track in view.ended:
            self._berths.pop(track, None)
        self._bring_up(view)

        rows = [view.row[track] for track in self._berths if track in view.row]
        berths = np.array([berth for track, berth in self._berths.items() if track in view.row]).reshape(-1, 2)
        moved = np.zeros(len(tracks))
        moved[rows] = np.linalg.norm(view.places[rows] - points(*berths.T), axis=1)
        dragging = view.observed & (moved > self._radius + SIGMAS * tracks.position_std_m)
        for began, (row,), since in self.latch.follow_tracks(view, dragging, moved < self._radius / 2):
            if began:
                lat, lon = self._berths[int(tracks.track_id[row])]
                (offset,) = offsets(np.array([lat]), np.array([lon]), tracks.lat[[row]], tracks.lon[[row]])
                evidence = f"says it is at anchor, but is {displacement(*offset)} of where it lay, at {view.knots(row)}"
                place = {"other_lat": lat, "other_lon": lon, "radius_m": self._radius}
                yield view.event("anchor_dragging", row, since, evidence, **place)
            else:
                how = "lies to its anchor again" if anchored[row] else "no longer says it is at anchor"
                yield view.event("dragging_ended", row, since, f"{how}, after {duration(view.time - since)}")

    def _bring_up(self, view: View) -> None:
        """A ship that has dragged, and then stays put, has a new berth."""
        self._pauses = {track: pause for track, pause in self._pauses.items() if (track,) in self.latch.told}
        for (track,) in self.latch.told:
            if (row := view.row.get(track)) is None or track not in self._berths or not view.observed[row]:
                continue
            here = [float(view.tracks.lat[row]), float(view.tracks.lon[row]), view.time]
            *place, since = self._pauses.setdefault(track, here)
            before, now = points(*np.array([place, here[:2]]).T)
            if np.linalg.norm(now - before) > self._radius / 2:
                self._pauses[track] = here
            elif view.time - since >= BROUGHT_UP:
                self._berths[track] = here[:2]


class Beacons:
    """Distress is told at once. A beacon's test has the status `test`, and tells nothing."""

    def __init__(self, saved: Any) -> None:
        self.latch = Latch("in distress", 0.0, PEACE, saved)

    def save(self) -> Any:
        return self.latch.save()

    def events(self, view: View) -> Iterator[Event]:
        active = view.status == "distress"
        for began, (row,), since in self.latch.follow_tracks(view, active, ~active):
            if began:
                beacon = BEACONS.get(view.tracks.identity[row][:3], "a transmitter")
                evidence = f"the signal of {beacon} is active; heard by {view.seen_by(row)}"
                yield view.event("distress", row, since, evidence)
            else:
                yield view.event("distress_ended", row, since, f"no longer active, after {duration(view.time - since)}")
