"""Labelled positions over time, and how they are brought to common steps."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fusion.errors import FusionError
from fusion.tracks import Tracks

SAME_TIME = 2e-3  # seconds; files round times to the millisecond
MAX_STEPS = 10**7
MAX_INTERPOLATED = 2 * 10**7  # positions beyond those given; each takes some 150 bytes to score
MAX_SKIP = 3  # steps from one row of a track to its next, typically, beyond which tracks do not share their steps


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
    step = _usual(np.diff(times))
    _, _, gap = _in_order(tracks)
    if (own := _usual(gap[(gap > SAME_TIME) & (gap < np.inf)])) > MAX_SKIP * step:
        raise FusionError(
            f"the tracks do not share their steps: each has a row every {own:g} s, but the times are {step:g} s apart; "
            "give every track's position at the same times"
        )
    before = (times[0] - truth.time.min(initial=times[0]) + SAME_TIME) // step
    after = (truth.time.max(initial=times[-1]) - times[-1] + SAME_TIME) // step
    numbers = np.r_[0, np.cumsum(np.maximum(np.round(np.diff(times) / step), 1))]
    if before + numbers[-1] + after > MAX_STEPS:
        raise FusionError(f"tracks and truth span over {MAX_STEPS:,} steps of {step:g} s; look for a wrong time")
    wanted = np.arange(-before, numbers[-1] + after + 1)
    return np.interp(wanted, numbers, times) + step * (wanted - wanted.clip(0, numbers[-1]))


def sample(paths: Trajectories, times: np.ndarray, max_gap: float) -> Points:
    """Positions at these times, interpolated between rows that are at most `max_gap` seconds apart."""
    order, trajectory, gap = _in_order(paths)
    time, bridged = paths.time[order], gap <= max_gap

    # A row serves its own step, or, if its gap is bridged, all up to the next row's. Of repeated rows the last serves.
    first, own_end = np.searchsorted(times, [time - SAME_TIME, time + SAME_TIME])
    next_first = np.where(gap < np.inf, np.roll(first, -1), len(times))
    count = np.where(bridged, next_first, np.minimum(own_end, next_first)) - first
    if count.sum() > len(paths) + MAX_INTERPOLATED:
        raise FusionError(f"the truth has {count.sum():,} positions at these steps; cut it to the run's time and area")
    row, step = spread(first, count)

    xyz = _earth_centred(paths.lat[order], paths.lon[order])
    onward = np.roll(xyz, -1, axis=0) - xyz
    share = np.where(bridged[row], (times[step] - time[row]) / gap[row], 0).clip(0, 1)
    return Points(step, trajectory[row], xyz[row] + share[:, None] * onward[row], order[row])


def spread(first: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every member of the ranges `first[i]` to `first[i] + count[i]`: which range it is in, and its value."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner]


def _in_order(paths: Trajectories) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order of the rows by trajectory and time; in that order, their trajectories and seconds to their next row."""
    trajectory = np.unique(paths.label, return_inverse=True)[1]
    order = np.lexsort((paths.time, trajectory))
    is_last = np.diff(trajectory[order], append=-1) != 0
    return order, trajectory[order], np.where(is_last, np.inf, np.diff(paths.time[order], append=0))


def _usual(intervals: np.ndarray) -> float:
    """A median that is one of them, to the millisecond; 0 if there are none."""
    return round(float(np.quantile(intervals, 0.5, method="lower")), 3) if len(intervals) else 0.0


def _earth_centred(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    from pyproj import Transformer  # slow to load

    transformer = Transformer.from_pipeline("+proj=cart +ellps=WGS84")
    return np.column_stack(transformer.transform(lon % 360, lat, np.zeros(len(lat))))
