"""Files that grow step by step and can be cut back to a checkpoint."""

import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from fusion import ConfigError, FusionError
from fusion_sinks.transport import Transport, write_all

TAIL = 4096  # bytes before a position whose checksum tells that the file is still the same one
EVENTS = "events:"  # before a file's name, it chooses the sink whatever the extension


def has_extension(target: str, extensions: tuple[str, ...]) -> bool:
    return "://" not in target and not target.startswith(EVENTS) and target.lower().endswith(extensions)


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


def is_special(path: Path) -> bool:
    """Whether it is a pipe or a device, which can be neither cut back nor replaced."""
    return path.exists() and not path.is_file()


def _checksum(path: Path, size: int) -> int:
    with path.open("rb") as file:
        file.seek(max(size - TAIL, 0))
        return zlib.crc32(file.read(min(size, TAIL)))


def open_file(path: Path, header: bytes, position: Any) -> "AppendFile":
    """A new file, or the old one cut back to a position that its `checkpoint` gave."""
    if position is None:
        file = AppendFile(path)
        file.send(header)
        return file
    if not position:  # a pipe or a device
        return AppendFile(path)
    if not path.is_file():
        raise cannot_resume(path, "it is missing")
    if (size := path.stat().st_size) < position["size"]:
        raise cannot_resume(path, f"it is shorter than at the checkpoint ({size} of {position['size']} bytes)")
    if _checksum(path, position["size"]) != position["checksum"]:
        raise cannot_resume(path, "it has been changed since the checkpoint")
    return AppendFile(path, keep=position["size"])


class AppendFile(Transport):
    """Unbuffered, so that readers see each step at once and a full disk is noticed at the step that fills it."""

    def __init__(self, path: Path, keep: int = 0) -> None:
        self.path, self._size = path, keep
        self._file = path.open("r+b" if keep else "wb", buffering=0)
        if keep:
            self._cut_back()

    def _cut_back(self) -> None:
        self._file.truncate(self._size)
        self._file.seek(self._size)

    def send(self, data: bytes) -> None:
        """Append all of `data`, or none of it."""
        try:
            write_all(self._file, data)
        except OSError as error:
            with suppress(OSError):
                self._cut_back()
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self._size += len(data)

    def checkpoint(self) -> Any:
        if is_special(self.path):
            return {}
        os.fsync(self._file.fileno())
        sync_folder(self.path)
        return {"size": self._size, "checksum": _checksum(self.path, self._size)}

    def close(self) -> None:
        self._file.close()
