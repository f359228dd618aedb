"""Datagrams and lines from a live TCP or UDP feed."""

import queue
import socket
import struct
import sys
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from fusion.errors import ConfigError, FusionError
from fusion.io.blocks import MAX_LINE, TOO_LONG
from fusion.tally import Tally

OVERFLOW = "datagrams came faster than they were read, and were lost"
_GATHER = 0.1  # seconds of lines per batch: decoding is cheaper in bulk
_MAX_BATCH = 1 << 20  # bytes
_SOCKET_BUFFER = 4 << 20
_CONNECT_TIMEOUT = 10.0
_FIRST_WAIT, _LONGEST_WAIT = 0.5, 30.0
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")  # a Linux socket's counters; the ninth is of drops


class Datagram(NamedTuple):
    """A whole UDP datagram, or a piece of a file or of a TCP stream."""

    origin: str
    data: bytes
    ends: bool
    """Whether nothing continues it: so for a UDP datagram, and for the empty piece that closes a file or stream."""


def check_url(url: str) -> tuple[str, str, int]:
    """The scheme, host and port of a feed, or `ConfigError`. No host means loopback."""
    try:
        parts = urlsplit(url)
        host = parts.hostname or "127.0.0.1"
        host.encode("idna")
        if parts.scheme in ("tcp", "udp") and parts.port:
            return parts.scheme, host, parts.port
    except ValueError:
        pass
    raise ConfigError(f"url {url!r} is not tcp://HOST:PORT or udp://HOST:PORT")


def datagrams(url: str, tally: Tally, idle_timeout: float = 60) -> Iterator[list[Datagram]]:
    """Yield, about ten times a second and for ever, what has arrived."""
    scheme, host, port = check_url(url)
    return _tcp(url, host, port, tally, idle_timeout) if scheme == "tcp" else _udp(url, host, port, tally)


def lines(url: str, tally: Tally, idle_timeout: float = 60) -> Iterator[list[bytes]]:
    """The same as lines, without their endings.

    Blank lines are dropped. Over-long and cut lines are counted here as read and rejected; the caller counts the rest.
    """
    rest = b""
    for arrived in datagrams(url, tally, idle_timeout):
        batch = []
        for _, data, ends in arrived:
            if ends and rest.strip():
                tally.read += 1
                tally.reject(TOO_LONG if len(rest) > MAX_LINE else "line cut by a lost connection", url)
            whole, _, rest = (data + b"\n" if ends else rest + data).replace(b"\r", b"\n").rpartition(b"\n")
            rest = rest[: MAX_LINE + 1]
            batch += whole.splitlines()
        kept = [line for line in batch if len(line) <= MAX_LINE]
        tally.read += len(batch) - len(kept)
        tally.reject(TOO_LONG, url, len(batch) - len(kept))
        yield [line for line in kept if line.strip()]


def _udp(url: str, host: str, port: int, tally: Tally) -> Iterator[list[Datagram]]:
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as listener:
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER)
            listener.bind((host, port))
        except OSError as error:
            raise FusionError(f"cannot listen on {url}: {error.strerror}; name a free port of this machine") from None
        counted = 0
        while True:
            arrived, dropped = list(_gather(listener)), _dropped(listener)
            tally.note(OVERFLOW, url, (dropped - counted) % 2**32)  # the counter wraps
            counted = dropped
            yield [Datagram(url, data, ends=True) for data in arrived]


def _dropped(listener: socket.socket) -> int:
    """How many datagrams found the socket's buffer full. Only Linux tells."""
    if sys.platform == "linux":
        with suppress(OSError, struct.error):
            return _MEMINFO.unpack(listener.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]
    return 0


def _tcp(url: str, host: str, port: int, tally: Tally, idle_timeout: float) -> Iterator[list[Datagram]]:
    wait = _FIRST_WAIT
    while True:
        try:
            with (yield from _connect(host, port)) as connection:
                heard = time.monotonic()
                while True:
                    chunks = list(_gather(connection))
                    closed = b"" in chunks
                    if chunks and not closed:
                        heard, wait = time.monotonic(), _FIRST_WAIT
                    silent = time.monotonic() - heard >= idle_timeout  # judged now, as the caller may take long
                    yield [Datagram(url, chunk, ends=False) for chunk in chunks if chunk]
                    if closed or silent:
                        tally.note("connection closed; reconnecting" if closed else "feed silent; reconnecting", url)
                        break
        except OSError as error:
            tally.note("cannot connect; retrying", f"{url}: {error.strerror or error}")
        yield [Datagram(url, b"", ends=True)]
        for _ in range(round(wait / _GATHER)):
            time.sleep(_GATHER)
            yield []
        wait = min(2 * wait, _LONGEST_WAIT)


def _connect(host: str, port: int) -> Generator[list[Datagram], None, socket.socket]:
    """Stay idle while a thread looks the host up and connects, which can take many seconds."""
    result: queue.SimpleQueue[socket.socket | OSError] = queue.SimpleQueue()

    def connect() -> None:
        try:
            result.put(socket.create_connection((host, port), _CONNECT_TIMEOUT))
        except OSError as error:
            result.put(error)

    threading.Thread(target=connect, daemon=True).start()
    while True:
        try:
            outcome = result.get(timeout=_GATHER)
        except queue.Empty:
            yield []
            continue
        if isinstance(outcome, OSError):
            raise outcome
        return outcome


def _gather(source: socket.socket) -> Iterator[bytes]:
    """What arrives in the next moment. An empty chunk, last, is the end of a TCP stream."""
    deadline, size = time.monotonic() + _GATHER, 0
    while size < _MAX_BATCH and (left := deadline - time.monotonic()) > 0:
        source.settimeout(left)
        try:
            chunk = source.recv(1 << 16)
        except TimeoutError:
            return
        except OSError:
            chunk = b""
        yield chunk
        if not chunk and source.type == socket.SOCK_STREAM:
            return
        size += len(chunk) + 1
