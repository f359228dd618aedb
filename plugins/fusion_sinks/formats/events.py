"""Events, a line each, as JSON Lines or CSV."""

import json
from dataclasses import fields
from typing import Any

from fusion import Event, Tracks
from fusion_sinks.columns import DECIMALS, iso_time
from fusion_sinks.formats.rows import LinesSink, csv_cell
from fusion_sinks.stream import Encoder

KEYS = [field.name for field in fields(Event)]
RELEASED = KEYS[: KEYS.index("evidence") + 1]
ROUNDING = DECIMALS | {"other_lat": 7, "other_lon": 7, "radius_m": 1}


class EventsEncoder(Encoder):
    """It remembers its columns. The checkpoints of the release that first wrote events hold None."""

    memory = KEYS

    @property
    def keys(self) -> list[str]:
        return self.memory or RELEASED

    def values(self, event: Event) -> dict[str, Any]:
        values = vars(event) | {"time": iso_time(event.time), "since": iso_time(event.since)}
        return {key: _rounded(values[key], ROUNDING.get(key, 4)) for key in self.keys}


class JsonEvents(EventsEncoder):
    def encode(self, tracks: Tracks) -> bytes:
        lines = (json.dumps(self.values(event), separators=(",", ":")) + "\n" for event in tracks.events)
        return "".join(lines).replace("<", r"\u003c").encode()


class CsvEvents(EventsEncoder):
    @property
    def header(self) -> bytes:
        return ",".join(self.keys).encode() + b"\n"

    def encode(self, tracks: Tracks) -> bytes:
        lines = (",".join(map(csv_cell, self.values(event).values())) + "\n" for event in tracks.events)
        return "".join(lines).encode(errors="replace")


def _rounded(value: Any, decimals: int) -> Any:
    return round(value, decimals) + 0.0 if isinstance(value, float) else value


class EventsSink(LinesSink):
    """A line for each event, such as an unidentified vessel, a ship gone dark, a zone entered or a silent source."""

    format = "events"

    @property
    def wants_events(self) -> bool:
        return True

    def encoder(self) -> Encoder:
        return CsvEvents() if self.is_csv else JsonEvents()
