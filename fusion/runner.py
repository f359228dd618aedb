"""A run from start to finish, in the process that launched it: steps out to sinks, checkpoints, and recovery."""

import logging
import math
import operator
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from fusion.config.loading import Config, load
from fusion.engines.interface import Engine, Lost
from fusion.engines.local import LocalEngine
from fusion.engines.sharing import shared_feeds
from fusion.engines.warming import warm_up
from fusion.errors import ConfigError, FusionError
from fusion.model.assumptions import Assumptions
from fusion.pipeline.checkpoint import CheckpointFile
from fusion.pipeline.health import Health
from fusion.pipeline.outputs import Output, PipeClosed
from fusion.pipeline.pace import Pace
from fusion.pipeline.stepper import Plan, Report, Step, Stepper
from fusion.stopwatch import stopwatch, timed
from fusion.threads import cores
from fusion.tracks import Tracks

log = logging.getLogger("fusion")
REPORT_PERIOD = 1.0
SAVE_PERIOD = 1.0  # seconds at least between saves
SAVE_SHARE = 0.02  # of the run's time that saving may take
MAX_RESTARTS = 8  # in a row, with no step gained


def run(
    config: str | Path | Mapping[str, Any],
    *,
    outputs: Sequence[str | dict[str, Any]] = (),
    engine: str | None = None,
    ray_address: str | None = None,
    checkpoint: str | Path | None = None,
    speed: float | None = None,
    metrics: str | None = None,
    hindsight: bool = False,
) -> dict[str, Any]:
    """Do what `fusion run` does, for a TOML file or a dictionary of the same tables.

    Each of `outputs` is what `-o` takes, or a `[[sink]]` table.

    Returns `steps`, the `seconds` that they took, those seconds by `stages`, the coordinator's `serial_seconds`, and
    the `bytes_moved` between it and the sources.
    """
    return run_loaded(load(config, outputs), engine, ray_address, checkpoint, speed, metrics, hindsight)


def run_loaded(
    loaded: Config,
    engine: str | None = None,
    ray_address: str | None = None,
    checkpoint: str | Path | None = None,
    speed: float | None = None,
    metrics: str | None = None,
    hindsight: bool = False,
) -> dict[str, Any]:
    engine = engine or ("ray" if ray_address else loaded.tracker.engine)
    if engine not in ("local", "ray") or (ray_address and engine != "ray"):
        raise ConfigError(f"the engine is '{engine}'; choose local or ray, and ray with --ray-address")
    if speed is not None and not speed > 0:
        raise ConfigError(f"--speed is {speed}; give a number above 0")
    if speed and loaded.live:
        raise ConfigError("--speed paces recordings, and live feeds follow the clock; leave it out")
    with ExitStack() as stack:
        file = CheckpointFile(Path(checkpoint), loaded) if checkpoint else None
        if hindsight:
            from fusion.hindsight.job import Hindsight

        job = Hindsight(loaded, file, speed) if hindsight else Run(loaded, file, speed)
        if metrics:
            from fusion.pipeline.metrics import serving

            stack.enter_context(serving(job.health, str(metrics)))
        if engine == "ray":
            from fusion.engines.cluster import ray_session

            stack.enter_context(ray_session(ray_address, cores() if hindsight else len(loaded.sources) + 1))
        if isinstance(job, Run):
            return _complete(job, engine)
        return job.complete(partial(_workers, loaded, engine), partial(_filter, job.health, job.pace.stopping, engine))


def _complete(job: "Run", engine: str) -> dict[str, Any]:
    with shared_feeds(job.config.sources.values(), with_actors=engine == "ray") as relays:
        if engine == "ray":
            from fusion.engines.ray_engine import RayEngine  # only in a session is it safe to import Ray

            job.engine = RayEngine(job.config, job.pace.stopping, relays)
        else:
            job.engine = LocalEngine(list(job.config.sources.values()))
        with closing(job.engine):
            return job.complete()


def _filter(health: Health, stopping: Event, engine: str, config: Config, file: CheckpointFile | None) -> Plan:
    """The forward pass of a run with hindsight, which shares that run's health and is stopped with it."""
    job = Run(config, file, None, hindsight=True)
    job.health = health
    job.pace.stopping = stopping
    _complete(job, engine)
    return job.plan


def _workers(config: Config, engine: str, folder: Path) -> Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]:
    if engine == "ray":
        from fusion.engines.ray_tasks import RayTasks

        return RayTasks(config, folder)
    return partial(map, operator.call)


