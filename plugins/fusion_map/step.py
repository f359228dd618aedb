"""What a picture needs of one step."""

import json
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fusion import Event, Particulars, Tracks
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
        ("vessel_probability", "<f4"),
        ("last_report", "<f8"),
        ("false_claim_probability", "<f4"),
        ("claimed_lat", "<f4"),
        ("claimed_lon", "<f4"),
        ("airborne", "?"),
        ("status", "<i4"),
    ]
)
NUMBERS = [name for name in ROW.names or () if name not in ("time", "status")]
OPTIONAL = {
    "vessel_probability": 1.0,
    "last_report": np.nan,
    "false_claim_probability": 0.0,
    "claimed_lat": np.nan,
    "claimed_lon": np.nan,
    "airborne": False,
}
"""What stands in for the numbers that an older spool does not have."""
SURE = 0.9  # below this existence, or probability of being a vessel, a track is drawn as doubtful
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
    particulars: str
    """JSON: what the ship says of itself, by the heading to show it under."""

    @property
    def kind(self) -> int:
        return kind_of(self.identity, self.flags)


TEXTS = Status._fields[:-1]


@lru_cache(maxsize=2**16)
def _in_words(said: Particulars) -> str:
    size = " by ".join(f"{metres:.0f} m" for metres in (said.length_m, said.beam_m) if metres)
    words = {
        "Says it is": said.status,
        "Type": said.ship_type,
        "Size": said.length_m and size,
        "Call sign": said.call_sign,
        "IMO": said.imo,
        "Bound for": said.destination,
    }
    given = {heading: text for heading, text in words.items() if text}
    return json.dumps(given) if given else ""


def doubtful(rows: np.ndarray) -> np.ndarray:
    return (rows["existence"] < SURE) | (rows["vessel_probability"] < SURE)


def columns_of(tracks: Tracks, with_sensors: bool = True) -> Columns:
    """Named arrays, as a spool takes them. One step of a spool is enough to describe the sensors and zones."""
    columns = {name: getattr(tracks, name) for name in (*NUMBERS, *TEXTS)}
    columns["particulars"] = np.array(list(map(_in_words, tracks.particulars.tolist())), object)
    if tracks.clutter:
        columns["clutter"] = np.concatenate(list(tracks.clutter.values()))
    columns |= {OBSERVED + name: positions for name, positions in tracks.observations.items()}
    for name, heard in (tracks.heard or {}).items():
        if name in tracks.sensors:
            columns[PLACE_OF + name] = np.array([heard.lat, heard.lon])
    if tracks.events:
        columns["events"] = np.array([json.dumps(vars(event)) for event in tracks.events], object)
    if with_sensors:
        columns["sensors"] = np.array([json.dumps([name, describe(s)]) for name, s in tracks.sensors.items()], object)
        zones = [[name, [ring.tolist() for ring in rings]] for name, rings in tracks.zones.items()]
        columns["zones"] = np.array(list(map(json.dumps, zones)), object)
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
    zones: dict[str, list[list[list[float]]]]
    """Rings of latitude and longitude."""
    clutter: np.ndarray
    events: list[Event]

    @classmethod
    def of(cls, time: float, columns: Columns) -> "Step":
        rows = np.zeros(len(columns["track_id"]), ROW)
        rows["time"] = time
        for name in NUMBERS:
            rows[name] = columns.get(name, OPTIONAL.get(name))
        texts = {name: columns[name].tolist() for name in TEXTS}
        texts["particulars"] = list(columns.get("particulars", [""] * len(rows)))
        sensors, zones = (dict(map(json.loads, columns.get(key, ()))) for key in ("sensors", "zones"))
        observations, places = _prefixed(columns, OBSERVED), _prefixed(columns, PLACE_OF)
        clutter = columns.get("clutter", np.zeros((0, 3)))
        events = [Event(**json.loads(text)) for text in columns.get("events", ())]
        return cls(time, rows, texts, observations, places, sensors, zones, clutter, events)


def _prefixed(columns: Columns, prefix: str) -> Columns:
    return {key.removeprefix(prefix): column for key, column in columns.items() if key.startswith(prefix)}
