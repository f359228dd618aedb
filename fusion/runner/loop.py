"""The steps of a run: out to its sinks, into its checkpoint, and taken again after a process is lost."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from fusion.config.loading import Config
from fusion.engines.interface import Engine
from fusion.errors import FusionError, Lost
from fusion.pipeline.checkpoint import CheckpointFile
from fusion.pipeline.health import Health
from fusion.pipeline.outputs import Output, PipeClosed
from fusion.pipeline.pace import Pace
from fusion.pipeline.recorder import Recorder
from fusion.pipeline.stepper import Plan, Report, Step, Stepper
from fusion.runner.writing import Outputs

log = logging.getLogger("fusion")
REPORT_PERIOD = 1.0
SAVE_PERIOD = 1.0  # seconds at least between saves
SAVE_SHARE = 0.02  # of the run's time that saving may take
MAX_RESTARTS = 8  # in a row, with no step gained


class Run:
    engine: Engine

    def __init__(
        self,
        config: Config,
        file: CheckpointFile | None,
        pace: Pace,
        *,
        hindsight: bool = False,
        overwrite: bool = False,
        listening: Sequence[Output] = (),
    ) -> None:
        self.file, self.pace, self.live = file, pace, config.live
        self.hindsight, self._is_divided = hindsight, config.tracker.regions > 1
        self.resumed = file.read() if file else None
        self.state = self.resumed["state"] if self.resumed else None
        self.outputs = Outputs(config, self.resumed["outputs"] if self.resumed else None, overwrite, listening)
        self.health = Health(list(config.sources), self.outputs.each, self.live)
        self.health.urls = {name: url for name, one in config.sources.items() if (url := getattr(one, "url", None))}
        self.recorder: Recorder | None = None
        self.seconds = self.outputs.seconds
        self.written = -math.inf
        self._save_due = self._report_due = 0.0

    def complete(self, engine: Engine, plan: Plan) -> dict[str, Any]:
        self.engine = engine
        step, began = self._reopen(), time.perf_counter()
        if self.resumed and self.file and not self.hindsight:
            log.info("; ".join([f"carrying on from {self.file.path}", *self.file.changes]))
        if self.recorder:
            self.recorder.describe(plan.world.step, step.next_time or 0.0)
        try:
            if step.next_time is None and not self.resumed:
                self._report()
                raise step.failure or FusionError("nothing in the input was usable")
            with self.pace.signals(), closing(self.outputs):
                self.outputs.open(plan.models)
                self._persevere(step)
            if not self.pace.stopping.is_set() and not self.live:
                self.health.check_recordings(plan.world.step)
            elif self.pace.stopping.is_set() and not self.hindsight:
                log.info("stopped" + (": the same command carries on from here" if self.file else ""))
        except PipeClosed as closed:  # as when `head` has seen enough
            if len(self.outputs.each) > 1:
                log.warning(f"the reader of {closed} closed it, so the run stopped and the other outputs end there too")
        finally:
            self.health.close()
            seconds = time.perf_counter() - began
            if not self.hindsight:
                self.health.summarise(seconds)
        report, stages = self.health.report, Counter[str]()
        for part in (*(status.seconds for status in self.health.sources.values()), report.seconds, self.seconds):
            stages.update(part)
        return {
            "steps": self.health.steps,
            "seconds": seconds,
            "stages": dict(stages),
            "serial_seconds": sum(report.seconds.values()),
            "bytes_moved": report.bytes_moved,
        }

    def _reopen(self) -> Step:
        for attempt in range(MAX_RESTARTS):
            try:
                self.engine.revive()
                return self.engine.submit(Stepper.open, self.state)()
            except Lost as lost:
                cause = lost
                if self.pace.stopping.wait(0.2 * 2**attempt):
                    return Step(None, None, None)
        raise FusionError(f"{cause}, and did not come back; see Ray's logs on its node")

    def _persevere(self, step: Step) -> None:
        """Take every step, going back to the last saved state whenever a process is lost."""
        failures, furthest = 0, self.written
        while True:
            try:
                return self._take_steps(step)
            except Lost as lost:
                failures, furthest = 1 if self.written > furthest else failures + 1, self.written
                if failures > MAX_RESTARTS:
                    raise FusionError(f"{lost} {failures} times at the same step; check its node's memory") from None
                if self.pace.stopping.is_set():
                    return None
                log.warning(f"{lost}; restarting it")
                self.health.restarts += 1
                step = self._reopen()

    def _take_steps(self, step: Step) -> None:
        coming, pace = None, self.pace
        if self._is_divided and step.next_time is not None:
            self.engine.submit(Stepper.print_with, self.outputs.printing())()
        while step.next_time is not None and not step.failure and (coming or pace.wait_for(step.next_time)):
            if self.live and pace.hang_up and pace.hang_up.asked:
                pace.hang_up.asked = False
                self.outputs.reopen()
                self._save()  # or a kill in this step would take the run back to the old files
            step = (coming or self.engine.submit(Stepper.advance, step.next_time))()
            now = time.monotonic()
            saving = (self.file or self.engine.can_lose) and (self.live or now > self._save_due) and not step.failure
            pause = pace.waits or pace.stopping.is_set() or step.failure
            # On Ray the next step is under way while this one is written and saved, so these are queued ahead of it.
            state = self.engine.submit(Stepper.save) if saving else None
            report = self.engine.submit(Stepper.report) if now > self._report_due else None
            coming = None if pause or step.next_time is None else self.engine.submit(Stepper.advance, step.next_time)
            if state:
                self._write_and_save(step, state)
            else:
                self._write(step)
            if report:
                self._report(report)
                self.health.show_progress()
        if step.tracks is not None and self.file and not step.failure:
            self._write_and_save(step, self.engine.submit(Stepper.save))
        if step.tracks is not None or not pace.stopping.is_set():
            self._report()
        if step.failure:
            raise step.failure

    def _write(self, step: Step, save: Callable[[], None] | None = None) -> None:
        tracks, printed = step.tracks, step.printed
        assert tracks is not None
        if tracks.time > self.written:  # after going back, steps come again that the sinks already have
            self.outputs.write(tracks, printed.lines if printed else {}, save)
            self.written = tracks.time
            self.health.stepped(tracks, time.time() - tracks.time if self.live else 0.0, printed and printed.rows)
        elif save and tracks.time == self.written:
            save()

    def _write_and_save(self, step: Step, state: Callable[[], dict[str, Any]]) -> None:
        """The state is fetched first: a live step cannot be taken again, and ids once shown must not be lost."""
        began = time.monotonic()
        self.state = state()
        self._write(step, self._save if self.file else None)
        now = time.monotonic()
        self._save_due = now + max(SAVE_PERIOD, (now - began) / SAVE_SHARE)

    def _save(self) -> None:
        if self.file and self.state:
            self.file.write(self.state, self.outputs.save())

    def _report(self, asked: Callable[[], Report] | None = None) -> None:
        began = time.monotonic()
        self.health.update((asked or self.engine.submit(Stepper.report))())
        now = time.monotonic()
        self._report_due = now + (0 if self.live else max(REPORT_PERIOD, (now - began) / SAVE_SHARE))
