"""Hindsight's files: sorted runs of records, from which any range of keys can be read, and the results of tasks.

A file is written under another name and then moved, so it is whole or absent, whenever its writer is killed.
"""

import io
import json
import mmap
import os
import zlib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

import msgpack
import numpy as np

from fusion.errors import FusionError
from fusion.hindsight.records import OBSERVATION, table

VERSION = 2
READ = [f"track-fusion hindsight {version}\n".encode() for version in (1, VERSION)]  # see `migration`
MAGIC = READ[-1]
ARRAY = 1  # the msgpack extension that holds a .npy file
MARK = 1024  # records from one mark to the next
EVER = (-np.inf, np.inf)

Run = tuple[str, int, int, np.ndarray]
"""A file of records in order of `key`: its name, its first and last key, and the key and time of some records."""


class Spool(NamedTuple):
    folder: Path
    durable: bool
    """Whether a checkpoint depends on it."""

    def add(self, name: str, records: np.ndarray) -> Run:
        """Two lines, of the version and the fields, and then the records. It opens far faster than a .npy file."""
        records = np.ascontiguousarray(in_order(records))
        with self._writing(name) as file:
            file.writelines([MAGIC, json.dumps(records.dtype.descr).encode(), b"\n", records.view(np.uint8).data])
            file.write(len(records).to_bytes(8))
        return _run(name, records)

    def run(self, name: str) -> Run:
        """As `add` returned it."""
        return _run(name, self._mapped(name))

    def whole(self, runs: Sequence[Run]) -> np.ndarray:
        return joined([np.array(self._mapped(name)) for name, *_ in runs])

    def gather(self, names: Sequence[str], keys: tuple[int, int], times: tuple[float, float] = EVER) -> np.ndarray:
        """From each run in turn, the records in a range of keys or, for a single key, of times. Ends are excluded."""
        parts = []
        for name in names:
            records = self._mapped(name)
            for column, limits in (("key", keys), ("time", times))[: 1 + (times != EVER)]:
                # numpy's own search would copy the whole column.
                records = records[slice(*(bisect_left(records[column], limit) for limit in limits))]
            parts.append(records.view(np.uint8).copy().view(records.dtype))
        return joined(parts)

    def remove(self, runs: Sequence[Run]) -> None:
        for name, *_ in runs:
            (self.folder / name).unlink(missing_ok=True)

    def _mapped(self, name: str) -> np.ndarray:
        with suppress(OSError, ValueError, TypeError), open(os.path.join(self.folder, name), "rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            if data.readline() in READ:
                records = np.frombuffer(memoryview(data)[:-8], _layout(data.readline()), offset=data.tell())
                if len(records) == int.from_bytes(data[-8:]):
                    return records
        raise self._damaged(name)

    def save(self, name: str, value: Any) -> None:
        body = msgpack.packb(value, default=_extension, unicode_errors="replace")
        with self._writing(name) as file:
            file.writelines([MAGIC, zlib.crc32(body).to_bytes(4), body])

    def has(self, name: str) -> bool:
        return (self.folder / name).exists()

    def load(self, name: str) -> Any:
        data = (self.folder / name).read_bytes() if self.has(name) else b""
        body = data[len(MAGIC) + 4 :]
        if not data.startswith(tuple(magic + zlib.crc32(body).to_bytes(4) for magic in READ)):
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


def _run(name: str, records: np.ndarray) -> Run:
    marks = records[MARK // 2 :: MARK]
    times = marks["time"].copy() if records.dtype == OBSERVATION else np.zeros(len(marks))
    return name, int(records["key"][0]), int(records["key"][-1]), table(key=marks["key"], time=times)


def joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    """As `np.concatenate`, which copies records a field at a time."""
    if len(parts) < 2:
        return parts[0] if parts else np.empty(0)
    if any(part.dtype != parts[0].dtype for part in parts):
        return np.concatenate(parts)
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def by_key(keys: np.ndarray) -> np.ndarray:
    few = int(keys.max()) - int(keys.min()) < 1 << 16  # numpy then sorts in linear time
    return np.argsort((keys - keys.min()).astype(np.uint16) if few else keys, kind="stable")


def in_order(records: np.ndarray) -> np.ndarray:
    """By key, and observations also by time. Ties keep their order."""
    keys = records["key"].copy()
    if (keys[1:] < keys[:-1]).any():
        records = records.take(by_key(keys))
    if records.dtype == OBSERVATION and ((np.diff(records["time"]) < 0) & (np.diff(records["key"]) == 0)).any():
        records = records.take(np.lexsort((records["time"], records["key"])))
    return records


@lru_cache
def _layout(description: bytes) -> np.dtype:
    return np.dtype([(name, kind, tuple(*shape)) for name, kind, *shape in json.loads(description)])


def _extension(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    file = io.BytesIO()
    np.save(file, value, allow_pickle=False)
    return msgpack.ExtType(ARRAY, file.getvalue())
