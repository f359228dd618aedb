"""One step's tracks, as every kind of event reads them.

A step may hold only some of the tracks. One that is absent is taken to be as it was, until it is among the ended.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.events.geometry import axes, points
from fusion.tracks import Tracks

VESSEL = 0.9  # the probability above which an echo is taken for a vessel
KNOT = 1852 / 3600


class View:
    def __init__(self, tracks: Tracks) -> None:
        self.tracks = tracks
        self.time = tracks.time
        self.ended = set(tracks.ended.tolist())
        self._flagged = np.flatnonzero(tracks.flags != "")
        texts = tracks.flags[self._flagged].tolist()
        self._codes = {text: code for code, text in enumerate(set(texts))}
        self._code = np.fromiter(map(self._codes.get, texts), np.int64, len(texts))

    def flagged(self, flag: str) -> np.ndarray:
        mask = np.zeros(len(self.tracks), bool)
        if any(holds := [flag in text for text in self._codes]):
            mask[self._flagged] = np.array(holds)[self._code]
        return mask

    @cached_property
    def row(self) -> dict[int, int]:
        """By track id."""
        return dict(zip(self.tracks.track_id.tolist(), range(len(self.tracks)), strict=True))

    @cached_property
    def observed(self) -> np.ndarray:
        return ~self.flagged("coasting")

    @cached_property
    def named(self) -> np.ndarray:
        return self.tracks.identity_probability > 0

    @cached_property
    def real(self) -> np.ndarray:
        """Vessels and aircraft, as against echoes of land."""
        return self.named | (self.tracks.vessel_probability > VESSEL)

    @cached_property
    def status(self) -> np.ndarray:
        return np.array([said.status for said in self.tracks.particulars.tolist()], object)

    @cached_property
    def places(self) -> np.ndarray:
        """(N, 3), Earth-centred."""
        return points(self.tracks.lat, self.tracks.lon)

    @cached_property
    def axes(self) -> np.ndarray:
        return axes(self.tracks.lat, self.tracks.lon)

    @cached_property
    def motion(self) -> np.ndarray:
        """(N, 3): velocities, Earth-centred."""
        return np.einsum("ni,nij->nj", self.tracks.velocity, self.axes)

    def seen_by(self, row: int) -> str:
        return self.tracks.sources[row].replace("|", " and ")

    def called(self, row: int) -> str:
        return self.tracks.name[row] or self.tracks.identity[row] or f"track {self.tracks.track_id[row]}"

    def knots(self, row: int) -> str:
        return f"{np.hypot(*self.tracks.velocity[row]) / KNOT:.1f} kn"

    def facts_of(self, rows: Iterable[int]) -> list[dict[str, Any]]:
        """The fields of an event that describe its track."""
        tracks, chosen = self.tracks, np.fromiter(rows, np.int64)
        east, north = tracks.velocity[chosen].T
        keys = "track_id", "lat", "lon", "identity", "name", "sources"
        columns = {key: getattr(tracks, key)[chosen] for key in keys}
        columns["speed_mps"] = np.hypot(east, north)
        columns["course_deg"] = np.degrees(np.arctan2(east, north)).round(2) % 360
        lists = [column.tolist() for column in columns.values()]
        return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]

    def facts(self, row: int) -> dict[str, Any]:
        return self.facts_of([row])[0]

    def event(self, kind: str, row: int, since: float, evidence: str, **more: Any) -> Event:
        return Event(time=self.time, kind=kind, **self.facts(row), since=since, evidence=evidence, **more)
