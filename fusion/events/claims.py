"""Reports that the sensors, or the ship's own earlier reports, do not bear out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.events.geometry import middle, offsets, points
from fusion.events.latch import PEACE, SETTLING, Latch
from fusion.events.view import View
from fusion.events.words import displacement, distance, duration

GATHERING = 25.0  # seconds allowed for other ships to follow the first
REACH = 50_000.0  # metres from a ship within which others may share her trouble
ALIKE = 0.5  # two offsets are the same if they differ by less than this share of one
FEWEST = 3  # ships that make an area's trouble

Area = dict[str, Any]


class Claims:
    """The tracks that are flagged `position_mismatch` in one step, and how far off their reports are."""

    def __init__(self, view: View, flagged: np.ndarray) -> None:
        tracks = view.tracks
        self.rows = rows = np.flatnonzero(flagged & np.isfinite(tracks.claimed_lat))
        self.ids = tracks.track_id[rows]
        self.places = points(tracks.lat[rows], tracks.lon[rows])
        self.offsets = offsets(tracks.lat[rows], tracks.lon[rows], tracks.claimed_lat[rows], tracks.claimed_lon[rows])

    def like(self, place: np.ndarray, offset: np.ndarray, reach: float = REACH) -> np.ndarray:
        near = np.linalg.norm(self.places - place, axis=1) < reach
        return near & (np.linalg.norm(self.offsets - offset, axis=1) < ALIKE * np.linalg.norm(offset))


class Mismatches:
    """A ship whose reports are displaced is told alone, unless most of those around her are displaced alike."""

    def __init__(self, sensors: set[str], saved: dict[str, Any]) -> None:
        self._sensors = sensors
        self.latch = Latch("reporting a false position", GATHERING, PEACE, saved.get("latch"))
        self._areas: list[Area] = saved.get("areas", [])

    def save(self) -> dict[str, Any]:
        return {"latch": self.latch.save(), "areas": self._areas}

    def events(self, view: View) -> Iterator[Event]:
        flagged = view.flagged("position_mismatch")
        if not (self.latch or self._areas or flagged.any()):
            return
        claims = Claims(view, flagged)
        for known in list(self._areas):
            yield from self._follow(view, claims, known)
        shared = {track for area in self._areas for track in area["tracks"]}
        alone = flagged & ~np.isin(view.tracks.track_id, list(shared))
        believed = ~flagged & view.observed & ~view.flagged("gone_dark")
        for began, (row,), since in self.latch.follow_tracks(view, alone, believed):
            track = int(view.tracks.track_id[row])
            if not began:
                evidence = f"its reports are believed again, after {duration(view.time - since)}"
                yield view.event("mismatch_ended", row, since, evidence)
                continue
            if track not in shared and (area := self._gather(view, claims, row, since)):
                self._areas.append(area)
                shared.update(area["tracks"])
                radius = distance(area["facts"]["radius_m"])
                share = f"{len(area['tracks'])} of the {area['ships']} ships within {radius}"
                evidence = f"the reports of {share} are displaced, by about {displacement(*area['offset'])}"
                yield Event(time=view.time, kind="reports_displaced", **area["facts"], evidence=evidence)
            if track in shared:
                del self.latch.told[track,]
            else:
                yield self._mismatch(view, claims, row, since)

    def _held_by(self, view: View, row: int) -> list[str]:
        return [name for name in view.tracks.sources[row].split("|") if name in self._sensors]

    def _mismatch(self, view: View, claims: Claims, row: int, since: float) -> Event:
        tracks = view.tracks
        sensors = " and ".join(self._held_by(view, row))
        hull = f"the echo held by {sensors}" if sensors else "where it could have sailed"
        offset = claims.offsets[claims.rows == row]
        evidence = f"its reports are {f'{displacement(*offset[0])} of' if len(offset) else 'away from'} {hull}"
        evidence += f"; false with probability {tracks.false_claim_probability[row]:.2f}"
        claim = {"other_lat": float(tracks.claimed_lat[row]), "other_lon": float(tracks.claimed_lon[row])}
        return view.event("position_mismatch", row, since, evidence, **claim if len(offset) else {})

    def _gather(self, view: View, claims: Claims, row: int, since: float) -> Area | None:
        """The area is the circle that the displaced ships span. Ships that could not have shown it do not count."""
        tracks, own = view.tracks, claims.rows == row
        if not own.any() or (alike := claims.like(claims.places[own][0], claims.offsets[own][0])).sum() < FEWEST:
            return None
        rows, places = claims.rows[alike], claims.places[alike]
        radius = float(np.linalg.norm(places - places.mean(axis=0), axis=1).max())
        inside = np.linalg.norm(view.places - places.mean(axis=0), axis=1) <= radius
        heard = view.named & view.observed & ~(tracks.last_report < since) & (tracks.airborne == tracks.airborne[row])
        others = np.setdiff1d(np.flatnonzero(inside & heard), rows).tolist()
        if all(self._held_by(view, member) for member in rows):
            others = [other for other in others if self._held_by(view, other)]
        if len(others) >= len(rows):
            return None
        lat, lon = middle(places)
        other_lat, other_lon = middle(points(tracks.claimed_lat[rows], tracks.claimed_lon[rows]))
        sources = "|".join(sorted({name for text in tracks.sources[rows] for name in text.split("|") if name}))
        facts = {"lat": lat, "lon": lon, "other_lat": other_lat, "other_lon": other_lon, "radius_m": radius}
        return {
            "facts": facts | {"sources": sources, "since": since},
            "tracks": claims.ids[alike].tolist(),
            "ships": len(rows) + len(others),
            "offset": np.median(claims.offsets[alike], axis=0).tolist(),
            "seen": view.time,
        }

    def _follow(self, view: View, claims: Claims, area: Area) -> Iterator[Event]:
        """Ships that are displaced alike join the area in silence. It lasts while two of its ships are displaced."""
        facts = area["facts"]
        members = np.isin(claims.ids, area["tracks"])
        if members.any():
            area["offset"] = np.median(claims.offsets[members], axis=0).tolist()
        members |= claims.like(points(facts["lat"], facts["lon"]), np.array(area["offset"]), facts["radius_m"] + REACH)
        absent = [track for track in area["tracks"] if track not in view.row and track not in view.ended]
        area["tracks"] = sorted([*absent, *claims.ids[members].tolist()])
        if len(area["tracks"]) > 1:
            area["seen"] = view.time
        elif view.time - area["seen"] >= PEACE:
            self._areas.remove(area)
            evidence = f"reports are no longer displaced here, after {duration(area['seen'] - facts['since'])}"
            yield Event(time=view.time, kind="displacement_ended", **facts, evidence=evidence)


class Ghosts:
    """Ships that report from where the sensors see nothing."""

    def __init__(self, sensors: set[str], saved: Any) -> None:
        self._sensors = sensors
        self.latch = Latch("giving no echo", SETTLING, PEACE, saved)

    def save(self) -> Any:
        return self.latch.save()

    def events(self, view: View) -> Iterator[Event]:
        flagged = view.flagged("no_echo")
        for began, (row,), since in self.latch.follow_tracks(view, flagged, ~flagged & view.observed):
            if began:
                evidence = f"reports through {view.seen_by(row)} from where a sensor should see it, and none does"
            elif self._sensors.isdisjoint(view.tracks.sources[row].split("|")):
                evidence = f"no sensor is now expected to see it, after {duration(view.time - since)} with no echo"
            else:
                evidence = f"seen by {view.seen_by(row)}, after {duration(view.time - since)} with no echo"
            yield view.event("no_echo" if began else "no_echo_ended", row, since, evidence)
