"""All kinds of event, numbered in order."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from typing import Any

from fusion.events.sources import Silences
from fusion.events.vessels import Conflicts, Darkness, Strangers, View
from fusion.tracks import Event, Tracks


class Watch:
    """Finds the events in each step's tracks, and gives each once. It goes by the data's time, never by the clock.

    `sensors` names the sources of plots, and `reporting` those of reports. `saved` is what `save` gave.
    """

    def __init__(self, sensors: Iterable[str], reporting: Iterable[str], saved: dict[str, Any] | None = None) -> None:
        sensors = list(sensors)
        reporting = list(reporting)
        state = deepcopy(saved) if saved else {}
        self._count = state.get("count", 0)
        self._silences = Silences(sensors, reporting, state.get("silences", {}))
        self._strangers = Strangers(state.get("strangers", {}))
        self._darkness = Darkness(set(reporting), state.get("darkness", {}))
        self._conflicts = Conflicts(state.get("conflicts", {}))

    def events(self, tracks: Tracks) -> tuple[Event, ...]:
        """Take the next step."""
        view = View(tracks)
        found = [
            *self._silences.events(tracks),
            *self._strangers.events(view),
            *self._darkness.events(view),
            *self._conflicts.events(view),
        ]
        found.sort(key=lambda event: event.time)
        first = self._count + 1
        self._count += len(found)
        return tuple(replace(event, id=number) for number, event in enumerate(found, first))

    def save(self) -> dict[str, Any]:
        """Its memory, as plain data that is valid until the next step."""
        return {
            "count": self._count,
            "silences": self._silences.state,
            "strangers": self._strangers.save(),
            "darkness": self._darkness.cases,
            "conflicts": self._conflicts.cases,
        }
