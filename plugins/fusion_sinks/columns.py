"""The columns that every format draws on."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np

from fusion import Tracks
from fusion_sinks.particulars import KEYS

Columns = dict[str, np.ndarray]

TABLE = (
    "time",
    "track_id",
    "lat",
    "lon",
    "speed_mps",
    "course_deg",
    "position_std_m",
    "existence",
    "identity",
    "identity_type",
    "identity_probability",
    "name",
    "sources",
    "flags",
)
STRUCTURED = (*TABLE, "velocity", "covariance")
ADDED = (
    "altitude_m",
    "vessel_probability",
    "false_claim_probability",
    "claimed_lat",
    "claimed_lon",
    "climb_mps",
    "particulars",
)
"""Columns since the first release. They come last, and a resumed output has only those that it began with.

`particulars` stands for a column for each of them.
"""

DECIMALS = {
    "track_id": 0,
    "lat": 7,
    "lon": 7,
    "speed_mps": 3,
    "course_deg": 2,
    "position_std_m": 2,
    "existence": 4,
    "identity_probability": 4,
    "velocity": 3,
    "covariance": 6,
}
"""How the numeric columns are written as text."""

OPTIONAL = {
    "altitude_m": 1,
    "vessel_probability": 4,
    "false_claim_probability": 4,
    "claimed_lat": 7,
    "claimed_lon": 7,
    "climb_mps": 2,
}
"""Likewise for those in which NaN means unknown."""

WIDTHS = {"velocity": 2, "covariance": 16}
"""The columns that hold a list in each row."""


def columns_of(tracks: Tracks, added: Iterable[str] = ADDED) -> Columns:
    """Every structured column but `time`, and these added ones."""
    columns = {key: getattr(tracks, key) for key in STRUCTURED[1:]}
    columns |= {key: getattr(tracks, "altitude" if key == "altitude_m" else key) for key in added}
    columns["covariance"] = tracks.covariance.reshape(-1, 16)
    columns["course_deg"][columns["course_deg"] >= 359.995] = 0  # or it would be written as 360
    return columns


def headings(keys: Iterable[str]) -> list[str]:
    return [heading for key in keys for heading in (KEYS if key == "particulars" else [key])]


def take(columns: Columns, rows: slice | np.ndarray) -> Columns:
    return {key: column[rows] for key, column in columns.items()}


def moment(time: float) -> datetime:
    """In UTC, to the millisecond."""
    return datetime(1970, 1, 1) + timedelta(milliseconds=round(time * 1000))


def iso_time(time: float) -> str:
    """Always with milliseconds: readers that infer one layout for a column fail on a mixture."""
    return moment(time).isoformat(timespec="milliseconds") + "Z"


def iso_times(times: np.ndarray) -> np.ndarray:
    distinct, index = np.unique(times, return_inverse=True)
    moments = np.rint(distinct * 1000).astype(np.int64).astype("datetime64[ms]")
    return np.datetime_as_string(moments, timezone="UTC").astype(object)[index]
