"""Structs of arrays, which may be nested, and whose arrays all have a row for each target."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from fusion.threads import each, pieces

Columns = TypeVar("Columns")


def columnwise(function: Callable[..., np.ndarray], *parts: Columns) -> Columns:
    """Apply a function to the same column of several structs, for every column."""
    each = zip(*[vars(part).values() for part in parts], strict=True)
    columns = [function(*same) if isinstance(same[0], np.ndarray) else columnwise(function, *same) for same in each]
    return type(parts[0])(*columns)


def rows_of(columns: Columns, rows: slice | np.ndarray) -> Columns:
    """A slice shares the arrays, and an array of rows copies them."""
    if isinstance(rows, slice):
        return columnwise(lambda column: column[rows], columns)
    return columnwise(lambda column: column.take(rows, axis=0), columns)


def copied(columns: Columns) -> Columns:
    return columnwise(np.ndarray.copy, columns)


def joined(parts: Sequence[Columns]) -> Columns:
    return parts[0] if len(parts) == 1 else columnwise(lambda *columns: np.concatenate(columns), *parts)


def put_rows(columns: Columns, rows: np.ndarray, values: Columns) -> None:
    def put(column: np.ndarray, new: np.ndarray) -> np.ndarray:
        column[rows] = new
        return column

    columnwise(put, columns, values)


def renewed(columns: Columns, keep: np.ndarray, new: Columns, threads: int) -> Columns:
    """The rows `keep`, then the `new` ones. Each column is copied once."""
    copies = []

    def allocate(old: np.ndarray, added: np.ndarray) -> np.ndarray:
        both = np.empty((len(keep) + len(added), *old.shape[1:]), old.dtype)
        both[len(keep) :] = added
        copies.append((old, both))
        return both

    def copy(rows: slice) -> None:
        for old, both in copies:
            old.take(keep[rows], axis=0, out=both[rows], mode="clip")

    result = columnwise(allocate, columns, new)
    each(copy, pieces(len(keep), threads), threads)
    return result
