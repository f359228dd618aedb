"""Each feed is opened once, and serves every source that reads it: a serial port or a pipe cannot be opened twice."""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Client
from typing import Any

from fusion.errors import FusionError
from fusion.io.feeds import streams, udp
from fusion.io.feeds.heard import POLL, Backlog, End, Heard
from fusion.io.feeds.urls import check_url

LEFT_OVER = 30.0  # seconds for which the actors of a run that was killed may still have its port

relays: dict[str, tuple[Any, bytes]] = {}
"""By URL, the address and key at which another process of this machine serves the feeds that it has open."""

_taps: dict[str, "Tap"] = {}
_lock = threading.RLock()


class Tap:
    """A thread that receives a feed. What comes is kept for the readers that are still `awaited`."""

    def __init__(self, url: str, idle_timeout: float, awaited: int, gate: threading.Event | None) -> None:
        """It leaves the feed alone until its `gate` is set."""
        check_url(url)
        self.url = url
        self.users = 0
        self.awaited = awaited
        self.past = Backlog(url)
        self._readers: list[Backlog] = []
        self._stopped = threading.Event()
        connect = partial(_arrivals, url, self._stopped, idle_timeout)
        arrivals = self._later(connect, gate) if gate and not gate.is_set() else connect()
        self._thread = threading.Thread(target=self._receive, args=(arrivals,), daemon=True)
        self._thread.start()

    @contextmanager
    def attached(self, is_awaited: bool = False) -> Iterator[Backlog]:
        """What has been kept, and all that comes. A source may have a first look before it reads in earnest."""
        backlog = Backlog(self.url)
        with _lock:
            for heard in self.past.look():
                backlog.put(heard)
            if is_awaited:
                self.note_arrival()
            self._readers.append(backlog)
        try:
            yield backlog
        finally:
            with _lock:
                self._readers.remove(backlog)

    def read(self, is_awaited: bool) -> Generator[list[Heard], None, None]:
        """What has come, just after each `POLL` of the clock."""
        with self.attached(is_awaited) as backlog:
            while True:
                time.sleep(1.05 * POLL - time.time() % POLL)
                yield backlog.take()

    def note_arrival(self) -> None:
        """An awaited reader has come. After the last, only the feed's end is kept."""
        with _lock:
            self.awaited = max(self.awaited - 1, 0)
            if not self.awaited:
                for heard in self.past.take():
                    if isinstance(heard.what, End):
                        self.past.put(heard)

    def close(self) -> None:
        self._stopped.set()
        self._thread.join(10 * POLL)  # it may be connecting, or waiting on standard input

    def _later(self, connect: Callable[[], Iterator[Heard]], gate: threading.Event) -> Iterator[Heard]:
        while not gate.wait(POLL):
            if self._stopped.is_set():
                return
        deadline = time.monotonic() + LEFT_OVER
        while True:
            try:
                arrivals = connect()
                break
            except FusionError:
                if self._stopped.wait(POLL) or time.monotonic() > deadline:
                    raise
        yield from arrivals

    def _receive(self, arrivals: Iterator[Heard]) -> None:
        try:
            for heard in arrivals:
                self._pass_on(heard)
            self._pass_on(Heard(End()))
        except Exception as error:
            self._pass_on(Heard(End(error)))

    def _pass_on(self, heard: Heard) -> None:
        with _lock:
            for backlog in self._readers:
                backlog.put(heard)
            if self.awaited or isinstance(heard.what, End):
                self.past.put(heard)


@contextmanager
def tapped(url: str, idle_timeout: float, readers: int = 0, gate: threading.Event | None = None) -> Iterator[Tap]:
    """The feed stays open until its last user leaves. So many `readers`, and at least one, get it from its start."""
    with _lock:
        tap = _taps[url] = _taps.get(url) or Tap(url, idle_timeout, max(readers, 1), gate)
        tap.awaited = max(tap.awaited, readers)
        tap.users += 1
    try:
        yield tap
    finally:
        with _lock:
            tap.users -= 1
            if last := not tap.users:
                del _taps[url]
        if last:
            tap.close()


def is_open(url: str) -> bool:
    return url in _taps


def note_arrival(url: str) -> None:
    """One of the sources for which a feed is held open is now reading it."""
    if tap := _taps.get(url):
        tap.note_arrival()


def _arrivals(url: str, stopped: threading.Event, idle_timeout: float) -> Iterator[Heard]:
    parts = check_url(url)
    if url in relays:
        return _relayed(*relays[url], stopped)
    if parts.scheme == "tcp":
        return streams.tcp(url, parts, stopped, idle_timeout)
    if parts.scheme == "udp":
        return udp.listen(url, parts, stopped)
    return (
        streams.serial_port(url, parts, stopped) if parts.scheme == "serial" else streams.standard_input(url, stopped)
    )


def _relayed(address: Any, key: bytes, stopped: threading.Event) -> Iterator[Heard]:
    with Client(address, authkey=key) as connection:
        while not stopped.is_set():
            yield from connection.recv()
