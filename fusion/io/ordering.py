"""Rows held as columns, and their external sort by time, for recordings of any length and in any order."""

import errno
import pickle
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from fusion.errors import FusionError
from fusion.model.observations import Reports
from fusion.tally import Tally

RUN_ROWS = 1 << 15  # sorted in memory at once
BLOCK_ROWS = 1 << 11  # read back at once
FAN_IN = 64  # runs merged at once; a merge holds about two blocks of each
LEFT_FREE = 0.1  # of what a sort takes on disk, for the machine's other programs


@dataclass(frozen=True, init=False)
class Batch:
    """Its fields are columns of equal length. One that is None is NaN, or empty, when joined to another."""

    time: np.ndarray

    def __init__(self, **columns: np.ndarray) -> None:
        vars(self).update(columns)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(**{key: column[rows] for key, column in vars(self).items() if column is not None})

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        if len(batches) == 1:
            return batches[0]
        joined = {}
        for key in vars(batches[0]):
            parts = [getattr(batch, key) for batch in batches]
            if given := [part for part in parts if part is not None]:
                blank = np.array("", object) if given[0].dtype == object else np.nan
                each = zip(batches, parts, strict=True)
                joined[key] = np.concatenate([np.full(len(b), blank) if part is None else part for b, part in each])
        return cls(**joined)


Sortable = TypeVar("Sortable", bound=Batch | Reports)
"""`time` is its first column, and the others break its ties."""


class _Block(NamedTuple):
    first: float
    offset: int


def in_time_order(batches: Iterable[Sortable], tally: Tally) -> Iterator[Sortable]:
    """The same rows, in an order that depends only on their values. Rows of one time come in one batch.

    All the input is read first, into a temporary file that has no name and so cannot outlive the process.
    The tally's `progress` follows the output.
    """
    with tempfile.TemporaryFile() as spill:
        runs: list[list[_Block]] = []
        latest, total, done = np.inf, 0, 0
        for batch in _gathered(batches):
            batch = by_time(batch)
            if batch.time[0] < latest:
                runs.append([])
            runs[-1] += _write(spill, batch)
            latest, total = batch.time[-1], total + len(batch)
        while len(runs) > FAN_IN:
            merged: Iterator[Sortable] = _merge(spill, runs[:FAN_IN])
            runs = [*runs[FAN_IN:], [block for batch in merged for block in _write(spill, batch)]]
        for batch in _merge(spill, runs):
            done += len(batch)
            tally.progress = done / total
            yield batch[_untied(batch)]


def _gathered(batches: Iterable[Sortable]) -> Iterator[Sortable]:
    """The same rows, `RUN_ROWS` or more at a time."""
    held: list[Any] = []
    rows = 0
    for batch in filter(len, batches):
        held.append(batch)
        rows += len(batch)
        if rows >= RUN_ROWS:
            yield held[0].concatenate(held)
            held, rows = [], 0
    if held:
        yield held[0].concatenate(held)


def by_time(batch: Sortable) -> Sortable:
    """Rows of one time keep their order."""
    if (batch.time[1:] >= batch.time[:-1]).all():
        return batch
    return cast(Sortable, batch[np.argsort(batch.time, kind="stable")])


def _write(spill: IO[bytes], batch: Batch | Reports) -> list[_Block]:
    blocks = []
    try:
        for start in range(0, len(batch), BLOCK_ROWS):
            blocks.append(_Block(float(batch.time[start]), spill.seek(0, 2)))
            pickle.dump(batch[start : start + BLOCK_ROWS], spill, protocol=5)
        spill.flush()
        if shutil.disk_usage(tempfile.gettempdir()).free < spill.tell() * LEFT_FREE:
            raise OSError(errno.ENOSPC, f"it is nearly full, after {spill.tell() >> 20:,} MB")
    except OSError as error:
        folder = tempfile.gettempdir()
        raise FusionError(f"cannot sort the input in {folder}: {error.strerror}; set TMPDIR to another") from None
    return blocks


def _merge(spill: IO[bytes], runs: list[list[_Block]]) -> Iterator[Any]:
    """Load blocks by their first time. Whatever is earlier than the next block's is complete."""
    blocks = sorted(block for run in runs for block in run)
    horizons = [block.first for block in blocks[1:]] + [np.inf]
    held: list[Any] = []
    wanted = RUN_ROWS
    for block, horizon in zip(blocks, horizons, strict=False):
        spill.seek(block.offset)
        held.append(pickle.load(spill))
        wanted -= len(held[-1])
        if wanted <= 0 or horizon == np.inf:
            pool = by_time(held[0].concatenate(held))
            cut = int(np.searchsorted(pool.time, horizon))
            if cut:
                yield pool[:cut]
            held = [pool[cut:]]
            wanted = max(RUN_ROWS, len(pool) - cut)  # so that what is left over is not sorted again too often


def _untied(batch: Batch | Reports) -> np.ndarray:
    """The order of a time-sorted batch by its other columns. Each column sorts only the rows that are still tied."""
    order = np.arange(len(batch))
    tied = np.r_[False, batch.time[1:] == batch.time[:-1], False]  # with the row before
    for column in list(vars(batch).values())[1:]:
        if column is not None and tied.any():
            rows = np.flatnonzero(tied[:-1] | tied[1:])
            rank = np.unique(column[order[rows]], return_inverse=True)[1]
            key = np.cumsum(~tied[rows]) * len(rows) + rank
            by_key = np.argsort(key)
            order[rows] = order[rows[by_key]]
            tied[rows[1:]] = np.diff(key[by_key]) == 0
    return order
