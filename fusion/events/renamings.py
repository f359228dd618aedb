"""Hulls that stop reporting one identity and start another."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.events.latch import SETTLING
from fusion.events.view import View
from fusion.events.words import duration

SURE = 0.9  # the probability above which a track is taken to bear an identity


class Renamings:
    """An identity that carries on under another track has not been given up: two tracks have changed places."""

    def __init__(self, saved: dict[str, Any]) -> None:
        self._ids = np.array(saved.get("tracks", ()), np.int64)
        self._borne = np.array(saved.get("identities", ()), object)  # by each of those, which are in order
        self._waiting: dict[int, list[Any]] = dict(saved.get("waiting", ()))  # the new identity, and since when
        self._first: dict[int, list[Any]] = dict(saved.get("first", ()))  # the identity given up, and when

    def save(self) -> dict[str, Any]:
        changes = {"waiting": list(self._waiting.items()), "first": list(self._first.items())}
        return {"tracks": self._ids.tolist(), "identities": self._borne.tolist(), **changes}

    def events(self, view: View) -> Iterator[Event]:
        tracks = view.tracks
        sure = np.flatnonzero(tracks.identity_probability > SURE)
        ids, identities = tracks.track_id[sure], tracks.identity[sure]
        if not self._waiting and np.array_equal(ids, self._ids) and np.array_equal(identities, self._borne):
            return
        if (new := ~np.isin(ids, self._ids)).any():
            self._ids, order = np.unique(np.r_[self._ids, ids[new]], return_index=True)
            self._borne = np.r_[self._borne, identities[new]][order]
        slots = np.searchsorted(self._ids, ids)
        changed = self._borne[slots] != identities
        for track in ids[~changed & np.isin(ids, list(self._waiting))].tolist():
            del self._waiting[track]
        for row, slot, track in zip(sure[changed], slots[changed], ids[changed].tolist(), strict=True):
            if self._waiting.get(track, [None])[0] != tracks.identity[row]:
                self._waiting[track] = [tracks.identity[row], view.time]
            if view.time - self._waiting[track][1] >= SETTLING:
                old = self._borne[slot]
                self._borne[slot], since = self._waiting.pop(track)
                if not ((tracks.identity == old) & view.observed).any():
                    yield self._change(view, row, old, since)
        if view.ended:
            kept = ~np.isin(self._ids, tracks.ended)
            self._ids, self._borne = self._ids[kept], self._borne[kept]
        for track in view.ended:
            self._waiting.pop(track, None)
            self._first.pop(track, None)

    def _change(self, view: View, row: int, old: str, since: float) -> Event:
        track, new = int(view.tracks.track_id[row]), view.tracks.identity[row]
        first, began = self._first.setdefault(track, [old, since])
        if new == first:
            del self._first[track]
            evidence = f"reports as {new} again, {duration(since - began)} after it gave that up"
            return view.event("identity_restored", row, began, evidence, other_identity=old)
        evidence = f"one hull has stopped reporting as {old}, and reports as {new}; held by {view.seen_by(row)}"
        return view.event("identity_changed", row, since, evidence, other_identity=old)
