"""What hindsight passes between its stages and keeps on disk. A change here needs a new `spool.VERSION`."""

import numpy as np

from fusion.kernel import part
from fusion.model.geodesy import Vector

FLAGS = ("coasting", "gone_dark", "identity_conflict", "stationary")
COASTING, GONE_DARK, CONFLICT, STATIONARY = 1, 2, 4, 8  # their bits

REPORT = np.dtype(
    [
        ("key", "<i8"),  # the ship
        ("time", "<f8"),
        ("lat", "<f8"),
        ("lon", "<f8"),
        ("speed", "<f4"),
        ("course", "<f4"),
        ("variance", "<f4"),
        ("altitude", "<f4"),
        ("source", "<i4"),
        ("airborne", "<i4"),
    ]
)

FIX = np.dtype(
    [
        ("time", "<f8"),
        ("place", "<f8", 3),
        ("velocity", "<f8", 3),  # Earth-centred, like the place
        ("speed", "<f8"),  # NaN if there is no velocity to believe
        ("variance", "<f8"),
        ("velocity_variance", "<f8"),
        ("time_std", "<f8"),
    ]
)
"""A report as a measurement."""

KNOT = np.dtype(
    [
        ("fragment", "<i8"),
        ("time", "<f8"),
        ("place", "<f8", 3),
        ("velocity", "<f8", 3),  # Earth-centred
        ("density", "<f8"),  # of the white acceleration from here to the next knot
        ("sources", "<i8"),  # a code, for which the task's result has the text
        ("covariance", "<f4", 10),  # the upper triangle, in the local frame
        ("existence", "<f4"),
        ("altitude", "<f4"),
        ("flags", "<i8"),
    ]
)
"""A smoothed state at a time of observation. A fragment is a track, or a piece that will be joined to one."""

ROW = np.dtype(
    [
        ("key", "<i8"),  # the step
        ("fragment", "<i8"),
        ("lat", "<f8"),
        ("lon", "<f8"),
        ("sources", "<i8"),
        ("velocity", "<f4", 2),
        ("covariance", "<f4", 10),
        ("existence", "<f4"),
        ("altitude", "<f4"),
        ("flags", "<i4"),
        ("observed", "<i4"),
    ]
)

DOT = np.dtype(
    [
        ("key", "<i8"),  # the step
        ("time", "<f8"),
        ("lat", "<f8"),
        ("lon", "<f8"),
        ("source", "<i4"),
        ("drawn", "<i2"),  # whether it is one of `Tracks.observations`
        ("heard", "<i2"),  # whether the latest of such is in `Tracks.heard`
    ]
)
"""What a source gave, for the sinks that draw it or tell of its silence."""

UPPER = np.triu_indices(4)
SQUARE = np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])
"""Where each element of a covariance is in its upper triangle."""


def table(**columns: np.ndarray) -> np.ndarray:
    """Columns as records. Text takes the width of its longest, so that the records can be stored as they are."""
    columns = {key: column.astype(str) if column.dtype == object else column for key, column in columns.items()}
    layout = [(key, column.dtype, column.shape[1:]) for key, column in columns.items()]
    records = np.empty(len(next(iter(columns.values()))), layout)
    for key, column in columns.items():
        records[key] = column
    return records


def bounds_of(keys: np.ndarray) -> np.ndarray:
    """Where each run of equal keys starts, and then where the last ends."""
    return np.flatnonzero(np.r_[True, keys[1:] != keys[:-1], True]) if len(keys) else np.zeros(1, np.int64)


@part
def vector(field: np.ndarray) -> Vector:
    return field[0], field[1], field[2]


@part
def assign(field: np.ndarray, value: Vector) -> None:
    field[0], field[1], field[2] = value
