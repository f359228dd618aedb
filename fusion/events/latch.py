"""Hysteresis: a state is told when it has lasted, and its end when a stricter condition for that has lasted too."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fusion.events.view import View

SETTLING = 20.0  # seconds for which a flag must stand before it is told
PEACE = 60.0  # seconds for which it must be gone before its end is

Key = tuple[int, ...]
"""The ids of the tracks that are in a state together."""


class Change(NamedTuple):
    began: bool
    rows: list[int]
    since: float


class Latch:
    """The tracks, or pairs of tracks, that are in one state. `state` says it in words, for when a track is lost."""

    def __init__(self, state: str, settling: float, peace: float, saved: Any = None) -> None:
        self.state, self._settling, self._peace = state, settling, peace
        rising, told, falling = ({tuple(key): since for key, since in part} for part in saved or ((), (), ()))
        self._rising: dict[Key, float] = rising
        self.told: dict[Key, float] = told
        self._falling: dict[Key, float] = falling

    def save(self) -> Any:
        return [list(part.items()) for part in (self._rising, self.told, self._falling)]

    def __bool__(self) -> bool:
        return bool(self._rising or self.told)

    def follow(self, view: View, on: Iterable[Key], off: Iterable[Key]) -> Iterator[Change]:
        """`on` are surely in the state, and `off` surely out of it. The rest stay as they are."""
        self._rising = _timed(view, self._rising, (key for key in on if key not in self.told))
        self._falling = _timed(view, self._falling, (key for key in off if key in self.told))
        for key, rows in _lasted(view, self._rising, self._settling):
            self.told[key] = self._rising.pop(key)
            yield Change(True, rows, self.told[key])
        for key, rows in _lasted(view, self._falling, self._peace):
            del self._falling[key]
            yield Change(False, rows, self.told.pop(key))

    def follow_tracks(self, view: View, on: np.ndarray, off: np.ndarray) -> Iterator[Change]:
        """The same for single tracks, by masks."""
        if not self and not on.any():
            return
        rows = [view.row[track] for (track,) in self.told if track in view.row]
        ids = view.tracks.track_id
        yield from self.follow(view, zip(ids[on].tolist()), zip(ids[rows][off[rows]].tolist()))

    def forget(self, ended: set[int]) -> list[tuple[Key, float]]:
        """Drop the states of tracks that have ended, and give those that had been told."""
        lost = [(key, since) for key, since in self.told.items() if not ended.isdisjoint(key)]
        for part in (self._rising, self.told, self._falling):
            for key in [key for key in part if not ended.isdisjoint(key)]:
                del part[key]
        return lost


def _timed(view: View, before: dict[Key, float], keys: Iterable[Key]) -> dict[Key, float]:
    """Since when each key has been given without a break. A step from which its tracks are absent is no break."""
    absent = {key: since for key, since in before.items() if not all(track in view.row for track in key)}
    return absent | {key: before.get(key, view.time) for key in keys}


def _lasted(view: View, timed: dict[Key, float], seconds: float) -> list[tuple[Key, list[int]]]:
    due = sorted(key for key, since in timed.items() if view.time - since >= seconds)
    return [(key, [view.row[track] for track in key]) for key in due if all(track in view.row for track in key)]
