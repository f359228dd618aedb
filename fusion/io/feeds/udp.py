"""Listening for UDP datagrams."""

import socket
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from threading import Event

from fusion.errors import FusionError
from fusion.io.feeds.heard import POLL, Datagram, Heard, Note
from fusion.io.feeds.multicast import is_broadcast, is_group, join
from fusion.io.feeds.urls import Url

OVERFLOW = "datagrams came faster than they were read, and were lost"
SHARED = "another program has this port too, so only broadcasts are sure to reach both"
_SOCKET_BUFFER = 4 << 20
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("9I")  # a Linux socket's counters; the ninth is of drops
_SO_TIMESTAMP = {"linux": 29, "darwin": 0x400}.get(sys.platform)  # Python has no name for it
_TIMEVAL = struct.Struct("li" if sys.platform == "darwin" else "ll")
_ANY = ("0.0.0.0", "::")


def listen(url: str, parts: Url, stopped: Event) -> Iterator[Heard]:
    """The port is open when this returns."""
    family = socket.AF_INET6 if ":" in parts.host else socket.AF_INET
    notes = [Heard(Note(SHARED, url))] if parts.host in _ANY and _is_taken(family, parts) else []
    listener = socket.socket(family, socket.SOCK_DGRAM)
    try:
        _bind(listener, url, parts)
    except FusionError:
        listener.close()
        raise
    return chain(notes, _receive(listener, url, stopped))


def _receive(listener: socket.socket, url: str, stopped: Event) -> Iterator[Heard]:
    with listener:
        listener.settimeout(POLL)
        counted, count_due = 0, 0.0
        while not stopped.is_set():
            with suppress(OSError):  # a timeout; or, on Windows, a datagram that was too long
                data, sender, arrived = _datagram(listener)
                if data:
                    yield Heard(Datagram(url, data, ends=True), sender, arrived)
            if time.monotonic() > count_due:
                count_due = time.monotonic() + POLL
                if lost := (_dropped(listener) - counted) % 2**32:  # the counter wraps
                    counted += lost
                    yield Heard(Note(OVERFLOW, url, lost))


def _datagram(listener: socket.socket) -> tuple[bytes, object, float]:
    """With its sender, and the kernel's time of its arrival, which holds even if this process was paused."""
    if sys.platform == "win32":
        return *listener.recvfrom(1 << 16), time.time()
    data, extras, _, sender = listener.recvmsg(1 << 16, 64)
    for level, _, value in extras:
        if level == socket.SOL_SOCKET and len(value) >= _TIMEVAL.size:
            seconds, microseconds = _TIMEVAL.unpack_from(value)
            return data, sender, seconds + microseconds / 1e6
    return data, sender, time.time()


def _bind(listener: socket.socket, url: str, parts: Url) -> None:
    """A port that can get broadcasts or a group is shared, as a chart plotter may want it too."""
    host, group = parts.host, is_group(parts.host)
    many = group or is_broadcast(host)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _SOCKET_BUFFER)
        if _SO_TIMESTAMP:
            listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        if many or host in _ANY:
            for option in filter(None, (socket.SO_REUSEADDR, getattr(socket, "SO_REUSEPORT", None))):
                listener.setsockopt(socket.SOL_SOCKET, option, 1)
        # Windows binds only to its own addresses, and an IPv6 group would need a scope.
        unbindable = many and (sys.platform == "win32" or listener.family == socket.AF_INET6)
        listener.bind(("" if unbindable else host, parts.port))
    except OSError as error:
        raise FusionError(f"cannot listen on {url}: {error.strerror}; name a free port of this machine") from None
    if group:
        try:
            join(listener, host, parts.interface)
        except OSError as error:
            raise FusionError(f"cannot join {url}: {error.strerror}; choose where with ?interface=NAME") from None


def _is_taken(family: int, parts: Url) -> bool:
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((parts.host, parts.port))
        except OSError:
            return True
    return False


def _dropped(listener: socket.socket) -> int:
    """How many datagrams found the socket's buffer full. Only Linux tells."""
    if sys.platform == "linux":
        with suppress(OSError, struct.error):
            return _MEMINFO.unpack(listener.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]
    return 0
