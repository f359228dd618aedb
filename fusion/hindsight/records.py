"""What hindsight passes between its stages and keeps on disk. A change here needs a new `spool.VERSION`."""

import zlib

import numpy as np

from fusion.kernel import part
from fusion.model.geodesy import Vector
from fusion.tracks import FLAGS as FILTER_FLAGS

FLAGS = (*FILTER_FLAGS, "over_land")
OVER_LAND = 1 << len(FILTER_FLAGS)
PART = 40  # the bit at which a record's number gives way to that of the part which read it

OBSERVATION = np.dtype(
    [
        ("key", "<i8"),  # an identity or, if negative, a voyage that has been decided on
        ("time", "<f8"),
        ("lat", "<f8"),
        ("lon", "<f8"),
        ("record", "<i8"),
        ("speed", "<f4"),
        ("course", "<f4"),
        ("covariance", "<f4", 3),
        ("altitude", "<f4"),
        ("probability", "<f4"),  # that it is of this ship
        ("existence", "<f4"),
        ("source", "<i2"),
        ("flags", "<i2"),  # with MISMATCH it is no observation, but the place that the ship falsely claims
        ("airborne", "<i2"),
        ("plot", "<i2"),
    ]
)

FIX = np.dtype(
    [
        ("time", "<f8"),
        ("place", "<f8", 3),
        ("velocity", "<f8", 3),  # Earth-centred, like the place
        ("speed", "<f8"),  # NaN if there is no velocity to believe
        ("variance", "<f8"),  # in the worst direction
        ("velocity_variance", "<f8"),
        ("time_std", "<f8"),
        ("covariance", "<f4", 3),
        ("plot", "<i4"),
    ]
)
"""An observation as a measurement."""

KNOT = np.dtype(
    [
        ("fragment", "<i8"),
        ("time", "<f8"),
        ("place", "<f8", 3),
        ("velocity", "<f8", 3),  # Earth-centred
        ("density", "<f8"),  # of the white acceleration from here to the next knot
        ("sources", "<i8"),  # a code, for which the task's result has the text
        ("last_report", "<f8"),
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
        ("last_report", "<f8"),
        ("velocity", "<f4", 2),
        ("covariance", "<f4", 10),
        ("existence", "<f4"),
        ("altitude", "<f4"),
        ("climb", "<f4"),
        ("claim", "<f4", 3),  # its latitude and longitude, and the probability that it is false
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

VERDICT = np.dtype(
    [
        ("key", "<i8"),  # the step
        ("time", "<f8"),
        ("lat", "<f8"),
        ("lon", "<f8"),
        ("record", "<i8"),
        ("fragment", "<i8"),  # or -1
        ("reason", "<i8"),  # a code, as `code_of` gives it
        ("covariance", "<f4", 3),
        ("probability", "<f4"),
        ("source", "<i8"),
    ]
)
"""What became of an observation, for the associations."""

UPPER = np.triu_indices(4)
SQUARE = np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])
"""Where each element of a covariance is in its upper triangle."""


def code_of(text: str) -> int:
    """A number on which all tasks agree; 0 for no text."""
    return zlib.crc32(text.encode(errors="replace")) << 16 | len(text) & 0xFFFF


def in_source(records: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Numbers of records, from those within their parts. `offsets` gives the records before each part."""
    return np.asarray(offsets[records >> PART] + records % (1 << PART))


def blank(count: int, layout: np.dtype) -> np.ndarray:
    """Records whose real numbers are NaN, and whose whole ones are 0."""
    records = np.zeros(count, layout)
    for key in layout.names or ():
        if layout[key].base.kind == "f":
            records[key] = np.nan
    return records


def recast(records: np.ndarray, layout: np.dtype) -> np.ndarray:
    """In another layout, with the fields that both have."""
    if records.dtype == layout:
        return records
    result = blank(len(records), layout)
    for key in set(records.dtype.names or ()) & set(layout.names or ()):
        result[key] = records[key]
    return result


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


def latest(keys: np.ndarray, times: np.ndarray, asked: np.ndarray, when: np.ndarray) -> np.ndarray:
    """For each key that is `asked`, the index of its last entry up to `when`, or -1."""
    if not len(keys):
        return np.full(len(asked), -1)
    order = np.lexsort((np.r_[times, when], np.r_[keys, asked]))
    is_entry = order < len(keys)
    last = np.maximum.accumulate(np.where(is_entry, np.arange(len(order)), 0))
    found = np.empty(len(asked), np.int64)
    found[order[~is_entry] - len(keys)] = np.where(is_entry[last], order[last], -1)[~is_entry]
    return np.where(keys[found] == asked, found, -1)


@part
def vector(field: np.ndarray) -> Vector:
    return field[0], field[1], field[2]


@part
def assign(field: np.ndarray, value: Vector) -> None:
    field[0], field[1], field[2] = value
