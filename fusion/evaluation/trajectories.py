"""Labelled positions over time, and how they are brought to common steps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fusion.errors import FusionError
from fusion.tracks import Tracks

SAME_TIME = 2e-3  # seconds; files round times to the millisecond
MAX_STEPS = 10**7
EQUATORIAL_RADIUS, ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3


@dataclass(frozen=True)
class Trajectories:
    """Tracks or truth, as columns of equal length with a row per position, in any order."""

    time: np.ndarray
    """Unix seconds."""
    label: np.ndarray
    """The track or target that the row belongs to: numbers or text."""
    lat: np.ndarray
    lon: np.ndarray
    identity: np.ndarray | None = None
    """Text, empty for an unidentified target."""

    def __post_init__(self) -> None:
        for key, column in vars(self).items():
            if column is not None:
                object.__setattr__(self, key, np.asarray(column, float if key in ("time", "lat", "lon") else None))
                if np.shape(column) != (len(self),):
                    raise ValueError(f"{key} must have one value for each of the {len(self)} times")
        if not (np.isfinite(self.time + self.lon).all() and (np.abs(self.lat) <= 90).all()):
            raise ValueError("every row needs a time, a longitude and a latitude within 90 degrees")

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.ndarray) -> "Trajectories":
        return replace(self, **{key: column[rows] for key, column in vars(self).items() if column is not None})

    @staticmethod
    def from_tracks(steps: Iterable[Tracks]) -> "Trajectories":
        """What `Tracker.step` returned, over a run."""
        rows = [(np.full(len(s), s.time), s.track_id, s.lat, s.lon, s.identity) for s in steps]
        return Trajectories(*map(np.concatenate, zip(*rows, strict=True))) if rows else Trajectories(*np.empty((5, 0)))


class Points(NamedTuple):
    """At most one position per trajectory and step."""

    step: np.ndarray
    trajectory: np.ndarray
    """Numbered from 0."""
    xyz: np.ndarray
    """Earth-centred metres: a chord is a millimetre short of the ground at 10 km, and no meridian is special."""
    row: np.ndarray
    """The row that it is, or that comes last before it."""


def steps_of(tracks: Trajectories, truth: Trajectories) -> np.ndarray:
    """The tracks' times. A step with no tracks has no row, so their usual spacing fills gaps and spans the truth."""
    times = np.unique(tracks.time.round(3))
    if len(times) < 2:
        return np.unique(np.r_[times, truth.time.round(3)])
    step = round(float(np.quantile(np.diff(times), 0.5, method="lower")), 3)
    before = (times[0] - truth.time.min(initial=times[0]) + SAME_TIME) // step
    after = (truth.time.max(initial=times[-1]) - times[-1] + SAME_TIME) // step
    numbers = np.r_[0, np.cumsum(np.maximum(np.round(np.diff(times) / step), 1))]
    if before + numbers[-1] + after > MAX_STEPS:
        raise FusionError(f"tracks and truth span over {MAX_STEPS:,} steps of {step:g} s; look for a wrong time")
    wanted = np.arange(-before, numbers[-1] + after + 1)
    return np.interp(wanted, numbers, times) + step * (wanted - wanted.clip(0, numbers[-1]))


def sample(paths: Trajectories, times: np.ndarray, max_gap: float) -> Points:
    """Positions at these times, interpolated between rows that are at most `max_gap` seconds apart."""
    trajectory = np.unique(paths.label, return_inverse=True)[1]
    order = np.lexsort((paths.time, trajectory))
    time, trajectory = paths.time[order], trajectory[order]
    gap = np.where(np.diff(trajectory, append=-1) == 0, np.diff(time, append=0), np.inf)
    first = np.searchsorted(times, time - SAME_TIME)
    own_end, next_first = np.searchsorted(times, time + SAME_TIME), np.where(gap < np.inf, np.roll(first, -1), np.inf)
    count = np.where(gap <= max_gap, next_first, np.minimum(own_end, next_first)).astype(int) - first
    row, step = spread(first, count)
    xyz = _earth_centred(paths.lat[order], paths.lon[order])
    share = np.where(gap[row] <= max_gap, (times[step] - time[row]) / gap[row], 0).clip(0, 1)[:, None]
    return Points(step, trajectory[row], xyz[row] + share * (xyz[(row + 1) % max(len(xyz), 1)] - xyz[row]), order[row])


def spread(first: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every member of the ranges `first[i]` to `first[i] + count[i]`: which range it is in, and its value."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner]


def _earth_centred(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(lat), np.radians(lon)
    normal = EQUATORIAL_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), (1 - ECCENTRICITY_SQUARED) * np.sin(lat)]
    return (normal * unit).T
