"""Each sensor is sent only the targets within its reach, so that a coast of radars costs the sum of its parts."""

from collections.abc import Mapping

import numpy as np

from fusion.inference.messages import Reach
from fusion.kernel import kernel
from fusion.model.geodesy import at, dot, plus
from fusion.threads import each, pieces

MOST = 0.8  # of the targets; a sensor that reaches more is sent them all, which saves a copy


def rows_within(place: np.ndarray, reaches: Mapping[int, Reach], threads: int) -> dict[int, np.ndarray | None]:
    """By source, the rows in its reach; None for all."""
    if not reaches:
        return {}
    centres = np.array([reach.centre for reach in reaches.values()])
    radii = np.array([reach.radius for reach in reaches.values()])
    axis = int(np.ptp(centres, axis=0).argmax())
    order = np.argsort(centres[:, axis], kind="stable")
    centres, radii, sources = centres[order], radii[order], np.array(list(reaches))[order].tolist()
    parts = each(
        lambda rows: _within(place[rows], rows.start, centres, radii, axis), pieces(len(place), threads), threads
    )
    found: dict[int, np.ndarray | None] = {}
    for number, source in enumerate(sources):
        rows = np.concatenate([inside[starts[number] : starts[number + 1]] for inside, starts in parts])
        found[source] = None if len(rows) > MOST * len(place) else rows
    return found


@kernel
def _within(
    place: np.ndarray, first: int, centres: np.ndarray, radii: np.ndarray, axis: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows in each ball, and where each ball's start. The centres rise along `axis`. One pass counts, one fills."""
    line, widest = centres[:, axis].copy(), radii.max()
    lowest = np.searchsorted(line, place[:, axis] - widest)
    starts, rows = np.zeros(len(line) + 2, np.int64), np.empty(0, np.int64)
    for filling in range(2):
        for k in range(len(place)):
            for s in range(lowest[k], len(line)):
                if line[s] > place[k, axis] + widest:
                    break
                gap = plus(at(place, k), -1.0, at(centres, s))
                if dot(gap, gap) <= radii[s] ** 2:
                    if filling:
                        rows[starts[s + 1]] = first + k
                    starts[s + 2 - filling] += 1
        if not filling:
            starts = np.cumsum(starts)
            rows = np.empty(starts[-1], np.int64)
    return rows, starts
