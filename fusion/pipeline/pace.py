"""When each step is due, and the signals that end a run between steps."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

ECHO = 0.5  # seconds; wrappers such as `timeout` pass one signal on twice


class Pace:
    def __init__(self, latency: float | None, speed: float | None) -> None:
        """A live run has a `latency`, and a paced replay a `speed`."""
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
