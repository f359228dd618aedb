"""What sources yield: scans of anonymous plots, and reports that carry an identity."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

import numpy as np

from fusion.tracks import UNKNOWN, repeated


def _as_arrays(batch: Any, keys: Iterable[str]) -> None:
    """A column may be given as a list, or as a Series of pandas or Polars. Dates become Unix seconds."""
    for key in keys:
        column = getattr(batch, key)
        if column is not None and type(column) is not np.ndarray:
            dated = key.startswith("time") and "datetime" in str(getattr(column, "dtype", "")).lower()
            array = np.array(column, "datetime64[us]").astype(np.int64) / 1e6 if dated else np.array(column)
            object.__setattr__(batch, key, array.astype(object) if array.dtype.kind == "U" else array)


@dataclass(frozen=True)
class Scan:
    """One look by a sensor at its whole coverage. With no plots it still says that nothing was seen."""

    BY_PLOT: ClassVar[tuple[str, ...]] = ("times", "origins", "altitudes", "records", "covariances", "altitude_std")

    time: float
    """Unix seconds at which it ended. It belongs to the step that holds this time."""
    origin: tuple[float, float]
    """The sensor's latitude and longitude."""
    values: np.ndarray
    """(M, D): a plot per row, as `Sensor.measure` gives them. From the third column on, NaN means not measured."""
    times: np.ndarray | None = None
    """(M,): each plot's own time, none after `time`."""
    origins: np.ndarray | None = None
    """(M, 2): where a moving sensor was for each plot."""
    velocity: tuple[float, float] = (0.0, 0.0)
    """The sensor's own metres a second east and north, which a range rate includes."""
    altitudes: np.ndarray | None = None
    """(M,): metres above sea level of what gave each plot; NaN where not known."""
    height: float = 0.0
    """The sensor's own metres above sea level."""
    records: np.ndarray | None = None
    """(M,): the place of each plot's record among the source's, from 1. Default: the order in which they come."""
    covariances: np.ndarray | None = None
    """(M, D, D): each plot's own error, in the units of `values`. Where a variance is NaN, the sensor's is used."""
    altitude_std: np.ndarray | None = None
    """(M,): the error of each of `altitudes`; NaN for the sensor's own."""
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    """(M,) columns of what else was measured, by the names in `Sensor.attributes`. NaN or empty where it was not."""
    footprint: np.ndarray | None = None
    """(N, 2): the latitudes and longitudes of the corners of what this look covered, if not the sensor's coverage."""
    heading: float = np.nan
    """Degrees from true north in which the sensor pointed, for `Sensor.sees`."""

    def __post_init__(self) -> None:
        _as_arrays(self, ("values", *self.BY_PLOT))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | np.ndarray) -> "Scan":
        """The same look, with only these plots."""
        columns = {key: getattr(self, key) for key in ("values", *self.BY_PLOT)}
        kept = {key: column[rows] for key, column in columns.items() if column is not None}
        return replace(self, **kept, attributes={key: np.asarray(own)[rows] for key, own in self.attributes.items()})


@dataclass(frozen=True)
class Reports:
    """Any number of self-reported positions, as columns of equal length."""

    time: np.ndarray
    """Unix seconds of each fix."""
    identity: np.ndarray
    """Integers, -1 where the identity was lost; or an object array of `str`, empty where it was lost."""
    lat: np.ndarray
    lon: np.ndarray
    speed: np.ndarray | None = None
    """Metres a second; NaN where not given."""
    course: np.ndarray | None = None
    """Degrees from true north; NaN where not given."""
    position_std: np.ndarray | None = None
    """Metres; NaN for the system's own."""
    airborne: np.ndarray | None = None
    """True for aircraft, in a system whose targets are otherwise ships."""
    name: np.ndarray | None = None
    """An object array of `str`, empty where unknown."""
    altitude: np.ndarray | None = None
    """Metres above sea level; NaN where not given."""
    position_covariance: np.ndarray | None = None
    """(N, 3): east-east, east-north and north-north square metres, in place of `position_std` unless NaN."""
    length: np.ndarray | None = None
    """Metres from bow to stern; NaN where not known."""
    antenna: np.ndarray | None = None
    """Metres by which the reported position lies ahead of the middle of the hull; NaN where not known."""
    interval: np.ndarray | None = None
    """Seconds within which the system's rules have the sender report again; NaN where not known."""
    particulars: np.ndarray | None = None
    """An object array of `Particulars`."""
    records: np.ndarray | None = None
    """The place of each report's record among the source's, from 1. Default: the order in which they come."""

    def __post_init__(self) -> None:
        _as_arrays(self, vars(self))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.ndarray) -> "Reports":
        return replace(self, **{key: column[rows] for key, column in vars(self).items() if column is not None})

    @staticmethod
    def concatenate(batches: Sequence["Reports"]) -> "Reports":
        """One or more batches as one. A column that only some have is unknown in the rest."""
        if len(batches) == 1:
            return batches[0]
        unknown = {"airborne": np.array(False), "name": np.array("", object), "particulars": repeated(UNKNOWN, 1)}
        unknown["records"] = np.array(0)
        joined = {}
        for key in (column.name for column in fields(Reports)):
            parts = [getattr(batch, key) for batch in batches]
            if any(part is not None for part in parts):
                blank, width = unknown.get(key, np.nan), (3,) * (key == "position_covariance")
                each = zip(batches, parts, strict=True)
                joined[key] = np.concatenate([np.full((len(b), *width), blank) if p is None else p for b, p in each])
        return Reports(**joined)
