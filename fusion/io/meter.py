"""How much of a recording has been read, and whether it unpacks to more than any real one would."""

import io
import logging
import time
from typing import Any

from fusion.errors import ConfigError
from fusion.tally import Tally

MAX_EXPANSION = 100  # real logs and archives unpack to some 3 to 30 times their size
ALLOWANCE = 64 << 20  # bytes by which any stretch of a file may go beyond that
READ_AHEAD = 1 << 18  # stored bytes that a decompressor may take before it gives any
PROGRESS_PERIOD = 10.0  # seconds


def check_expansion(name: str, packed: float, unpacked: float) -> None:
    if unpacked > MAX_EXPANSION * packed + ALLOWANCE:
        raise ConfigError(
            f"{name}: it unpacks to over {MAX_EXPANSION} times its size, as only the same record over and over would; "
            "if it is sound, unpack it first"
        )


class Meter:
    """Counts the bytes of a source's files, as stored and as unpacked."""

    def __init__(self, tally: Tally, size: int = 0) -> None:
        """`size` is that of all the files; 0 if it is not known."""
        self.tally, self._size = tally, size
        self._read = self._excess = 0
        self._logged = time.monotonic()

    def stored(self, name: str, count: int) -> None:
        self._read += count
        self._excess = max(self._excess - MAX_EXPANSION * count, -MAX_EXPANSION * READ_AHEAD)
        # Once the source has a share to show, the run's own reports of progress take over.
        if self.tally.progress is None and time.monotonic() > self._logged + PROGRESS_PERIOD:
            self._logged = time.monotonic()
            done = f"{min(self._read / self._size, 1):.0%} of the input" if self._size else f"{self._read >> 20:,} MB"
            logging.getLogger("fusion").info(f"reading {name}: {done}, {self.tally.read:,} records")

    def unpacked(self, name: str, count: int) -> None:
        self._excess += count
        check_expansion(name, 0, self._excess)


class MeteredFile(io.FileIO):
    def __init__(self, file: Any, name: str, meter: Meter) -> None:
        """`file` is a path, or a descriptor that is left open."""
        super().__init__(file, closefd=not isinstance(file, int))
        self._label, self._meter = name, meter

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer) or 0
        self._meter.stored(self._label, count)
        return count
