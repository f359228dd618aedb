"""TCP that never makes the tracker wait: what a reader cannot take is dropped, and counted."""

import asyncio
import logging
import threading
from abc import abstractmethod

from fusion_sinks.transports.address import Address
from fusion_sinks.transports.reader import Reader
from fusion_sinks.transports.transport import Transport

LINGER = 2.0  # seconds that closing waits for slow readers
CONNECT_TIMEOUT = 10.0
FIRST_RETRY, LONGEST_RETRY = 0.1, 5.0
MAX_CLIENTS = 256

log = logging.getLogger("fusion.sinks")


class Tcp(Transport):
    """Readers served by an event loop in a thread of its own, which starts at the end of `__init__`."""

    def __init__(self, readers: list[Reader]) -> None:
        self._readers = readers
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

    @abstractmethod
    async def _connect(self) -> None:
        """Make connections until cancelled."""

    def _current(self) -> list[Reader]:
        return self._readers

    def _drop(self, steps: int) -> None:
        self._counts["dropped"] += steps

    def _put(self, step: bytes) -> None:
        for reader in self._current():
            reader.put(step)

    async def _run(self) -> None:
        connecting = asyncio.create_task(self._connect())
        await self._closing.wait()
        deadline = self._loop.time() + LINGER
        while any(reader.waiting for reader in self._current()) and self._loop.time() < deadline:
            await asyncio.sleep(0.01)
        connecting.cancel()
        await asyncio.wait([connecting])
        for reader in self._readers:
            reader.dismiss()
        await asyncio.sleep(0)  # the sockets close on the loop's next turn


class TcpServer(Tcp):
    """Each client is a reader for as long as its connection lasts."""

    def __init__(self, address: Address, header: bytes, limit: int) -> None:
        self._listener, self._header, self._limit = address.listen(), header, limit
        self._listener.setblocking(False)
        super().__init__([])

    def close(self) -> None:
        super().close()
        self._listener.close()

    def _current(self) -> list[Reader]:
        for reader in [reader for reader in self._readers if reader.gone.is_set()]:
            reader.dismiss()
            self._readers.remove(reader)
        return self._readers

    async def _connect(self) -> None:
        while True:
            try:
                client, _ = await self._loop.sock_accept(self._listener)
            except OSError:  # it left already, or there are no file descriptors to spare
                await asyncio.sleep(FIRST_RETRY)
                continue
            if len(self._current()) >= MAX_CLIENTS:
                client.close()
                continue
            # A client such as netcat may have nothing to say and still be listening.
            self._readers.append(Reader(self._header, self._limit, self._drop, half_open=True))
            self._counts["connections"] += 1
            await self._loop.connect_accepted_socket(lambda: self._readers[-1], client)


class TcpClient(Tcp):
    """The server is the one reader, and its backlog waits for the next connection."""

    def __init__(self, address: Address, header: bytes, limit: int) -> None:
        self._address, self._reader = address, Reader(header, limit, self._drop, half_open=False)
        super().__init__([self._reader])

    async def _connect(self) -> None:
        delay, warned = FIRST_RETRY, False
        while True:
            try:
                async with asyncio.timeout(CONNECT_TIMEOUT):
                    await self._loop.create_connection(lambda: self._reader, self._address.host, self._address.port)
            except OSError as error:
                if not warned:
                    log.warning("cannot reach %s (%s); still trying", self._address, error.strerror or "no answer")
                delay, warned = min(2 * delay, LONGEST_RETRY), True
            else:
                self._counts["connections"] += 1
                delay, warned = FIRST_RETRY, False
                await self._reader.gone.wait()
            await asyncio.sleep(delay)
