"""Files that grow step by step and can be cut back to a checkpoint."""

import os
import shutil
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from fusion import ConfigError, FusionError
from fusion_sinks.transports.transport import Transport, write_all

TAIL = 4096  # bytes before a position whose checksum tells that the file is still the same one


def has_extension(target: str, extensions: tuple[str, ...]) -> bool:
    return "://" not in target and target.lower().endswith(extensions)


def check_writable(path: Path) -> None:
    """Raise `ConfigError` unless a file can be written at `path`."""
    if os.path.isdir(path):
        raise ConfigError(f"cannot write {path}: it is a folder; name a file")
    if not os.path.isdir(path.parent):
        raise ConfigError(f"cannot write {path}: there is no folder {path.parent}; create it first")
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise ConfigError(f"cannot write {path}: permission denied")


class CannotResume(FusionError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"cannot resume {path}: {cause}; restore it, or delete the checkpoint to start again")
        self.cause = cause


def start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(TAIL)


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
    return path.as_posix().startswith(("/dev/std", "/dev/fd/")) or (path.exists() and not path.is_file())


def _checksum(file: IO[bytes], size: int) -> int:
    file.seek(max(size - TAIL, 0))
    return zlib.crc32(file.read(min(size, TAIL)))


def checked_size(path: Path, position: Any) -> int:
    """The length of a file at a position that its `checkpoint` gave."""
    if not path.is_file():
        raise CannotResume(path, "it is missing")
    if (size := path.stat().st_size) < position["size"]:
        raise CannotResume(path, f"it is shorter than at the checkpoint ({size} of {position['size']} bytes)")
    with path.open("rb") as file:
        if _checksum(file, position["size"]) != position["checksum"]:
            raise CannotResume(path, "it has been changed since the checkpoint")
    return int(position["size"])


def open_file(path: Path, header: bytes, position: Any) -> Transport:
    """A new file, or the old one cut back to a position."""
    file = Device(path) if is_special(path) else AppendFile(path, checked_size(path, position) if position else 0)
    if position is None:
        file.send(header)
    return file


class Device(Transport):
    def __init__(self, path: Path) -> None:
        self._file = path.open("wb", buffering=0)

    def send(self, data: bytes) -> None:
        write_all(self._file, data)

    def close(self) -> None:
        self._file.close()


class AppendFile(Transport):
    """Unbuffered, so that readers see each step at once and a full disk is noticed at the step that fills it."""

    rewinds = True

    def __init__(self, path: Path, keep: int = 0) -> None:
        self.path = path
        self.begin(keep)

    def begin(self, keep: int) -> None:
        """In append mode, a file that another program empties gets no hole."""
        self._file, self._size = self.path.open("a+b", buffering=0), keep
        self._file.truncate(keep)

    def is_whole(self) -> bool:
        return os.fstat(self._file.fileno()).st_size == self._size

    def is_deleted(self) -> bool:
        return not os.fstat(self._file.fileno()).st_nlink

    def is_in_place(self) -> bool:
        with suppress(OSError):
            return os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        return False

    def put_back(self) -> None:
        """If it has been deleted or renamed, make it again from what is still open."""
        if not self.is_in_place():
            with self._file as old, self.path.open("wb") as new:
                old.seek(0)
                shutil.copyfileobj(old, new)
            self.begin(self._size)

    def send(self, data: bytes) -> None:
        """Append all of `data`, or none of it."""
        if not self.is_whole() or self.is_deleted():
            raise FusionError(f"{self.path} was deleted or changed while it was being written; start the run again")
        try:
            write_all(self._file, data)
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self._size += len(data)

    def checkpoint(self) -> Any:
        os.fsync(self._file.fileno())
        sync_folder(self.path)
        return {"size": self._size, "checksum": _checksum(self._file, self._size)}

    def close(self) -> None:
        self._file.close()
