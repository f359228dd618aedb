"""Fewer points for the same picture."""

from collections.abc import Iterator

import numpy as np

POINT = np.dtype([("time", "<f8"), ("lat", "<f8"), ("lon", "<f8"), ("draw", "<f8")])
METRES_PER_DEGREE = 111_200.0
GOLDEN = (5**0.5 - 1) / 2


def wrap(degrees: np.ndarray) -> np.ndarray:
    """Into [-180, 180)."""
    return (degrees + 180) % 360 - 180


def simplify(rows: np.ndarray, budget: int, importance: np.ndarray) -> np.ndarray:
    """Drop the rows that their neighbours predict best, until `budget` are left, or three a track if that is more.

    `rows` are in order of track and time. Ends of tracks stay. `importance` gives each status a class, and the first
    row of a new class goes last.
    """
    budget = max(budget, 3 * len(np.unique(rows["track_id"])))
    while len(rows) > budget:
        cost = _cost(rows, importance)
        count = min(2 * (len(rows) - budget), (int(np.isfinite(cost).sum()) + 1) // 2)
        cheapest = np.sort(np.argpartition(cost, count - 1)[:count])
        rows = np.delete(rows, 1 + cheapest[::2])  # never two neighbours: each was judged with the other in place
    return rows


def _cost(rows: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """For all but the first and last row: metres from where it would be drawn, at its time, if it were dropped."""
    before, here, after = rows[:-2], rows[1:-1], rows[2:]
    share = (here["time"] - before["time"]) / np.maximum(after["time"] - before["time"], 1e-9)
    north = here["lat"] - before["lat"] - share * (after["lat"] - before["lat"])
    east = wrap(here["lon"] - before["lon"]) - share * wrap(after["lon"] - before["lon"])
    cost = METRES_PER_DEGREE * np.hypot(north, east * np.cos(np.radians(here["lat"])))
    cost += 10.0 * (here["status"] != before["status"])  # sources come and go too often to outrank a turn
    cost += 1e8 * (importance[here["status"]] != importance[before["status"]])
    return np.where(before["track_id"] == after["track_id"], cost, np.inf)


class Snapshots:
    """The circles of every `stride`th step that has any, and of the last. The stride doubles to keep to a budget."""

    def __init__(self, budget: int) -> None:
        self.stride = 1
        self._budget, self._count = budget, 0
        self._kept: list[tuple[float, np.ndarray]] = []
        self._last: list[tuple[float, np.ndarray]] = []
        self._held = 0

    def add(self, time: float, circles: np.ndarray) -> None:
        if not len(circles):
            return
        self._last = [(time, circles)]
        if self._count % self.stride == 0:
            self._kept.append(self._last.pop())
            self._held += len(circles)
        self._count += 1
        if self._held > self._budget and len(self._kept) > 1:
            self._kept, self.stride = self._kept[::2], 2 * self.stride
            self._held = sum(len(kept) for _, kept in self._kept)
            self._last = [(time, circles)] * (self._kept[-1][0] < time)

    def __iter__(self) -> Iterator[tuple[float, np.ndarray]]:
        return iter(self._kept + self._last)


class Sample:
    """An even, repeatable sample of a stream of positions, in bounded memory."""

    def __init__(self) -> None:
        self.total = 0
        self._share = 1.0
        self._parts = [np.zeros(0, POINT)]
        self._held = 0

    def add(self, time: float | np.ndarray, positions: np.ndarray, budget: int) -> None:
        points = np.empty(len(positions), POINT)
        points["time"], points["lat"], points["lon"] = time, positions[:, 0], positions[:, 1]
        # Every k-th point would keep to the same ships when they report in turn; this sequence has no period.
        points["draw"] = np.arange(self.total, self.total + len(points)) * GOLDEN % 1
        self.total += len(points)
        self._parts.append(points[(points["draw"] < self._share) & np.isfinite(positions).all(axis=1)])
        self._held += len(self._parts[-1]) + 1
        if self._held > 3 * budget:
            self.points(budget)

    def points(self, budget: int) -> np.ndarray:
        """At most `budget`, in the order they came."""
        points = np.concatenate(self._parts, dtype=POINT)
        if len(points) > budget:
            self._share = np.partition(points["draw"], budget)[budget]
            points = points[points["draw"] < self._share]
        self._parts, self._held = [points], len(points)
        return points
