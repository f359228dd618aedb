"""What a picture needs of one step."""

from typing import NamedTuple

import numpy as np

from fusion import Tracks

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
TEXTS = ("identity", "identity_type", "name", "sources", "flags")
OBSERVED = "observed by "
Columns = dict[str, np.ndarray]
Status = tuple[str, ...]
"""A row's `TEXTS`."""


def columns_of(tracks: Tracks) -> Columns:
    """Named arrays, as a spool takes them."""
    observations = {OBSERVED + name: positions for name, positions in tracks.observations.items()}
    return {name: getattr(tracks, name) for name in (*NUMBERS, *TEXTS)} | observations


class Step(NamedTuple):
    """One step's tracks and observations. A picture fills in each row's `status`."""

    time: float
    rows: np.ndarray
    statuses: list[Status]
    observations: Columns

    @classmethod
    def of(cls, time: float, columns: Columns) -> "Step":
        rows = np.zeros(len(columns["track_id"]), ROW)
        rows["time"] = time
        for name in NUMBERS:
            rows[name] = columns[name]
        statuses = list(zip(*(columns[name].tolist() for name in TEXTS), strict=True))
        observations = {key.removeprefix(OBSERVED): v for key, v in columns.items() if key.startswith(OBSERVED)}
        return cls(time, rows, statuses, observations)

    def identities(self) -> np.ndarray:
        return np.array([identity for identity, *_ in self.statuses], object)
