"""Arrays cached on disk. Any of them can be made again, so one that is damaged or cannot be written is just absent."""

import os
import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

VERSION = 1
MAGIC = b"tf-coast"
HEADER = struct.Struct("<8sII")  # magic, version, CRC-32 of the rest
BLOCK = 1 << 18


class Store:
    """Reads from every cache folder, so that one can be prepared and read-only, and writes to the first that it can."""

    def __init__(self, folders: list[Path]) -> None:
        self.folders = folders

    @classmethod
    def named(cls, name: str) -> "Store":
        return cls([root / f"coast-{VERSION}" / name for root in _roots()])

    def read(self, name: str, dtype: DTypeLike) -> np.ndarray | None:
        """A flat array. A large one is mapped, and takes memory only where it is used."""
        for folder in self.folders:
            with suppress(OSError, ValueError, struct.error), open(folder / name, "rb") as file:
                header = HEADER.unpack(file.read(HEADER.size))
                first = file.read(BLOCK)
                checksum = zlib.crc32(first)
                while block := file.read(BLOCK):
                    checksum = zlib.crc32(block, checksum)
                if header != (MAGIC, VERSION, checksum):
                    continue
                if len(first) < BLOCK:
                    return np.frombuffer(first, dtype)
                return np.asarray(np.memmap(file, dtype, "r", HEADER.size))
        return None

    def write(self, name: str, array: np.ndarray) -> None:
        content = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        for folder in self.folders:
            partial = folder / f"{name}.{os.urandom(6).hex()}.partial"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with open(partial, "wb") as file:
                    file.write(HEADER.pack(MAGIC, VERSION, zlib.crc32(content)))
                    file.write(content)
                partial.replace(folder / name)
                return
            except OSError:
                with suppress(OSError):
                    partial.unlink()

    @contextmanager
    def locked(self) -> Iterator[bool]:
        """Keep other processes from doing the same work. Yields whether there is anywhere to write."""
        from filelock import FileLock

        with ExitStack() as stack:
            for folder in self.folders:
                try:
                    folder.mkdir(parents=True, exist_ok=True)
                    tempfile.TemporaryFile(dir=folder).close()
                except OSError:
                    continue
                with suppress(OSError, NotImplementedError):  # without a lock, the work is only done twice
                    stack.enter_context(FileLock(folder / "lock", timeout=300))
                yield True
                return
            yield False


def _roots() -> Iterator[Path]:
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache"))
    if user.is_absolute():
        yield user / "track-fusion"
    if hasattr(os, "getuid"):
        with suppress(OSError):
            spare = Path(tempfile.gettempdir(), f"track-fusion-{os.getuid()}")
            spare.mkdir(mode=0o700, exist_ok=True)
            if spare.lstat().st_uid == os.getuid():  # anyone may have made a folder of that name
                yield spare
