"""All kinds of event, numbered in order."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from fusion.event import Event
from fusion.events.claims import Ghosts, Mismatches
from fusion.events.collisions import Collisions
from fusion.events.identities import Conflicts, Darkness, Strangers
from fusion.events.losses import Losses
from fusion.events.renamings import Renamings
from fusion.events.settings import Alarms, Zone
from fusion.events.sources import Silences
from fusion.events.statuses import Anchors, Beacons
from fusion.events.view import View
from fusion.events.weather import Weather
from fusion.events.zones import guards
from fusion.tracks import Tracks


class Watch:
    """Finds the events in each step's tracks, and gives each once. It goes by the data's time, never by the clock.

    `sensors` names the sources of plots, and `reporting` those of reports. `saved` is what `save` gave; the zones and
    limits may have changed since. A source that is `optional` cannot fall silent before it has been heard.
    """

    def __init__(
        self,
        sensors: Iterable[str],
        reporting: Iterable[str],
        saved: dict[str, Any] | None = None,
        *,
        zones: Iterable[Zone] = (),
        alarms: Alarms | None = None,
        optional: Iterable[str] = (),
    ) -> None:
        sensors = list(sensors)
        reporting = list(reporting)
        state = deepcopy(saved) if saved else {}
        self._count = state.get("count", 0)
        self._guards = guards(zones, state.get("zones", {}))
        self._finders: dict[str, Any] = {
            "silences": Silences(sensors, reporting, set(optional), state.get("silences", {})),
            "strangers": Strangers(state.get("strangers", {})),
            "darkness": Darkness(set(reporting), state.get("darkness", {})),
            "conflicts": Conflicts(state.get("conflicts", {})),
            "renamings": Renamings(state.get("renamings", {})),
            "mismatches": Mismatches(set(sensors), state.get("mismatches", {})),
            "ghosts": Ghosts(set(sensors), state.get("ghosts")),
            "beacons": Beacons(state.get("beacons")),
            "weather": Weather(state.get("weather", [])),
        }
        if alarms and alarms.cpa and alarms.tcpa:
            self._finders["collisions"] = Collisions(alarms.cpa, alarms.tcpa, state.get("collisions"))
        if alarms and alarms.anchor_radius:
            self._finders["anchors"] = Anchors(alarms.anchor_radius, state.get("anchors", {}))
        latches = [finder.latch for finder in (*self._guards, *self._finders.values()) if hasattr(finder, "latch")]
        self._finders["losses"] = Losses(latches, state.get("losses"))

    @property
    def zones(self) -> dict[str, list[np.ndarray]]:
        """By name, closed rings (N, 2) of latitude and longitude. A ring within another is a hole."""
        return {guard.name: guard.rings for guard in self._guards}

    def events(self, tracks: Tracks) -> tuple[Event, ...]:
        """Take the next step. Events that it holds with no `id` yet, as hindsight's, are numbered with the rest."""
        view = View(tracks)
        found = [event for finder in (*self._guards, *self._finders.values()) for event in finder.events(view)]
        found += [event for event in tracks.events if not event.id]
        found.sort(key=lambda event: event.time)
        first = self._count + 1
        self._count += len(found)
        return tuple(replace(event, id=number) for number, event in enumerate(found, first))

    def save(self) -> dict[str, Any]:
        """Its memory, as plain data that is valid until the next step."""
        zones = {guard.name: guard.latch.save() for guard in self._guards}
        return {"count": self._count, "zones": zones} | {key: finder.save() for key, finder in self._finders.items()}
