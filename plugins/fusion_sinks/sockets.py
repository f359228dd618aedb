"""Transports that never make the tracker wait: what a reader cannot take is dropped, and counted."""

import asyncio
import logging
import socket
import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from fusion_sinks.address import Address
from fusion_sinks.transport import Transport

LINGER = 2.0  # seconds that closing waits for slow readers
CONNECT_TIMEOUT = 10.0
FIRST_RETRY, LONGEST_RETRY = 0.1, 5.0
MAX_CLIENTS = 256

log = logging.getLogger("fusion.sinks")


class Udp(Transport):
    """Sends each piece as one datagram."""

    def __init__(self, address: Address, header: bytes) -> None:
        family, self._to = address.resolve()
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.setblocking(False)
        self._dropped = 0
        if header:
            self.send(header)

    def send(self, data: bytes) -> None:
        try:
            self._socket.sendto(data, self._to)
        except OSError:
            self._dropped += 1

    def counts(self) -> dict[str, int]:
        return {"dropped": self._dropped}

    def close(self) -> None:
        self._socket.close()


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
    def connected(self) -> bool:
        return self._link is not None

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
        while self._queue and self.connected and not self._paused and not self._link.is_closing():
            self._queued -= len(self._queue[0])
            self._link.write(self._queue.popleft())

    def dismiss(self) -> None:
        self._drop(self.waiting)
        self._queue.clear()
        self._paused = False
        if self.connected:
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


class Tcp(Transport):
    """A server for many readers, or a client of one, on an event loop in a thread of its own."""

    def __init__(self, address: Address, header: bytes, limit: int) -> None:
        self._address, self._header, self._limit = address, header, limit
        self._listener = address.listen() if address.scheme == "tcp-server" else None
        self._readers = [] if self._listener else [self._reader()]
        self._counts = {"dropped": 0, "connections": 0}
        self._closing = asyncio.Event()
        self._loop = asyncio.SelectorEventLoop()
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[self._run()], daemon=True)
        self._thread.start()

    def send(self, data: bytes) -> None:
        if data:
            self._loop.call_soon_threadsafe(self._put, data)

    def counts(self) -> dict[str, int]:
        return dict(self._counts)

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join()
            self._loop.close()

    def _reader(self) -> Reader:
        # A client such as netcat may have nothing to say and still be listening; a server that says so has gone.
        return Reader(self._header, self._limit, self._drop, half_open=self._listener is not None)

    def _drop(self, steps: int) -> None:
        self._counts["dropped"] += steps

    def _put(self, step: bytes) -> None:
        self._forget_gone()
        for reader in self._readers:
            reader.put(step)

    def _forget_gone(self) -> None:
        if self._listener:
            for reader in [reader for reader in self._readers if reader.gone.is_set()]:
                reader.dismiss()
                self._readers.remove(reader)

    async def _run(self) -> None:
        finding = asyncio.create_task(self._accept(self._listener) if self._listener else self._connect())
        await self._closing.wait()
        deadline = self._loop.time() + LINGER
        while any(reader.waiting for reader in self._readers) and self._loop.time() < deadline:
            await asyncio.sleep(0.01)
            self._forget_gone()
        finding.cancel()
        await asyncio.wait([finding])
        for reader in self._readers:
            reader.dismiss()
        await asyncio.sleep(0)  # the sockets close on the loop's next turn
        if self._listener:
            self._listener.close()

    async def _accept(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        while True:
            try:
                client, _ = await self._loop.sock_accept(listener)
            except OSError:  # it left already, or there are no file descriptors to spare
                await asyncio.sleep(FIRST_RETRY)
                continue
            self._forget_gone()
            if len(self._readers) >= MAX_CLIENTS:
                client.close()
                continue
            self._readers.append(self._reader())
            self._counts["connections"] += 1
            await self._loop.connect_accepted_socket(lambda: self._readers[-1], client)

    async def _connect(self) -> None:
        (reader,), delay, warned = self._readers, FIRST_RETRY, False
        while True:
            try:
                async with asyncio.timeout(CONNECT_TIMEOUT):
                    await self._loop.create_connection(lambda: reader, self._address.host, self._address.port)
            except OSError as error:
                if not warned:
                    log.warning("cannot reach %s (%s); still trying", self._address, error.strerror or "no answer")
                delay, warned = min(2 * delay, LONGEST_RETRY), True
            else:
                self._counts["connections"] += 1
                delay, warned = FIRST_RETRY, False
                await reader.gone.wait()
            await asyncio.sleep(delay)
