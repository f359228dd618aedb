"""For outputs that cannot be appended to: steps wait in a file beside the output, which is built from it at close."""

import logging
import os
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgpack
import numpy as np

from fusion import ConfigError, FusionError, Sink, Writer
from fusion_sinks.columns import Columns
from fusion_sinks.files import AppendFile, CannotResume, check_writable, is_special, sync_folder
from fusion_sinks.history import dated_name, keep

log = logging.getLogger("fusion.sinks")
MAGIC = b"track-fusion spool 1\n"
RECORD = struct.Struct("<dQQI")  # time, rows, and the length and checksum of the msgpack map that follows
WHOLE = {"whole": True}  # as a position: all that the spool holds

Restore = Callable[[Path, float], Iterable[Columns]]
"""Reads a finished output back as columns, up to a time. Raises ValueError if it is not such an output."""


def check_buildable(output: Path) -> None:
    """For `Sink.prepare`: raise `ConfigError` unless the output, and a spool beside it, can be written."""
    check_writable(output)
    if str(output) == "-" or is_special(output):
        raise ConfigError(f"cannot write {output}: this format is built at the end and needs an ordinary file")
    check_writable(_beside(output, "spool"))


class Spooled(Sink):
    """A sink whose writer gives its `path`, and the position that it is opened at, to a `Spool`."""

    if TYPE_CHECKING:
        path: Path

    def open_live(self, position: Any, overwrite: bool) -> Writer:
        if position is not None:
            try:
                return self.open(position)
            except CannotResume as error:
                log.warning(f"{self.path}: {error.cause}; beginning another")
        if position is not None or not overwrite:
            keep(self.path)
            if (spool := _beside(self.path, "spool")).exists() and spool.stat().st_size > len(MAGIC):
                name = dated_name(
                    self.path.resolve(), spool, lambda p: not (p.exists() or _beside(p, "spool").exists())
                )
                spool.rename(_beside(name, "spool"))
                log.warning(f"an earlier run did not finish {self.path}; to have its rows, run `fusion finish {name}`")
        return self.open(None)

    def finish(self) -> None:
        if not (spool := _beside(self.path, "spool")).exists():
            raise ConfigError(f"there is no {spool}, so nothing to finish")
        self.open(WHOLE).close()


class Spool:
    """Records of named arrays, in rising time. Arrays are numeric, of any shape, or of `str` objects.

    A spool that a checkpoint refers to outlives `close`, unless `restore` can make it again from the output.
    """

    def __init__(self, output: Path, position: Any = None, restore: Restore | None = None) -> None:
        self._output, self._path, self._restore = output, _beside(output, "spool"), restore
        self._saved = None if position == WHOLE else position
        self._end: dict[str, Any] = {"time": None, "rows": 0}
        if position is None:
            self._file = AppendFile(self._path)
            self._file.send(MAGIC)
        else:
            self._end = position
            if not self._path.exists():
                self._make_again()
            self._file = AppendFile(self._path, keep=self._find(position))

    def append(self, time: float, columns: Columns) -> None:
        self._file.put_back()
        self._file.send(_record(time, columns))
        self._end = {"time": float(time), "rows": self._end["rows"] + _rows(columns)}

    def checkpoint(self) -> Any:
        self._file.checkpoint()
        self._saved = self._end
        return self._saved

    def __iter__(self) -> Iterator[tuple[float, Columns]]:
        """Each record's time and columns, one at a time from disk."""
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            while head := file.read(RECORD.size):
                time, _, length, checksum = RECORD.unpack(head)
                if zlib.crc32(body := file.read(length)) != checksum:
                    raise FusionError(f"cannot build {self._output}: {self._path} is damaged; start the run again")
                yield time, {key: _array(value) for key, value in msgpack.unpackb(body).items()}

    def close(self, build: Callable[[Path], None]) -> None:
        """Have `build` write a temporary file, which then takes the output's place in one move."""
        with closing(self._file):
            self._file.put_back()
        try:
            self._replace(self._output.resolve(), build)
        except BaseException:
            log.warning(f"the rows are kept in {self._path}; to build from it, run `fusion finish {self._output}`")
            raise
        if self._saved is None or (self._restore and self._saved == self._end):
            self._path.unlink(missing_ok=True)

    def _replace(self, path: Path, build: Callable[[Path], None]) -> None:
        partial = _beside(self._output, "partial" + self._output.suffix)
        try:
            build(partial)
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            partial.replace(path)
            sync_folder(path)
        finally:
            partial.unlink(missing_ok=True)

    def _find(self, position: Any) -> int:
        """The spool's length at a position."""
        found, size = {"time": None, "rows": 0}, len(MAGIC)
        with self._path.open("rb") as file:
            if file.read(size) != MAGIC:
                raise CannotResume(self._output, f"its spool {self._path.name} is damaged or of another version")
            total = os.fstat(file.fileno()).st_size
            while found != position and size + RECORD.size <= total:
                file.seek(size)
                time, rows, length, _ = RECORD.unpack(file.read(RECORD.size))
                if size + RECORD.size + length > total:
                    break
                found = {"time": time, "rows": found["rows"] + rows}
                size += RECORD.size + length
        if position not in (found, WHOLE):
            raise CannotResume(self._output, f"its spool {self._path.name} is shorter than at the checkpoint")
        self._end = found
        return size

    def _make_again(self) -> None:
        restore, time = self._restore, self._end["time"]
        if restore is None:
            raise CannotResume(self._output, f"its spool {self._path.name} is missing")
        if not self._output.is_file():
            raise CannotResume(self._output, f"it is missing, and so is its spool {self._path.name}")

        def build(path: Path) -> None:
            rows = 0
            with path.open("wb") as file:
                file.write(MAGIC)
                if time is not None:
                    for columns in restore(self._output, time):
                        file.write(_record(time, columns))
                        rows += _rows(columns)
            if rows != self._end["rows"]:
                raise ValueError(f"it holds {rows} of {self._end['rows']} rows")

        try:
            self._replace(self._path, build)
        except ValueError as error:
            raise CannotResume(self._output, f"it has been changed since the checkpoint ({error})") from None


def _beside(output: Path, kind: str) -> Path:
    output = output.resolve()
    return output.with_name(f".{output.name}.{kind}")


def _rows(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def _record(time: float, columns: Columns) -> bytes:
    body = msgpack.packb({key: _plain(array) for key, array in columns.items()}, unicode_errors="replace")
    return RECORD.pack(time, _rows(columns), len(body), zlib.crc32(body)) + body


def _plain(array: np.ndarray) -> Any:
    if array.dtype == object:
        return array.tolist()
    return {"type": array.dtype.str, "shape": array.shape, "data": array.tobytes()}


def _array(value: Any) -> np.ndarray:
    if isinstance(value, list):
        return np.array(value, object)
    return np.frombuffer(value["data"], value["type"]).reshape(value["shape"])
