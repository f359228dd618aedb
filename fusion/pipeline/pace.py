"""When each step is due, and the signals that end a run between steps."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

ECHO = 0.5  # seconds; wrappers such as `timeout` pass one signal on twice


class Pace:
    def __init__(self, latency: float | None, speed: float | None, hang_up: "HangUp | None" = None) -> None:
        """A live run has a `latency` and what `hangups` gives, and a paced replay a `speed`."""
        self.hang_up = hang_up
        self.latency, self.speed = latency, speed
        self.waits = latency is not None or speed is not None
        self.stopping = threading.Event()
        self._origin: tuple[float, float] | None = None

    def wait_for(self, end: float) -> bool:
        """Until a step that ends then is due. False if the run is to stop."""
        if self.latency is not None:
            # In short waits, as the clock may be set meanwhile.
            while (left := end + self.latency - time.time()) > 0 and not self.stopping.wait(min(left, 1.0)):
                pass
        elif self.speed:
            self._origin = self._origin or (time.monotonic(), end)
            self.stopping.wait(max(self._origin[0] + (end - self._origin[1]) / self.speed - time.monotonic(), 0))
        return not self.stopping.is_set()

    @contextmanager
    def signals(self) -> Iterator[None]:
        """Ctrl-C and SIGTERM finish the step. A second one stops at once."""
        first = math.inf

        def stop(*_: object) -> None:
            nonlocal first
            first = min(first, time.monotonic())
            if time.monotonic() > first + ECHO:
                raise KeyboardInterrupt
            threading.Thread(target=self.stopping.set).start()  # the interrupted code may hold the event's lock

        main = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM) if main}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


class HangUp:
    """SIGHUP asks a live run to reopen its files.

    In a replay, or from a terminal that has closed, it does what SIGTERM does; but not under `nohup`.
    """

    def __init__(self, live: bool, under_nohup: bool = False) -> None:
        self.asked = False
        self._live, self._under_nohup = live, under_nohup
        self._had_terminal = _has_terminal()
        self._on_terminal = [stream for stream in (1, 2) if os.isatty(stream)]

    def __call__(self, *_: object) -> None:
        is_closed = self._had_terminal and not _has_terminal()
        if self._under_nohup or (self._live and not is_closed):
            self.asked = True
            return
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the shell and the kernel each send one
        for stream in self._on_terminal if is_closed else ():
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        signal.raise_signal(signal.SIGTERM)


@contextmanager
def hangups(live: bool) -> Iterator[HangUp | None]:
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.getsignal(signal.SIGHUP) if is_main and hasattr(signal, "SIGHUP") else None
    if before is None or isinstance(before, HangUp):
        yield before
        return
    signal.signal(signal.SIGHUP, handler := HangUp(live, under_nohup=before == signal.SIG_IGN))
    try:
        yield handler
    finally:
        signal.signal(signal.SIGHUP, before)


def _has_terminal() -> bool:
    with suppress(OSError):
        os.close(os.open("/dev/tty", os.O_RDONLY))
        return True
    return False
