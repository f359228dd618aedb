"""A run with hindsight from start to finish, in the process that launched it."""

import glob
import hashlib
import logging
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from fusion.config.loading import Config, paths_of
from fusion.errors import ConfigError
from fusion.hindsight import stretches
from fusion.hindsight.numbering import Smoothed
from fusion.hindsight.spool import VERSION, Spool
from fusion.hindsight.stages import Stages
from fusion.hindsight.tasks import Context, Stopped, Tasks, Workers
from fusion.hindsight.ways import Filter
from fusion.model.assumptions import Assumptions
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.checkpoint import CheckpointFile
from fusion.pipeline.health import Health
from fusion.pipeline.outputs import Output, PipeClosed
from fusion.pipeline.pace import Pace
from fusion.pipeline.stage import SourceStage

log = logging.getLogger("fusion")
SAVE_PERIOD = 1.0  # seconds at least between saves


class Hindsight:
    def __init__(self, config: Config, file: CheckpointFile | None, speed: float | None) -> None:
        if live := [name for name, source in config.sources.items() if source.live]:
            raise ConfigError(
                f"--hindsight uses later observations, and {live[0]} is a live feed, which has none yet;"
                " record it and replay the recording, or leave --hindsight out"
            )
        self.config, self.file = config, file
        self.pace = Pace(None, speed)
        self.outputs = [Output(name, sink) for name, sink in config.sinks.items()]
        self.health = Health(list(config.sources), self.outputs, False)
        self.state: dict[str, Any] = {"version": VERSION, "inputs": _fingerprint(config), "step": None, "done": False}
        self.positions: list[Any] = [None] * len(self.outputs)
        self.draws = any(sink.wants_observations or sink.wants_events for sink in config.sinks.values())
        self.models: dict[str, Sensor | ReportingSystem] = {}
        self.resumed = self._resume()

    def complete(self, workers: Callable[[Path], Workers], run_filter: Filter) -> dict[str, Any]:
        """`workers` gives those that can reach a folder."""
        began = time.perf_counter()
        spent: dict[str, float] = {}
        try:
            with self._spool() as spool, self.pace.signals():
                if self.state["done"]:
                    self._write(iter(()), 0.0)  # an output that is built at its close may have been cut short
                else:
                    tasks = Tasks(workers(spool.folder), spool, self.pace.stopping)
                    spent = tasks.seconds
                    context, smoothed = self._smooth(spool, tasks, run_filter)
                    # Nobody waits for the next image, so its source is never called silent.
                    self.models = {
                        k: v for k, v in context.models.items() if not (isinstance(v, Sensor) and v.snapshot)
                    }
                    self.health.steps = self.health.rows = self.health.started = 0
                    self._write(self._stretches(context, tasks, smoothed), context.world.step)
        except Stopped:
            log.info("stopped" + (": the same command carries on from here" if self.file else ""))
        except PipeClosed as closed:
            if len(self.outputs) > 1:
                log.warning(f"the reader of {closed} closed it, so the run stopped and the other outputs end there too")
        finally:
            self.health.summarise(seconds := time.perf_counter() - began)
        report = self.health.report
        return {
            "steps": self.health.steps,
            "seconds": seconds,
            "stages": report.seconds | spent,
            "serial_seconds": sum(report.seconds.values()),
            "bytes_moved": report.bytes_moved,
        }

    def _resume(self) -> bool:
        if not self.file:
            return False
        self.file.settings["--hindsight"] = {}
        if not (saved := self.file.read()):
            return False
        state = saved["state"]
        if state["version"] > VERSION:
            raise ConfigError(f"{self.file.path} is from a later release's hindsight; upgrade, or move it away")
        if state["version"] < VERSION and state["step"] is None and not state["done"]:
            log.warning(f"{self.file.path} is from an earlier release, which had written nothing yet; starting again")
            return False
        if saved["state"]["inputs"] != self.state["inputs"]:
            log.warning(f"the input has changed since {self.file.path}, and any row may depend on it; starting again")
            return False
        log.info(f"carrying on from {self.file.path}")
        self.state, self.positions = saved["state"], saved["outputs"]
        return True

    @contextmanager
    def _spool(self) -> Iterator[Spool]:
        if not self.file:
            with tempfile.TemporaryDirectory(prefix="hindsight", ignore_cleanup_errors=True) as temporary:
                yield Spool(Path(temporary), durable=False)
            return
        folder = self.file.path.absolute().with_name(f".{self.file.path.name}.hindsight")
        if not self.resumed:
            shutil.rmtree(folder, ignore_errors=True)
            self.file.write(self.state, self.positions)
        folder.mkdir(exist_ok=True)
        yield Spool(folder, durable=True)
        shutil.rmtree(folder, ignore_errors=True)

    def _smooth(self, spool: Spool, tasks: Tasks, run_filter: Filter) -> tuple[Context, Smoothed]:
        if self.state["version"] == VERSION:
            stages = Stages(self.config, spool, tasks, self.health, run_filter)
            return stages.context, stages.smoothed()
        from fusion.hindsight import migration

        models = {name: SourceStage(source).prepare() for name, source in self.config.sources.items()}
        world = Assumptions.of(self.config.tracker, list(models.values()), self.config.motion)
        context = Context(spool, world, models, self.draws, False)
        return context, migration.smoothed(context, tasks)

    def _stretches(self, context: Context, tasks: Tasks, smoothed: Smoothed) -> Iterator[stretches.Stretch]:
        sinks, batches = self.config.sinks, not self.pace.waits and self.state["version"] == VERSION
        return tasks.each("write", *stretches.plan(context, smoothed, sinks, batches, self.state["step"]))

    def _write(self, source: Iterator[stretches.Stretch], step: float) -> None:
        with ExitStack() as closing:
            for output, position in zip(self.outputs, self.positions, strict=True):
                output.open(position, self.models)
                closing.callback(output.close)
            due = 0.0
            try:
                for stretch in source:
                    self._hand_over(stretch, step)
                    if time.monotonic() > due:
                        self._save()
                        due = time.monotonic() + SAVE_PERIOD
            except Stopped:
                self._save()
                raise
            self.state["done"] = True
            self._save()

    def _hand_over(self, stretch: stretches.Stretch, step: float) -> None:
        if not len(stretch.steps):
            return
        others = [output for output in self.outputs if output.name not in stretch.encoded]
        for tracks, is_shown in stretch.each_step(step, list(self.config.sources), self.draws) if others else ():
            if not self.pace.wait_for(tracks.time) and not stretch.encoded:
                raise Stopped
            for output in others:
                if is_shown or output.sink.wants_associations:
                    output.write(tracks)
            self.state["step"] = round(tracks.time / step)
        for output in self.outputs:
            if output.name in stretch.encoded:
                output.guarded(output.writer.write_encoded, stretch.encoded[output.name])
        self.state["step"] = int(stretch.steps[-1])
        self.health.steps += int(stretch.shown.sum())
        self.health.rows += stretch.rows
        self.health.started = max(self.health.started, stretch.last_id)
        self.health.time = self.state["step"] * step

    def _save(self) -> None:
        if self.file:
            self.file.write(self.state, [output.save() for output in self.outputs])


def _fingerprint(config: Config) -> str:
    """Of the sizes and dates of the sources' files."""
    patterns = [str(path) for source in config.sources.values() for path in paths_of(source)]
    files = [name for path in patterns for name in glob.glob(glob.escape(path)) or glob.glob(path, recursive=True)]
    facts = [(status.st_size, status.st_mtime_ns) for status in (Path(name).stat() for name in sorted(files))]
    return hashlib.sha256(repr(facts).encode()).hexdigest()
