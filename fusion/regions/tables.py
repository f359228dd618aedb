"""Joining what several regions hold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fusion.beliefs.columns import columnwise, joined, rows_of
from fusion.beliefs.targets import Targets
from fusion.beliefs.views import Views


def among(values: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """As `np.isin`, which is several times slower."""
    if not len(rising):
        return np.zeros(len(values), bool)
    return rising.take(rising.searchsorted(values), mode="clip") == values


def gathered(own: Targets, rows: np.ndarray, others: Sequence[Targets]) -> Targets:
    """Some `rows` of one's own, and a few others, in rising order of serial. The own are copied only once."""
    own, *others = _of_one_width([own, *others])
    if not (others and len(own)):
        both = joined([rows_of(own, rows), *others])
        return rows_of(both, both.books.serial.argsort(kind="stable")) if others else both
    new = joined(others)
    order = np.r_[own.books.serial[rows], new.books.serial].argsort(kind="stable")
    origin, added = np.r_[rows, np.zeros(len(new), np.int64)][order], order.argsort(kind="stable")[len(rows) :]

    def gather(old: np.ndarray, more: np.ndarray) -> np.ndarray:
        column = old.take(origin, axis=0)
        column[added] = more
        return column

    return columnwise(gather, own, new)


def _of_one_width(parts: list[Targets]) -> list[Targets]:
    """Where more sensors overlap, targets have more columns of views."""
    width = max(part.books.quiet.shape[1] for part in parts)
    return [part if part.books.quiet.shape[1] == width else _widened(part, width) for part in parts]


def _widened(targets: Targets, width: int) -> Targets:
    views, quiet = targets.beliefs.views, targets.books.quiet
    free = Views.empty(len(targets), width - quiet.shape[1], views.level.shape[2])
    views = columnwise(lambda *columns: np.concatenate(columns, axis=1), views, free)
    quiet = np.hstack([quiet, np.full(free.source.shape, np.inf)])
    return Targets(replace(targets.beliefs, views=views), replace(targets.books, quiet=quiet))
