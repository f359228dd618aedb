"""The built-in commands. They import neither Ray nor numba until a run needs those."""

from pathlib import Path
from typing import Annotated

import typer

import fusion
from fusion.cli import reference
from fusion.cli.options import (
    Assignments,
    Checkpoint,
    EngineChoice,
    Hindsight,
    Metrics,
    Outputs,
    Overwrite,
    RayAddress,
    Record,
    Since,
    Speed,
    Standby,
    Until,
)
from fusion.cli.replay import replay_tables
from fusion.config.loading import load_sinks
from fusion.config.registry import Registry
from fusion.errors import ConfigError


def run(
    file: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file of sources and sinks.")],
    output: Outputs = None,
    engine: EngineChoice = None,
    ray_address: RayAddress = None,
    checkpoint: Checkpoint = None,
    speed: Speed = None,
    metrics: Metrics = None,
    hindsight: Hindsight = False,
    record: Record = None,
    standby: Standby = False,
    overwrite: Overwrite = False,
    since: Since = None,
    until: Until = None,
) -> None:
    """Run a configured pipeline."""
    fusion.run(
        file,
        outputs=output or (),
        engine=engine,
        ray_address=ray_address,
        checkpoint=checkpoint,
        speed=speed,
        metrics=metrics,
        hindsight=hindsight,
        record=record,
        standby=standby,
        overwrite=overwrite,
        since=since,
        until=until,
    )


def replay(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Logs, archives or patterns; - is standard input.")
    ],
    output: Outputs = None,
    settings: Assignments = None,
    engine: EngineChoice = None,
    ray_address: RayAddress = None,
    checkpoint: Checkpoint = None,
    speed: Speed = None,
    metrics: Metrics = None,
    hindsight: Hindsight = False,
    overwrite: Overwrite = False,
    since: Since = None,
    until: Until = None,
) -> None:
    """Track AIS or ADS-B logs and archives, with no configuration."""
    tables = replay_tables(files, settings or ())
    fusion.run(
        tables,
        outputs=output or (),
        engine=engine,
        ray_address=ray_address,
        checkpoint=checkpoint,
        speed=speed,
        metrics=metrics,
        hindsight=hindsight,
        overwrite=overwrite,
        since=since,
        until=until,
    )


def live(
    urls: Annotated[
        list[str], typer.Argument(metavar="URL...", help="tcp://HOST:PORT, udp://HOST:PORT, serial://DEVICE or stdin:.")
    ],
    output: Outputs = None,
    settings: Assignments = None,
    engine: EngineChoice = None,
    ray_address: RayAddress = None,
    checkpoint: Checkpoint = None,
    metrics: Metrics = None,
    hindsight: Annotated[bool, typer.Option("--hindsight", hidden=True)] = False,
    record: Record = None,
    standby: Standby = False,
    overwrite: Overwrite = False,
) -> None:
    """Track live feeds, recognising the format of each."""
    if hindsight:
        raise ConfigError("--hindsight uses later observations, and a live feed has none yet; replay a recording of it")
    from fusion.cli.starting import track_live
    from fusion.runner import Options

    options = Options(
        engine, ray_address, checkpoint, metrics=metrics, record=record, standby=standby, overwrite=overwrite
    )
    track_live(urls, settings or (), output or ["-"], options)


def finish(
    target: Annotated[str, typer.Argument(metavar="FILE", help="The output, as `-o` named it.")],
) -> None:
    """Build a Parquet, GeoJSON or picture file from the rows that a failed or killed run left beside it."""
    from fusion.pipeline.guards import written_files
    from fusion.pipeline.locks import claimed
    from fusion.pipeline.outputs import Output

    sinks = load_sinks([target])
    with claimed(written_files(sinks, None, None)):
        Output(target, sinks[target]).guarded(sinks[target].finish)
    print(f"Wrote {target}")


def plugins(
    name: Annotated[
        str | None, typer.Argument(help="Show the settings of this source or sink, or of `tracker`.")
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print every setting, as Markdown.")] = False,
) -> None:
    """List the sources and sinks, and their settings."""
    registry = Registry()
    print(reference.markdown(registry) if markdown else reference.listing(registry, name))
