"""Pieces of work that may run anywhere, in any order and more than once."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from threading import Event
from typing import Any, NamedTuple, TypeVar

from fusion.hindsight.spool import Run, Spool
from fusion.model.assumptions import Assumptions
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.health import BAR, LOG_PERIOD

log = logging.getLogger("fusion")
Result = TypeVar("Result")
Workers = Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]
"""Calls each task, and yields the results in the same order."""


class Stopped(Exception):
    """The user asked the run to stop."""


class Context(NamedTuple):
    """What every task is told."""

    spool: Spool
    world: Assumptions
    models: dict[str, Sensor | ReportingSystem]
    """By source, whose place here is its index in the records."""
    draws: bool
    """Whether a sink wants to know what the sources gave."""
    itemised: bool
    """Whether a sink wants the associations."""
    sailed: Sequence[Run] = ()
    """Where ships have reported, once that has been read."""

    @property
    def observed_only(self) -> bool:
        return self.world.settings.rows == "observed"

    def longest_gap(self, airborne: bool) -> float:
        settings = self.world.settings
        return min(self.world.aircraft_coast, settings.max_gap) if airborne else settings.max_gap


class Tasks:
    def __init__(self, workers: Workers, spool: Spool, stopping: Event) -> None:
        self._workers, self._spool, self.stopping = workers, spool, stopping
        self._began = self._logged = time.monotonic()
        self.seconds: dict[str, float] = {}

    def each(self, stage: str, tasks: Iterable[Callable[[], Result]], count: int) -> Iterator[Result]:
        return self.watched(stage, self._workers(tasks), count)

    def once(self, stage: str, tasks: Sequence[Callable[[], dict[str, Any]]]) -> list[dict[str, Any]]:
        """The results, which are kept, so that a resumed run does only the tasks that are left."""
        names = [f"{stage}-{number}" for number in range(len(tasks))]
        spool = self._spool
        left = [partial(_keep, spool, *pair) for pair in zip(names, tasks, strict=True) if not spool.has(pair[0])]
        for _ in self.each(stage, left, len(left)):
            pass
        return [spool.load(name) for name in names]

    def watched(self, stage: str, results: Iterable[Result], count: int) -> Iterator[Result]:
        """The same results, with a bar on a terminal, or else a line now and then. Raises `Stopped` between them."""
        began, bar = time.monotonic(), None
        try:
            for done, result in enumerate(results, 1):
                yield result
                now = time.monotonic()
                self.seconds[stage] = now - began
                if self.stopping.is_set():
                    raise Stopped
                if sys.stderr.isatty() and now > self._began + 2:
                    from tqdm import tqdm

                    bar = bar or tqdm(total=count, initial=done - 1, desc=stage, leave=False, bar_format=BAR)
                    bar.update()
                elif now > self._logged + LOG_PERIOD:
                    self._logged = now
                    log.info(f"{stage}: {done / count:.0%}, {done:,} of {count:,} parts")
        finally:
            if bar is not None:
                bar.close()


def _keep(spool: Spool, name: str, task: Callable[[], dict[str, Any]]) -> None:
    spool.save(name, task())
