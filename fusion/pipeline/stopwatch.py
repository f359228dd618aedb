"""Seconds spent, by stage."""

from collections import defaultdict
from time import perf_counter


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._last = perf_counter()

    def lap(self, stage: str | None) -> None:
        """Put the time since the last lap down to a stage, or to none."""
        now = perf_counter()
        if stage:
            self.seconds[stage] += now - self._last
        self._last = now
