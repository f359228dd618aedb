"""A source is sent only what it needs, of only the targets that it could use. So a coast costs the sum of its parts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fusion.beliefs.columns import rows_of
from fusion.beliefs.records import VV, VX, VY, XX, YY
from fusion.inference.gating import GATE
from fusion.inference.messages import Delta, Earshot, Prediction, Reach, Scope
from fusion.kernel import kernel
from fusion.model.channel import Channel
from fusion.model.geodesy import at, dot, plus
from fusion.model.sensor import Sensor
from fusion.threads import each, pieces

MOST = 0.8  # of the targets; a sensor that reaches more is sent them all, which saves a copy

# The columns that a source is not sent. It gets them with no width, so that to read one is an error.
BY_NONE = {"fit", "unobserved", "interval", "news", "due", "first_report", "unseen", "distinct", "claimed"}
BY_NONE |= {"seen_velocity"}
BY_NO_SENSOR = BY_NONE | {"keys", "identity", "quiet"}
BY_NO_SYSTEM = BY_NONE | {"height", "extent", "attributes", "length", "plot_variance", "merged", "displaced", "echo"}


def rows_for(
    alpha: Prediction, scopes: Mapping[int, Scope], channels: list[Channel], threads: int
) -> dict[int, np.ndarray | None]:
    """By source, the rows that it could use; None for all."""
    beliefs = alpha.beliefs
    balls = {s: scope for s, scope in scopes.items() if isinstance(scope, Reach) and scope.radius < np.inf}
    found = rows_within(beliefs.place, balls, threads)
    for source, scope in scopes.items():
        if isinstance(scope, Earshot):
            keys = np.ascontiguousarray(beliefs.keys[:, channels[source].space])
            rows = _in_earshot(beliefs.place, alpha.outline, keys, *scope).nonzero()[0]
            found[source] = None if len(rows) > MOST * len(beliefs) else rows
        elif source not in balls:
            found[source] = None if scope else np.empty(0, np.int64)
    return found


def alpha_for(channel: Channel, alpha: Prediction, rows: np.ndarray | None) -> Prediction:
    """Its views have one column, which is this source's."""
    count = len(alpha.beliefs if rows is None else rows)
    unread = BY_NO_SENSOR if isinstance(channel.model, Sensor) else BY_NO_SYSTEM
    given: dict[str, Any] = dict.fromkeys(unread, np.empty((count, 0)))
    given["views"] = alpha.beliefs.views.only(channel.index, np.arange(count) if rows is None else rows)
    if not isinstance(channel.model, Sensor):
        given["quiet"] = alpha.books.quiet[slice(None) if rows is None else rows, channel.column, None]

    tables: list[Any] = [alpha.beliefs, alpha.books]

    def cut(column: Any) -> Any:
        if rows is None:
            return column
        return column.take(rows, axis=0) if isinstance(column, np.ndarray) else rows_of(column, rows)

    beliefs, books = (
        type(table)(*[given[key] if key in given else cut(column) for key, column in vars(table).items()])
        for table in tables
    )
    return Prediction(alpha.time, alpha.seconds, beliefs, cut(alpha.outline), books, None, rows)


def delta_for(channel: Channel, delta: Delta, rows: np.ndarray | None) -> Delta:
    own = slice(None) if rows is None else rows
    if isinstance(channel.model, Sensor):
        return Delta(delta.existence[own], delta.identity[:0], {}, {})
    return delta._replace(existence=delta.existence[own], identity=delta.identity[own])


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


@kernel
def _in_earshot(
    place: np.ndarray,
    outline: np.ndarray,
    held: np.ndarray,
    centre: np.ndarray,
    radius: float,
    keys: np.ndarray,
    age: float,
) -> np.ndarray:
    """Whether each target's gate may meet the ball, or it holds one of the rising `keys`."""
    heard = np.empty(len(place), np.bool_)
    for k in range(len(place)):
        gap = plus(at(place, k), -1.0, (centre[0], centre[1], centre[2]))
        variance = 1.5 * (outline[k, XX] + outline[k, YY]) + age**2 * outline[k, VV]
        gate = np.sqrt(GATE * variance) + age * (abs(outline[k, VX]) + abs(outline[k, VY]))
        heard[k] = dot(gap, gap) <= (radius + gate) ** 2
        for key in held[k]:
            if key >= 0 and not heard[k]:
                heard[k] = keys[min(np.searchsorted(keys, key), len(keys) - 1)] == key
    return heard
