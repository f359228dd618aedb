"""Hindsight's files: sorted runs of records, from which any range of keys can be read, and the results of tasks.

A file is written under another name and then moved, so it is whole or absent, whenever its writer is killed.
"""

import io
import os
import zlib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

import msgpack
import numpy as np

from fusion.errors import FusionError

VERSION = 1
MAGIC = f"track-fusion hindsight {VERSION}\n".encode()
ARRAY = 1  # the msgpack extension that holds a .npy file
MARK = 1024  # records from one mark to the next
SHARE = 1 << 17  # records that a task takes on
EVER = (-np.inf, np.inf)
LAST_KEY = 2**63

Run = tuple[str, int, int, np.ndarray]
"""A file of records in order of `key`: its name, its first and last key, and the key and time of some records."""


class Spool(NamedTuple):
    folder: Path
    durable: bool
    """Whether a checkpoint depends on it."""

    def add(self, name: str, records: np.ndarray) -> Run:
        records = by_key(records)
        with self._writing(name) as file:
            np.save(file, records)
        marks = records[MARK // 2 :: MARK]
        times = marks["time"] if "time" in (records.dtype.names or ()) else np.zeros(len(marks))
        return name, int(records["key"][0]), int(records["key"][-1]), np.rec.fromarrays([marks["key"], times])

    def gather(self, names: Sequence[str], keys: tuple[int, int], times: tuple[float, float] = EVER) -> np.ndarray:
        """From each run in turn, the records in a range of keys or, for a single key, of times. Ends are excluded."""
        parts = []
        for name in names:
            try:
                records = np.load(self.folder / name, mmap_mode="r").view(np.ndarray)
            except (OSError, ValueError, EOFError):
                raise self._damaged(name) from None
            # numpy's own search would copy the whole column.
            records = records[slice(*(bisect_left(records["key"], key, key=int) for key in keys))]
            if times != EVER:
                records = records[slice(*(bisect_left(records["time"], time) for time in times))]
            parts.append(records.view(np.uint8).copy().view(records.dtype))
        return joined(parts)

    def save(self, name: str, value: Any) -> None:
        body = msgpack.packb(value, default=_extension, unicode_errors="replace")
        with self._writing(name) as file:
            file.writelines([MAGIC, zlib.crc32(body).to_bytes(4), body])

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def load(self, name: str) -> Any:
        data = (self.folder / name).read_bytes() if self.has(name) else b""
        body = data[len(MAGIC) + 4 :]
        if not data.startswith(MAGIC + zlib.crc32(body).to_bytes(4)):
            raise self._damaged(name)
        return msgpack.unpackb(body, ext_hook=lambda _, raw: np.load(io.BytesIO(raw)), strict_map_key=False)

    def _damaged(self, name: str) -> FusionError:
        remedy = "delete the checkpoint to start again" if self.durable else "run the command again"
        return FusionError(f"{self.folder / name} is missing, damaged or of another version; {remedy}")

    @contextmanager
    def _writing(self, name: str) -> Iterator[IO[bytes]]:
        draft = self.folder / f"{name}.{os.urandom(4).hex()}"  # a task that was given up for dead may still write
        try:
            with draft.open("wb") as file:
                yield file
                if self.durable:
                    file.flush()
                    os.fsync(file.fileno())
            draft.replace(self.folder / name)
        except OSError as error:
            draft.unlink(missing_ok=True)
            remedy = "make room and run the same command" if self.durable else "set TMPDIR to a folder with room"
            raise FusionError(f"cannot write in {self.folder}: {error.strerror or 'it is full'}; {remedy}") from None


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """As `np.concatenate`, which copies records a field at a time."""
    if len(parts) == 1:
        return parts[0]
    if any(part.dtype != parts[0].dtype for part in parts):
        return np.concatenate(parts)
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def by_key(records: np.ndarray) -> np.ndarray:
    """Records of one key keep their order."""
    keys = records["key"].copy()
    if (keys[1:] >= keys[:-1]).all():
        return records
    if np.ptp(keys) < 1 << 16:
        keys = (keys - keys.min()).astype(np.uint16)  # which numpy sorts in linear time
    return records.take(np.argsort(keys, kind="stable"))


def holding(runs: Sequence[Run], keys: tuple[int, int]) -> list[str]:
    """The runs that may hold some of a range of keys."""
    return [name for name, first, last, _ in runs if first < keys[1] and last >= keys[0]]


def cuts(runs: Sequence[Run], share: int) -> np.ndarray:
    """The keys and times that divide all the records into equal shares."""
    marks = np.concatenate([np.asarray(run[3]) for run in runs])
    every = max(share // MARK, 1)
    return marks[np.lexsort((marks["f1"], marks["f0"]))][every::every]


def _extension(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    file = io.BytesIO()
    np.save(file, value, allow_pickle=False)
    return msgpack.ExtType(ARRAY, file.getvalue())
