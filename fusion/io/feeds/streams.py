"""Feeds that are streams of bytes: TCP and serial ports, which reconnect, and standard input, which ends."""

import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from math import inf
from threading import Event

from fusion.io.feeds.heard import POLL, Datagram, Heard, Note
from fusion.io.feeds.urls import Url

Read = Callable[[], bytes | None]
"""Gives what has come, None if nothing has, and nothing at the end."""

_CHUNK = 1 << 16
_CONNECT_TIMEOUT = 10.0
_FIRST_WAIT = 0.5  # seconds before connecting again; it doubles
_LONGEST_TCP_WAIT = 30.0
_LONGEST_SERIAL_WAIT = 2.0


def tcp(url: str, parts: Url, stopped: Event, idle_timeout: float) -> Iterator[Heard]:
    return _persist(url, partial(_connection, parts), stopped, idle_timeout, _LONGEST_TCP_WAIT)


def serial_port(url: str, parts: Url, stopped: Event) -> Iterator[Heard]:
    return _persist(url, partial(_port, parts), stopped, inf, _LONGEST_SERIAL_WAIT)


def standard_input(url: str) -> Iterator[Heard]:
    """Unbuffered, as Python cannot exit while a thread waits in `sys.stdin`."""
    while data := os.read(0, _CHUNK):
        yield Heard(Datagram(url, data, ends=False))
    yield Heard(Datagram(url, b"\n", ends=False))  # its last line was not cut


def _persist(
    url: str, connect: Callable[[], AbstractContextManager[Read]], stopped: Event, idle_timeout: float, longest: float
) -> Iterator[Heard]:
    wait = _FIRST_WAIT
    while not stopped.is_set():
        try:
            with connect() as read:
                heard = time.monotonic()
                while (data := read()) != b"" and not stopped.is_set():
                    if data:
                        heard, wait = time.monotonic(), _FIRST_WAIT
                        yield Heard(Datagram(url, data, ends=False))
                    elif time.monotonic() - heard >= idle_timeout:
                        break
            yield Heard(Note("feed silent; reconnecting" if data is None else "connection closed; reconnecting", url))
        except OSError as error:
            yield Heard(Note("cannot connect; retrying", f"{url}: {error.strerror or error}"))
        yield Heard(Datagram(url, b"", ends=True))
        stopped.wait(wait)
        wait = min(2 * wait, longest)


@contextmanager
def _connection(parts: Url) -> Iterator[Read]:
    def read() -> bytes | None:
        try:
            return connection.recv(_CHUNK)
        except TimeoutError:
            return None
        except OSError:
            return b""

    with socket.create_connection((parts.host, parts.port), _CONNECT_TIMEOUT) as connection:
        connection.settimeout(POLL)
        yield read


@contextmanager
def _port(parts: Url) -> Iterator[Read]:
    import serial

    def read() -> bytes | None:
        with suppress(OSError):  # unplugged
            return port.read(max(port.in_waiting, 1)) or None
        return b""

    try:
        port = serial.Serial(parts.host, parts.baud, timeout=POLL, exclusive=True)
    except ValueError as error:  # a rate that the device lacks
        raise OSError(str(error)) from None
    with port:
        yield read
