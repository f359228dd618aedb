"""What a picture needs of one step."""

import json
from typing import Any, NamedTuple

import numpy as np

from fusion import Event, Tracks
from fusion_map.sites import describe
from fusion_sinks.columns import Columns

ROW = np.dtype(
    [
        ("track_id", "<i8"),
        ("time", "<f8"),
        ("lat", "<f8"),
        ("lon", "<f8"),
        ("speed_mps", "<f4"),
        ("course_deg", "<f4"),
        ("position_std_m", "<f4"),
        ("existence", "<f4"),
        ("identity_probability", "<f4"),
        ("status", "<i4"),
    ]
)
NUMBERS = [name for name in ROW.names or () if name not in ("time", "status")]
OBSERVED = "observed by "
PLACE_OF = "place of "
IDENTIFIED, UNIDENTIFIED, GONE_DARK, STATIONARY = range(4)


def kind_of(identity: str, flags: str) -> int:
    if "gone_dark" in flags:
        return GONE_DARK
    if identity:
        return IDENTIFIED
    return STATIONARY if "stationary" in flags else UNIDENTIFIED


class Status(NamedTuple):
    """A row's text. It seldom changes, so a picture holds each once, and its rows hold a number."""

    identity: str
    identity_type: str
    name: str
    sources: str
    flags: str

    @property
    def kind(self) -> int:
        return kind_of(self.identity, self.flags)


TEXTS = Status._fields


def columns_of(tracks: Tracks, with_sensors: bool = True) -> Columns:
    """Named arrays, as a spool takes them. Sensors never change, so one step of a spool is enough to describe them."""
    columns = {name: getattr(tracks, name) for name in (*NUMBERS, *TEXTS)}
    columns |= {OBSERVED + name: positions for name, positions in tracks.observations.items()}
    for name, heard in (tracks.heard or {}).items():
        if name in tracks.sensors:
            columns[PLACE_OF + name] = np.array([heard.lat, heard.lon])
    if tracks.events:
        columns["events"] = np.array([json.dumps(vars(event)) for event in tracks.events], object)
    if with_sensors:
        columns["sensors"] = np.array([json.dumps([name, describe(s)]) for name, s in tracks.sensors.items()], object)
    return columns


class Step(NamedTuple):
    """One step's tracks and observations. A picture fills in each row's `status`."""

    time: float
    rows: np.ndarray
    texts: dict[str, list[str]]
    observations: Columns
    places: Columns
    """Of the sensors that scanned."""
    sensors: dict[str, dict[str, Any]]
    events: list[Event]

    @classmethod
    def of(cls, time: float, columns: Columns) -> "Step":
        rows = np.zeros(len(columns["track_id"]), ROW)
        rows["time"] = time
        for name in NUMBERS:
            rows[name] = columns[name]
        texts = {name: columns[name].tolist() for name in TEXTS}
        sensors = dict(map(json.loads, columns.get("sensors", ())))
        events = [Event(**json.loads(text)) for text in columns.get("events", ())]
        return cls(time, rows, texts, _prefixed(columns, OBSERVED), _prefixed(columns, PLACE_OF), sensors, events)


def _prefixed(columns: Columns, prefix: str) -> Columns:
    return {key.removeprefix(prefix): column for key, column in columns.items() if key.startswith(prefix)}
