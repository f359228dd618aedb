"""Serving a feed that this process has open to sources in others, such as Ray's actors."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Listener
from typing import Any

from fusion.io.feeds.taps import Tap


@contextmanager
def relayed(tap: Tap) -> Iterator[tuple[Any, bytes]]:
    """Yields an entry for `taps.relays`. It is a Unix socket or a named pipe, so nothing leaves the machine."""
    key = secrets.token_bytes(32)
    over = threading.Event()

    def accept() -> None:
        while True:
            with suppress(AuthenticationError, ConnectionError, EOFError):
                connection = listener.accept()
                if over.is_set():
                    return connection.close()
                threading.Thread(target=serve, args=(connection,), daemon=True).start()

    def serve(connection: Any) -> None:
        with connection, closing(tap.read(is_awaited=True)) as arrivals, suppress(OSError):  # its reader may die
            while not over.is_set():
                connection.send(next(arrivals))

    with Listener(authkey=key, backlog=16) as listener:
        acceptor = threading.Thread(target=accept, daemon=True)
        acceptor.start()
        try:
            yield listener.address, key
        finally:
            waker = threading.Thread(target=_wake, args=(listener.address, key), daemon=True)
            over.set()
            waker.start()
            acceptor.join(1)


def _wake(address: Any, key: bytes) -> None:
    """Nothing but a client ends the wait for one."""
    with suppress(OSError, EOFError):
        Client(address, authkey=key).close()
