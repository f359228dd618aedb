"""What sources yield: scans of anonymous plots, and reports that carry an identity."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np


@dataclass(frozen=True)
class Scan:
    """One look by a sensor at its whole coverage. With no plots it still says that nothing was seen."""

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

    def __len__(self) -> int:
        return len(self.values)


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

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.ndarray) -> "Reports":
        return replace(self, **{key: column[rows] for key, column in vars(self).items() if column is not None})

    @staticmethod
    def concatenate(batches: Sequence["Reports"]) -> "Reports":
        """One or more batches as one. A column that only some have is unknown in the rest."""
        if len(batches) == 1:
            return batches[0]
        unknown = {"airborne": np.array(False), "name": np.array("", object)}
        joined = {}
        for key in (column.name for column in fields(Reports)):
            parts = [getattr(batch, key) for batch in batches]
            if any(part is not None for part in parts):
                blank, width = unknown.get(key, np.nan), (3,) * (key == "position_covariance")
                each = zip(batches, parts, strict=True)
                joined[key] = np.concatenate([np.full((len(b), *width), blank) if p is None else p for b, p in each])
        return Reports(**joined)
