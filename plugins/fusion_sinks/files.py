"""Files that grow step by step and can be cut back to a checkpoint."""

import os
import stat
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from fusion import ConfigError, FusionError

TAIL = 4096  # bytes before a position whose checksum tells that the file is still the same one


def check_writable(path: Path) -> None:
    """Raise `ConfigError` unless a file can be written at `path`."""
    if os.path.isdir(path):
        raise ConfigError(f"cannot write {path}: it is a folder; name a file")
    if not os.path.isdir(path.parent):
        raise ConfigError(f"cannot write {path}: there is no folder {path.parent}; create it first")
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise ConfigError(f"cannot write {path}: permission denied")


def cannot_resume(path: Path, cause: str) -> FusionError:
    return FusionError(f"cannot resume {path}: {cause}; restore it, or delete the checkpoint to start again")


def sync_folder(path: Path) -> None:
    """Make a file's name durable, where the system allows it."""
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


class AppendFile:
    """Unbuffered, so that readers see each step at once and a full disk is noticed at the step that fills it."""

    def __init__(self, path: Path, header: bytes = b"", position: Any = None) -> None:
        self.path = path
        self._size = 0 if position is None else position["size"]
        self._regular = not path.exists() or stat.S_ISREG(path.stat().st_mode)  # else a pipe or a device
        resuming = self._regular and position is not None
        if resuming:
            self._check(position)
        self._file = path.open("r+b" if resuming else "wb", buffering=0)
        if resuming:
            self._cut_back()
        if position is None:
            self.send(header)

    def _check(self, position: Any) -> None:
        if not self.path.exists():
            raise cannot_resume(self.path, "it is missing")
        if (size := self.path.stat().st_size) < self._size:
            raise cannot_resume(self.path, f"it is shorter than at the checkpoint ({size} of {self._size} bytes)")
        if self._checksum() != position["checksum"]:
            raise cannot_resume(self.path, "it has been changed since the checkpoint")

    def _checksum(self) -> int:
        with self.path.open("rb") as file:
            file.seek(max(self._size - TAIL, 0))
            return zlib.crc32(file.read(min(self._size, TAIL)))

    def _cut_back(self) -> None:
        self._file.truncate(self._size)
        self._file.seek(self._size)

    def send(self, data: bytes) -> None:
        """Append all of `data`, or none of it."""
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            with suppress(OSError):
                self._cut_back()
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self._size += len(data)

    def checkpoint(self) -> Any:
        if not self._regular:
            return {"size": 0, "checksum": 0}
        os.fsync(self._file.fileno())
        sync_folder(self.path)
        return {"size": self._size, "checksum": self._checksum()}

    def counts(self) -> dict[str, int]:
        return {}

    def close(self) -> None:
        self._file.close()


class StandardOutput:
    """What was printed cannot be taken back, so a resumed run repeats the steps since its checkpoint."""

    def __init__(self, header: bytes, position: Any) -> None:
        if position is None:
            self.send(header)

    def send(self, data: bytes) -> None:
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(data)
        else:  # a notebook
            sys.stdout.write(data.decode(errors="replace"))
        sys.stdout.flush()

    def checkpoint(self) -> Any:
        return {}

    def counts(self) -> dict[str, int]:
        return {}

    def close(self) -> None:
        pass
