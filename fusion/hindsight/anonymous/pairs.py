"""Reports as the linking sees them, and how one lies from another."""

from typing import NamedTuple

import numpy as np

from fusion.kernel import kernel
from fusion.model.geodesy import at, axes_of, to_plane

SLOW = 1.0  # m/s, below which a course says little of where a ship will be


class Points(NamedTuple):
    """Reports, or the ends of voyages. A speed or course that is not known is NaN."""

    time: np.ndarray
    place: np.ndarray
    speed: np.ndarray
    course: np.ndarray

    def take(self, rows: np.ndarray) -> "Points":
        return Points(*(column[rows] for column in self))

    def ahead(self, seconds: float) -> np.ndarray:
        """Their places by dead reckoning."""
        course = np.radians(self.course)
        run = np.nan_to_num(np.column_stack([np.sin(course), np.cos(course)]) * (self.speed * seconds)[:, None])
        return np.asarray(
            self.place + np.einsum("na,nab->nb", run * (self.speed >= SLOW)[:, None], axes_of(self.place))
        )


@kernel
def chords(starts: np.ndarray, ends: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(3, P): the metres from each pair's start to its end, and that line's bearing at the one and at the other."""
    found = np.empty((3, len(first)))
    for p in range(len(first)):
        x, y, cos, sin = to_plane(at(starts, first[p]), at(ends, second[p]))
        found[0, p] = np.sqrt(x * x + y * y)
        found[1, p] = np.degrees(np.arctan2(x, y))
        found[2, p] = np.degrees(np.arctan2(cos * x + sin * y, cos * y - sin * x))
    return found
