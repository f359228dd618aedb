"""What a feed gives, and the queue in which that waits for a source."""

import re
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

POLL = 0.1  # seconds for which any wait blocks, so that it can be stopped
MAX_WAITING = 64 << 20  # bytes
DROPPED = "input waited too long for its source, and was lost"
HEADINGS = re.compile(rb"[^\d\n]+\n")  # a line that may be a table's header
_OVERHEAD = 200  # bytes that an entry takes besides its data


class Datagram(NamedTuple):
    """A whole UDP datagram, or a piece of a file or of a stream."""

    origin: str
    data: bytes
    ends: bool
    """Whether nothing continues it: so for a UDP datagram, and for the empty piece that closes a file or stream."""


class Note(NamedTuple):
    """The arguments of `Tally.note`."""

    event: str
    where: str
    times: int = 1


class Stale(NamedTuple):
    """Bytes that waited in a stream while this process was paused, so that nothing says when they came."""

    data: bytes


class End(NamedTuple):
    """The feed is over, as at the end of a pipe."""

    error: Exception | None = None


@dataclass(slots=True)
class Heard:
    what: Datagram | Stale | Note | End
    sender: object = None
    """Of a UDP datagram."""
    time: float = field(default_factory=time.time)

    @property
    def size(self) -> int:
        return _OVERHEAD + (len(self.what.data) if isinstance(self.what, Datagram | Stale) else 0)


class Backlog:
    """What one reader has yet to take. When it is full, the oldest goes; but not the first, which may be a header."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._lock = threading.Lock()
        self._waiting: deque[Heard] = deque()
        self._size = 0
        self._dropped = 0

    def put(self, heard: Heard) -> None:
        with self._lock:
            self._waiting.append(heard)
            self._size += heard.size
            while self._size > MAX_WAITING and len(self._waiting) > 2:
                self._size -= self._waiting[1].size
                del self._waiting[1]
                self._dropped += 1

    def look(self) -> list[Heard]:
        with self._lock:
            return self._listed()

    def take(self) -> list[Heard]:
        with self._lock:
            taken = self._listed()
            self._waiting.clear()
            self._size = self._dropped = 0
            return taken

    def _listed(self) -> list[Heard]:
        listed = list(self._waiting)
        if self._dropped:
            gap = Note(DROPPED, self._url, self._dropped), Datagram(self._url, b"", ends=True)
            listed[1:1] = [Heard(what, time=listed[0].time) for what in gap]
        return listed
