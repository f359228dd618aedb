"""A sink that keeps a run's events and associations in memory."""

from dataclasses import fields
from typing import Any, get_args

import numpy as np
from pydantic import PrivateAttr

from fusion.event import Event
from fusion.plugin import Sink, Writer
from fusion.tracks import Associations, Tracks

EVENTS: dict[str, Any] = {field.name: (get_args(field.type) or [field.type])[0] for field in fields(Event)}
ASSOCIATIONS: dict[str, Any] = {"source": str, "time": float, "record": int, "track_id": int}
ASSOCIATIONS |= {"identity": str, "probability": float, "reason": str}


class Collection(Writer):
    def __init__(self) -> None:
        self.events: list[Event] = []
        self.associations: list[Associations] = []

    def write(self, tracks: Tracks) -> None:
        self.events += tracks.events
        self.associations += [tracks.associations] if tracks.associations else []

    def close(self) -> None:
        pass


class Collector(Sink):
    _kept: Collection = PrivateAttr(default_factory=Collection)

    @property
    def wants_events(self) -> bool:
        return True

    @property
    def wants_associations(self) -> bool:
        return True

    def open(self, position: Any = None) -> Writer:
        return self._kept

    def __getstate__(self) -> dict[Any, Any]:
        """Hindsight sends its sinks to Ray's workers, which have no use for what was kept."""
        return super().__getstate__() | {"__pydantic_private__": {}}

    def tables(self) -> tuple[Any, Any]:
        """The events and the associations, as Arrow tables."""
        events = {key: [getattr(event, key) for event in self._kept.events] for key in EVENTS}
        parts = self._kept.associations
        found = {key: np.concatenate([getattr(part, key) for part in parts] or [[]]) for key in ASSOCIATIONS}
        found["track_id"] = np.where(found["track_id"] > 0, found["track_id"], np.nan)
        return _table(events, EVENTS), _table(found, ASSOCIATIONS)


def _table(columns: dict[str, Any], kinds: dict[str, Any]) -> Any:
    import pyarrow as pa

    def column(key: str) -> Any:
        if kinds[key] is str:
            return pa.array(np.asarray(columns[key], object), pa.string())
        values = np.array(columns[key], float)
        if key in ("time", "since"):
            milliseconds = np.where(np.abs(values) < 1e11, np.rint(values * 1000), np.nan)
            return pa.array(milliseconds, from_pandas=True).cast(pa.int64()).cast(pa.timestamp("ms", "UTC"))
        return pa.array(values, from_pandas=True).cast(pa.int64() if kinds[key] is int else pa.float64())

    return pa.table({key: column(key) for key in kinds})
