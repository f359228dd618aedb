"""Starting a run: it takes charge of its files, and is given an engine."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any

from fusion.config.loading import Config, Given, Target, load
from fusion.engines.interface import Engine
from fusion.engines.local import LocalEngine
from fusion.engines.sharing import shared_feeds
from fusion.pipeline.checkpoint import CheckpointFile
from fusion.pipeline.guards import check_files, written_files
from fusion.pipeline.health import Health
from fusion.pipeline.locks import claimed
from fusion.pipeline.outputs import Output
from fusion.pipeline.pace import Pace, hangups
from fusion.pipeline.recorder import Recorder
from fusion.pipeline.stepper import Plan
from fusion.runner.loop import Run
from fusion.runner.options import Options, Time
from fusion.runner.planning import planned, rehearse
from fusion.threads import cores


def run(
    config: Given,
    *,
    outputs: Sequence[Target] = (),
    engine: str | None = None,
    ray_address: str | None = None,
    checkpoint: str | Path | None = None,
    speed: float | None = None,
    metrics: str | None = None,
    hindsight: bool = False,
    record: str | Path | None = None,
    standby: bool = False,
    overwrite: bool = False,
    since: Time = None,
    until: Time = None,
) -> dict[str, Any]:
    """Do what `fusion run` does, for a TOML file, a dictionary of the same tables, or a list of `Source`s.

    Each of `outputs` is what `-o` takes, a `[[sink]]` table or a `Sink`. `since` is the command's `--from`.

    Returns `steps`, the `seconds` that they took, those seconds by `stages`, the coordinator's `serial_seconds`, and
    the `bytes_moved` between it and the sources.
    """
    options = Options(
        engine=engine,
        ray_address=ray_address,
        checkpoint=Path(checkpoint) if checkpoint else None,
        speed=speed,
        metrics=metrics,
        hindsight=hindsight,
        record=Path(record) if record else None,
        standby=standby,
        overwrite=overwrite,
        since=since,
        until=until,
    )
    return run_loaded(load(config, outputs), options)


def run_loaded(loaded: Config, options: Options, listening: Sequence[Output] | None = None) -> dict[str, Any]:
    """A caller that has used `in_charge` passes on the outputs that it opened."""
    config = options.applied(loaded)
    check_files(config, options.checkpoint, options.record, options.overwrite, options.hindsight)
    file = CheckpointFile(options.checkpoint, config) if options.checkpoint else None
    # What is `held` is let go last, so that a standby finds the ports free.
    with hangups(config.live) as hang_up, ExitStack() as held:
        if options.hindsight:
            return _with_hindsight(config, options, file, held)
        pace = Pace(config.tracker.latency if config.live else None, options.speed, hang_up)

        def take_charge() -> Run:
            if listening is None:
                _claim(config, options, held)
            job = Run(config, file, pace, overwrite=options.overwrite, listening=listening or ())
            held.enter_context(closing(job.outputs))
            _serve_metrics(job.health, options, held)
            job.outputs.listen()
            return job

        first = None if options.standby else take_charge()
        on_duty = Event()
        if first:
            on_duty.set()
        with (
            _session(config, options) as folder,
            _engine(config, pace.stopping, options, on_duty, folder) as engine,
            ExitStack() as stack,
        ):
            plan = None if first else rehearse(config, engine)
            job = first or take_charge()
            if options.record:
                job.recorder = stack.enter_context(closing(Recorder(options.record, config)))
            on_duty.set()
            return job.complete(engine, plan or planned(config, engine))


def _claim(config: Config, options: Options, held: ExitStack) -> None:
    files = written_files(config.sinks, options.checkpoint, options.record)
    held.enter_context(claimed(files, awaited=options.checkpoint if options.standby else None))


def _serve_metrics(health: Health, options: Options, held: ExitStack) -> None:
    if options.metrics:
        from fusion.pipeline.metrics import serving

        held.enter_context(serving(health, str(options.metrics)))


@contextmanager
def _session(config: Config, options: Options) -> Iterator[str | None]:
    """Yields the folder of a private Ray."""
    if config.tracker.engine != "ray":
        yield None
        return
    from fusion.engines.cluster import ray_session

    regions = config.tracker.regions * (config.tracker.regions > 1)
    workers = cores() if options.hindsight else len(config.sources) + 1 + regions
    with ray_session(options.ray_address, workers) as folder:
        yield folder


@contextmanager
def _engine(
    config: Config, stopping: Event, options: Options, on_duty: Event | None = None, folder: str | None = None
) -> Iterator[Engine]:
    on_ray, every = config.tracker.engine == "ray", bool(options.record or options.standby)
    with shared_feeds(config.sources.values(), on_ray, every, on_duty) as relays:
        engine: Engine
        if on_ray:
            from fusion.engines.ray_engine import RayEngine  # only in a session is it safe to import Ray

            engine = RayEngine(config, stopping, relays, folder)
        else:
            engine = LocalEngine(list(config.sources.values()))
        with closing(engine):
            yield engine


def _with_hindsight(config: Config, options: Options, file: CheckpointFile | None, held: ExitStack) -> dict[str, Any]:
    from fusion.hindsight.job import Hindsight

    _claim(config, options, held)
    job = Hindsight(config, file, options.speed)
    for output in job.outputs:
        output.config = config
    _serve_metrics(job.health, options, held)
    with _session(config, options):
        return job.complete(partial(_workers, config), partial(_filter, job.health, job.pace.stopping))


def _filter(health: Health, stopping: Event, config: Config, file: CheckpointFile | None) -> Plan:
    """The forward pass of a run with hindsight, which shares that run's health and is stopped with it."""
    pace = Pace(None, None)
    pace.stopping = stopping
    job = Run(config, file, pace, hindsight=True)
    job.health = health
    with _engine(config, stopping, Options()) as engine:
        plan = planned(config, engine, hindsight=True)
        job.complete(engine, plan)
    return plan


def _workers(config: Config, folder: Path) -> Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]:
    if config.tracker.engine == "ray":
        from fusion.engines.ray_tasks import RayTasks

        return RayTasks(config, folder)
    return partial(map, operator.call)