class Run:
    engine: Engine

    def __init__(
        self, config: Config, file: CheckpointFile | None, speed: float | None, hindsight: bool = False
    ) -> None:
        self.hindsight = hindsight
        self.config, self.file, self.live = config, file, config.live
        self.pace = Pace(config.tracker.latency if self.live else None, speed)
        self.outputs = [Output(name, sink) for name, sink in config.sinks.items()]
        self.health = Health(list(config.sources), self.outputs, self.live)
        self.seconds = stopwatch()
        self.resumed = file.read() if file else None
        self.state = self.resumed["state"] if self.resumed else None
        self.written = -math.inf
        self._save_due = self._report_due = 0.0

    def complete(self) -> dict[str, Any]:
        step, began = self._start(), time.perf_counter()
        try:
            if step.next_time is None and not self.resumed:
                self._report()
                raise step.failure or FusionError("nothing in the input was usable")
            with self.pace.signals(), ExitStack() as opened:
                for number, output in enumerate(self.outputs):
                    output.open(self.resumed["outputs"][number] if self.resumed else None, self.plan.models)
                    opened.callback(self._close, output)
                self._persevere(step)
            if not self.pace.stopping.is_set() and not self.live:
                self.health.check_recordings(self.step_length)
            elif self.pace.stopping.is_set() and not self.hindsight:
                log.info("stopped" + (": the same command carries on from here" if self.file else ""))
        except PipeClosed as closed:  # as when `head` has seen enough
            if len(self.outputs) > 1:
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

    def _start(self) -> Step:
        config = self.config
        models = self.engine.prepare()
        world = Assumptions.of(config.tracker, models, config.motion)
        self.step_length = world.step
        if self.live or self.engine.can_lose:
            warm_up(world)
        draws = any(sink.wants_observations for sink in config.sinks.values())
        self.plan = Plan(dict(zip(config.sources, models, strict=True)), world, self.live, draws, self.hindsight)
        self.engine.start(self.plan)
        if self.resumed and self.file and not self.hindsight:
            log.info(f"carrying on from {self.file.path}")
        return self._reopen()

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
        while step.next_time is not None and not step.failure and (coming or pace.wait_for(step.next_time)):
            step = (coming or self.engine.submit(Stepper.advance, step.next_time))()
            assert step.tracks is not None
            now = time.monotonic()
            saving = (self.file or self.engine.can_lose) and (self.live or now > self._save_due) and not step.failure
            pause = saving or pace.waits or pace.stopping.is_set() or step.failure
            # On Ray the next step is under way while this one is written, so the report is queued ahead of it.
            report = self.engine.submit(Stepper.report) if now > self._report_due else None
            coming = None if pause or step.next_time is None else self.engine.submit(Stepper.advance, step.next_time)
            if saving:
                self._write_and_save(step.tracks)
            else:
                self._write(step.tracks)
            if report:
                self._report(report)
                self.health.show_progress()
        if step.tracks is not None and self.file and not step.failure:
            self._write_and_save(step.tracks)
        if step.tracks is not None or not pace.stopping.is_set():
            self._report()
        if step.failure:
            raise step.failure

    @timed("write")
    def _write(self, tracks: Tracks) -> None:
        if tracks.time > self.written:  # after going back, steps come again that the sinks already have
            for output in self.outputs:
                output.write(tracks)
            self.written = tracks.time
            self.health.stepped(tracks, time.time() - tracks.time if self.live else 0.0)

    @timed("write")
    def _close(self, output: Output) -> None:
        output.close()

    def _write_and_save(self, tracks: Tracks) -> None:
        """The state is fetched first: a live step cannot be taken again, and ids once shown must not be lost."""
        began = time.monotonic()
        self.state = self.engine.submit(Stepper.save)()
        self._write(tracks)
        if self.file and tracks.time == self.written:
            self.file.write(self.state, [output.save() for output in self.outputs])
        now = time.monotonic()
        self._save_due = now + max(SAVE_PERIOD, (now - began) / SAVE_SHARE)

    def _report(self, asked: Callable[[], Report] | None = None) -> None:
        began = time.monotonic()
        self.health.update((asked or self.engine.submit(Stepper.report))())
        now = time.monotonic()
        self._report_due = now + (0 if self.live else max(REPORT_PERIOD, (now - began) / SAVE_SHARE))
