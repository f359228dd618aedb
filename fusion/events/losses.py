"""Tracks that end while an alarm of theirs stands. The loss is the end of those alarms."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from fusion.event import Event
from fusion.events.latch import Latch
from fusion.events.view import View
from fusion.events.words import duration


class Losses:
    """A track that has ended is no longer in the step, so where it was last observed is kept."""

    def __init__(self, latches: list[Latch], saved: Any) -> None:
        self._latches = latches
        self._last: dict[int, list[Any]] = dict(saved or ())  # the time and the facts, by track

    def save(self) -> Any:
        return list(self._last.items())

    def events(self, view: View) -> Iterator[Event]:
        alarms = defaultdict(list)
        for latch in self._latches if view.ended else ():
            for key, since in latch.forget(view.ended):
                for track in view.ended.intersection(key):
                    alarms[track].append((since, latch.state))
        self._remember(view, set(alarms))
        for track in sorted(alarms):
            time, facts = self._last.pop(track)
            states = " and ".join(dict.fromkeys(state for _, state in alarms[track]))
            evidence = f"lost while {states}; last observed here {duration(view.time - time)} ago"
            yield Event(time=view.time, kind="track_lost", **facts, since=min(alarms[track])[0], evidence=evidence)

    def _remember(self, view: View, lost: set[int]) -> None:
        alarmed = sorted({track for latch in self._latches for key in latch.told for track in key} | lost)
        self._last = {track: self._last[track] for track in alarmed if track in self._last}
        shown = [track for track in alarmed if track in view.row]
        fresh = [track for track in shown if view.observed[view.row[track]] or track not in self._last]
        found = view.facts_of(view.row[track] for track in fresh) if fresh else []
        for track, facts in zip(fresh, found, strict=True):
            self._last[track] = [view.time, facts]
