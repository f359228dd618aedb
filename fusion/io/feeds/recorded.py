"""The files in which `--record` keeps a feed: `MAGIC`, then an `ENTRY` and its bytes for each thing that was heard."""

import logging
import os
import re
import struct
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO

from fusion.errors import FusionError
from fusion.io.feeds.heard import HEADINGS, Datagram, Heard, Note, Stale

log = logging.getLogger("fusion")
MAGIC = b"track-fusion feed 1\n"
ENTRY = struct.Struct("<dBIII")  # time of arrival, kind, a number for the sender, and the bytes' length and checksum
PERIOD = 3600.0  # seconds that a file holds
RETRY = 60.0  # seconds after a failure to write
DAMAGED = "the recording is damaged or cut short; the rest of this file is lost"
_LONGEST = 1 << 20  # bytes; no feed gives as many at once


class Kind(IntEnum):
    PIECE = 0
    DATAGRAM = 1
    """With no bytes, a break in a stream."""
    STALE = 2
    HEADINGS = 3
    """The feed's first line, if that may be a table's header. Every file repeats it, as earlier ones may be deleted."""
    CLOCK = 4
    """The run was still going."""


def stamp(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%dT%H%M%S.%f}"[:-3] + "Z"


def pattern_for(folder: Path, url: str) -> Path:
    name = "-".join(re.findall(r"[A-Za-z0-9.]+", url))[:100]
    return folder / f"{name}_*.feed"


def files_of(pattern: Path) -> list[Path]:
    return sorted(pattern.parent.glob(pattern.name))


class FeedFiles:
    """A failure to write stops the recording for a while, and nothing else."""

    def __init__(self, folder: Path, url: str) -> None:
        self._pattern, self._url = pattern_for(folder, url), url
        self._path = self._pattern
        self._file: BinaryIO | None = None
        self._headings: bytes | None = None
        self._period = self._retry_due = 0.0
        self._is_broken = True
        """Whether something was missed since the last entry."""

    def write(self, arrivals: list[Heard]) -> None:
        now = time.time()
        try:
            if self._file and (now // PERIOD != self._period or not os.fstat(self._file.fileno()).st_nlink):
                self._end()
            if not self._file and now >= self._retry_due:
                self._begin(arrivals[0].time if arrivals else now, now)
            if self._file and arrivals:
                self._file.write(b"".join(map(self._entry_for, arrivals)))
                self._file.flush()
        except OSError as error:
            if not self._retry_due:
                log.warning(f"cannot write {self._path}: {error.strerror}; the recording stops until it can go on")
            self._retry_due, self._is_broken = now + RETRY, True
            self._end()
            with suppress(OSError):
                if self._path.stat().st_size < len(MAGIC):
                    self._path.unlink()

    def close(self) -> None:
        if self._file:
            with suppress(OSError):
                self._file.write(_entry(time.time(), Kind.CLOCK))
        self._end()

    def _begin(self, first: float, now: float) -> None:
        self._path = self._pattern.with_name(self._pattern.name.replace("*", stamp(now)))
        self._file, self._period = self._path.open("xb"), now // PERIOD
        self._file.write(MAGIC + _entry(first, Kind.HEADINGS, self._headings or b""))
        self._file.write(_entry(first, Kind.DATAGRAM) * self._is_broken)
        self._file.flush()
        if self._retry_due:
            log.info(f"recording {self._url} again")
        self._retry_due, self._is_broken = 0.0, False

    def _end(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError), file:
                file.flush()
                os.fsync(file.fileno())

    def _entry_for(self, heard: Heard) -> bytes:
        if isinstance(heard.what, Stale):
            return _entry(heard.time, Kind.STALE, heard.what.data)
        if not isinstance(heard.what, Datagram):
            return b""
        if self._headings is None and heard.what.data:
            self._headings = found[0] if (found := HEADINGS.match(heard.what.data + b"\n" * heard.what.ends)) else b""
        kind = Kind.DATAGRAM if heard.what.ends else Kind.PIECE
        return _entry(heard.time, kind, heard.what.data, zlib.crc32(repr(heard.sender).encode()))


def _entry(moment: float, kind: Kind, data: bytes = b"", sender: int = 0) -> bytes:
    start = ENTRY.pack(moment, kind, sender, len(data), 0)[:-4]
    return ENTRY.pack(moment, kind, sender, len(data), zlib.crc32(start + data)) + data


def heard_in(pattern: Path, since: float, url: str) -> Iterator[Heard]:
    """What the files hold, leaving out those that were over before `since`."""
    files = files_of(pattern)
    limit = pattern.name.replace("*", stamp(max(since, 0)))
    files = files[max(sum(file.name <= limit for file in files) - 1, 0) :]
    moment = 0.0
    for path in files:
        for entry in _entries(path):
            if entry is None:
                if moment:
                    yield from (
                        Heard(what, time=moment) for what in (Note(DAMAGED, str(path)), Datagram(url, b"", True))
                    )
                continue
            moment, kind, sender, data = entry
            if kind == Kind.STALE:
                yield Heard(Stale(data), time=moment)
            elif kind == Kind.CLOCK:
                yield Heard(Note("", "", 0), time=moment)
            elif kind != Kind.HEADINGS or (data and path == files[0]):
                yield Heard(Datagram(url, data, ends=kind != Kind.PIECE), sender, moment)


def _entries(path: Path) -> Iterator[tuple[float, int, int, bytes] | None]:
    """None stands for damage, at which the file ends."""
    with path.open("rb") as file:
        if not MAGIC.startswith(file.read(len(MAGIC))):
            raise FusionError(f"{path} is no recording of a feed, or is from a later release")
        while head := file.read(ENTRY.size):
            moment, kind, sender, length, checksum = ENTRY.unpack(head.ljust(ENTRY.size))
            data = file.read(min(length, _LONGEST))
            if zlib.crc32(head[:-4] + data) != checksum:
                yield None
                return
            yield moment, kind, sender, data
