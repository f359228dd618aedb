"""Feeds that are streams of bytes: TCP and serial ports, which reconnect, and standard input, which ends."""

import os
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from math import inf
from select import select
from threading import Event

from fusion.io.feeds import gpsd
from fusion.io.feeds.heard import HEADINGS, POLL, Datagram, Heard, Note, Stale
from fusion.io.feeds.urls import Url

Read = Callable[[], bytes | None]
"""Gives what has come, None if nothing has, and nothing at the end."""

PAUSE = 3.0  # seconds; a ship goes no farther in that time than its report errs
_DRAIN = 0.3  # seconds after a pause in which its backlog is read, with what the sender had to hold back
_BULK, _LONGEST_DRAIN = 1 << 14, 5.0  # and longer, while it comes so many bytes at a time
_CHUNK = 1 << 16
_CONNECT_TIMEOUT = 10.0
_FIRST_WAIT = 0.5  # seconds before connecting again; it doubles
_LONGEST_TCP_WAIT = 30.0
_LONGEST_SERIAL_WAIT = 2.0


def tcp(url: str, parts: Url, stopped: Event, idle_timeout: float) -> Iterator[Heard]:
    return _persist(url, partial(_connection, parts), stopped, idle_timeout, _LONGEST_TCP_WAIT)


def serial_port(url: str, parts: Url, stopped: Event) -> Iterator[Heard]:
    return _persist(url, partial(_port, parts), stopped, inf, _LONGEST_SERIAL_WAIT)


def standard_input(url: str, stopped: Event) -> Iterator[Heard]:
    """Unbuffered, as Python cannot exit while a thread waits in `sys.stdin`."""

    def read() -> bytes | None:
        return os.read(0, _CHUNK) if sys.platform == "win32" or select([0], [], [], POLL)[0] else None

    # On Windows the read blocks, and a silence cannot be told from a pause.
    yield from _pieces(url, read, stopped, inf, inf if sys.platform == "win32" else PAUSE)
    yield Heard(Datagram(url, b"\n", ends=False))  # its last line was not cut


def _persist(
    url: str, connect: Callable[[], AbstractContextManager[Read]], stopped: Event, idle_timeout: float, longest: float
) -> Iterator[Heard]:
    wait = _FIRST_WAIT
    while not stopped.is_set():
        try:
            with connect() as read:
                for heard in _pieces(url, read, stopped, idle_timeout, PAUSE):
                    wait = wait if isinstance(heard.what, Note) else _FIRST_WAIT
                    yield heard
                    if isinstance(heard.what, Note):
                        break
                else:
                    yield Heard(Note("connection closed; reconnecting", url))
        except OSError as error:
            yield Heard(Note("cannot connect; retrying", f"{url}: {error.strerror or error}"))
        yield Heard(Datagram(url, b"", ends=True))
        stopped.wait(wait)
        wait = min(2 * wait, longest)


def _pieces(url: str, read: Read, stopped: Event, idle_timeout: float, pause: float) -> Iterator[Heard]:
    """Until the stream ends. A `Note` says that it has been silent for too long.

    No read waits for long, so one that ends `pause` after the last means that the process was paused. A stream does not
    say when its bytes came, so its backlog is then stale. A first line that may be a header is spared.
    """
    heard, awake, woke = time.monotonic(), time.time(), -inf
    is_first, is_cut = True, False
    while (data := read()) != b"" and not stopped.is_set():
        now = time.time()  # unlike the monotonic clock, it counts a machine's sleep
        if now > awake + pause:
            woke = now
        awake = now
        if not data:
            if time.monotonic() - heard >= idle_timeout:
                yield Heard(Note("feed silent; reconnecting", url))
            continue
        heard = time.monotonic()
        if now < woke + (_LONGEST_DRAIN if is_cut and len(data) >= _BULK else _DRAIN):
            kept, _, data = data.partition(b"\n") if is_first and HEADINGS.match(data) else (b"", b"", data)
            if not is_cut:
                yield Heard(Datagram(url, kept, ends=True))
            yield Heard(Stale(data))
            is_cut = True
        else:
            yield Heard(Datagram(url, data, ends=False))
            is_cut, woke = False, -inf
        is_first = False


@contextmanager
def _connection(parts: Url) -> Iterator[Read]:
    is_gpsd: bool | None = None

    def read() -> bytes | None:
        nonlocal is_gpsd
        try:
            data = connection.recv(_CHUNK)
            if is_gpsd is None and (is_gpsd := bool(gpsd.GREETING.match(data))):
                with suppress(OSError):
                    connection.sendall(gpsd.WATCH)
            return gpsd.without_replies(data) or None if is_gpsd and data else data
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
