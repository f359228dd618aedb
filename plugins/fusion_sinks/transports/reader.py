"""The backlog of one TCP reader."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any


class Reader(asyncio.Protocol):
    """One reader's connection and queue. Steps are dropped whole, oldest first, so the stream always parses."""

    def __init__(self, header: bytes, limit: int, drop: Callable[[int], None], half_open: bool) -> None:
        self._header, self._limit, self._drop, self._half_open = header, limit, drop, half_open
        self._queue: deque[bytes] = deque()
        self._queued = 0
        self._paused = False
        self._link: Any = None
        self.gone = asyncio.Event()

    @property
    def waiting(self) -> int:
        """Steps that the system has not yet taken in full."""
        return len(self._queue) + self._paused

    def put(self, step: bytes) -> None:
        self._queue.append(step)
        self._queued += len(step)
        self._flush()
        while self._queued > self._limit and len(self._queue) > 1:
            self._queued -= len(self._queue.popleft())
            self._drop(1)

    def _flush(self) -> None:
        while self._queue and self._link and not self._paused and not self._link.is_closing():
            self._queued -= len(self._queue[0])
            self._link.write(self._queue.popleft())

    def dismiss(self) -> None:
        self._drop(self.waiting)
        self._queue.clear()
        self._paused = False
        if self._link:
            self._link.abort()

    def connection_made(self, transport: Any) -> None:
        self._link = transport
        self.gone.clear()
        transport.set_write_buffer_limits(0)  # so that the backlog is here, where it can be dropped
        transport.write(self._header)
        self._flush()

    def connection_lost(self, exc: Exception | None) -> None:
        self._drop(int(self._paused))
        self._link, self._paused = None, False
        self.gone.set()

    def eof_received(self) -> bool:
        return self._half_open

    def pause_writing(self) -> None:
        self._paused = True

    def resume_writing(self) -> None:
        self._paused = False
        # Not at once: asyncio is in the middle of a write, and would mishandle an error in another.
        asyncio.get_running_loop().call_soon(self._flush)
