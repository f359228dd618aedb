"""Events, a line each, as JSON Lines or CSV."""

import json
from dataclasses import fields
from typing import Any

from pydantic import Field

from fusion import Event, Tracks
from fusion_sinks.columns import DECIMALS, iso_time
from fusion_sinks.files import EVENTS
from fusion_sinks.rows import csv_text
from fusion_sinks.stream import Encoder, StreamSink


def _values(event: Event) -> dict[str, Any]:
    values = vars(event) | {"time": iso_time(event.time), "since": iso_time(event.since)}
    for key, value in values.items():
        if isinstance(value, float):
            values[key] = round(value, DECIMALS[key]) + 0.0
    return values


class JsonEvents(Encoder):
    def encode(self, tracks: Tracks) -> bytes:
        lines = (json.dumps(_values(event), separators=(",", ":")) + "\n" for event in tracks.events)
        return "".join(lines).replace("<", r"\u003c").encode()


class CsvEvents(Encoder):
    @property
    def header(self) -> bytes:
        return ",".join(field.name for field in fields(Event)).encode() + b"\n"

    def encode(self, tracks: Tracks) -> bytes:
        lines = (",".join(map(_cell, _values(event).values())) + "\n" for event in tracks.events)
        return "".join(lines).encode(errors="replace")


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return csv_text(value) if isinstance(value, str) else str(value)


class EventsSink(StreamSink):
    """A line for each event: an unidentified vessel, a ship gone dark, a conflict, a silent source, and their ends."""

    format = "events"

    csv: bool | None = Field(None, description="Write CSV, not JSON Lines. Default: if `path` ends in `.csv`.")

    @property
    def wants_events(self) -> bool:
        return True

    @classmethod
    def recognise(cls, target: str) -> dict[str, Any] | None:
        if target.startswith(EVENTS) and (place := target.removeprefix(EVENTS)):
            return {"url" if "://" in place else "path": place}
        return super().recognise(target)

    def encoder(self) -> Encoder:
        by_name = self.path is not None and self.path.suffix.lower() == ".csv"
        return CsvEvents() if (by_name if self.csv is None else self.csv) else JsonEvents()
