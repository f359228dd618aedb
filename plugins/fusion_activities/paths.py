"""Ships' paths, as few rows and at regular times."""

from typing import NamedTuple

import numpy as np

Columns = dict[str, np.ndarray]
RADIUS = 6_371_000.0  # metres
BUCKET = 300.0  # seconds, in each of which a track's first and last rows are kept
TICK = 600.0  # seconds between the places at which ships are compared
LAYER = 1e8  # metres that keep times apart in a search by place


def points_of(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(lat), np.radians(lon)
    return RADIUS * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def degrees_of(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y, z = points.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def runs(joined: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last index of each run. `joined` says whether each element but the last goes on to the next."""
    cuts = np.flatnonzero(~joined)
    return np.r_[0, cuts + 1], np.r_[cuts, len(joined)]


def thinned(track: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Of rows in order of time, those that are kept, by track. To thin some of them first changes nothing."""
    if not len(track):
        return np.empty(0, int)
    order = np.argsort(track.astype(np.uint16) if track.max() < 1 << 16 else track, kind="stable")
    edge = (np.diff(track[order]) != 0) | (np.diff(np.floor(time[order] / BUCKET)) != 0)
    return order[np.r_[True, edge] | np.r_[edge, True]]


class Ticks(NamedTuple):
    """Each track's place at every multiple of `TICK`, and at its ends; by track and time."""

    track: np.ndarray
    time: np.ndarray
    point: np.ndarray
    silent: np.ndarray
    """Whether it is within a gap."""


def ticks_of(track: np.ndarray, time: np.ndarray, point: np.ndarray, gap: float) -> Ticks:
    """From rows by track and time."""
    goes_on = np.r_[np.diff(track) == 0, False]
    first = np.floor(time / TICK).astype(np.int64)
    starts = np.r_[True, ~goes_on[:-1]]
    counts = starts + np.where(goes_on, np.diff(first, append=0), time % TICK > 0)
    row = np.repeat(np.arange(len(time)), counts)
    nth = np.arange(len(row)) - (counts.cumsum() - counts)[row] - starts[row]
    when = np.where(goes_on[row] & (nth >= 0), (first[row] + 1 + nth) * TICK, time[row])
    after = row + goes_on[row]
    seconds = time[after] - time[row]
    share = (when - time[row]) / np.maximum(seconds, 1e-9)
    return Ticks(track[row], when, point[row] + share[:, None] * (point[after] - point[row]), seconds >= gap)
