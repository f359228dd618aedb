"""What a picture needs of one step."""

from typing import NamedTuple

import numpy as np

from fusion import Tracks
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
IDENTIFIED, UNIDENTIFIED, GONE_DARK = range(3)


def kind_of(identity: str, flags: str) -> int:
    if "gone_dark" in flags:
        return GONE_DARK
    return IDENTIFIED if identity else UNIDENTIFIED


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


def columns_of(tracks: Tracks) -> Columns:
    """Named arrays, as a spool takes them."""
    observations = {OBSERVED + name: positions for name, positions in tracks.observations.items()}
    return {name: getattr(tracks, name) for name in (*NUMBERS, *TEXTS)} | observations


class Step(NamedTuple):
    """One step's tracks and observations. A picture fills in each row's `status`."""

    time: float
    rows: np.ndarray
    texts: dict[str, list[str]]
    observations: Columns

    @classmethod
    def of(cls, time: float, columns: Columns) -> "Step":
        rows = np.zeros(len(columns["track_id"]), ROW)
        rows["time"] = time
        for name in NUMBERS:
            rows[name] = columns[name]
        texts = {name: columns[name].tolist() for name in TEXTS}
        observations = {key.removeprefix(OBSERVED): v for key, v in columns.items() if key.startswith(OBSERVED)}
        return cls(time, rows, texts, observations)
