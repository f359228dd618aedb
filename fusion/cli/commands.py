"""The `fusion` command. It imports neither Ray nor numba until a run needs them."""

import io
import logging
import os
import sys
from enum import StrEnum
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

import typer

import fusion
from fusion.cli import reference
from fusion.cli.live import live_tables
from fusion.cli.replay import replay_tables
from fusion.config.registry import Registry, described
from fusion.engines.memory import keep_freed_memory
from fusion.errors import ConfigError, FusionError


class Engine(StrEnum):
    local = "local"
    ray = "ray"


Outputs = Annotated[
    list[str] | None,
    typer.Option(
        "--output", "-o", metavar="TARGET", help="A file, a URL or -, in place of the configured sinks. Repeatable."
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A setting of the tracker or sources, or their type."),
]
EngineChoice = Annotated[Engine | None, typer.Option(help="One process (the default), or a Ray actor per source.")]
RayAddress = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Attach to this Ray cluster.")]
Checkpoint = Annotated[Path | None, typer.Option(help="Save state here now and then; carry on from it if it exists.")]
Speed = Annotated[float | None, typer.Option(metavar="X", help="Pace a replay at X times real time.")]
Hindsight = Annotated[bool, typer.Option("--hindsight", help="Recordings: use later observations too, and smooth.")]
Metrics = Annotated[str | None, typer.Option(metavar="[HOST:]PORT", help="Serve health figures to Prometheus.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"track-fusion {metadata.version('track-fusion')}")
        raise typer.Exit


def _introduce(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Fuse radar plots with AIS and ADS-B into identified tracks."""


def run(
    file: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file of sources and sinks.")],
    output: Outputs = None,
    engine: EngineChoice = None,
    ray_address: RayAddress = None,
    checkpoint: Checkpoint = None,
    speed: Speed = None,
    metrics: Metrics = None,
    hindsight: Hindsight = False,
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
) -> None:
    """Track live feeds, recognising the format of each."""
    if hindsight:
        raise ConfigError("--hindsight uses later observations, and a live feed has none yet; replay a recording of it")
    with live_tables(urls, settings or ()) as tables:
        fusion.run(
            tables, outputs=output or (), engine=engine, ray_address=ray_address, checkpoint=checkpoint, metrics=metrics
        )


def plugins(
    name: Annotated[
        str | None, typer.Argument(help="Show the settings of this source or sink, or of `tracker`.")
    ] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print every setting, as Markdown.")] = False,
) -> None:
    """List the sources and sinks, and their settings."""
    registry = Registry()
    print(reference.markdown(registry) if markdown else reference.listing(registry, name))


def _print_any_letter() -> None:
    """Windows gives a pipe or file a code page that lacks most letters."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        as_set = sys.stdout.isatty() or "PYTHONIOENCODING" in os.environ
        sys.stdout.reconfigure(encoding=None if as_set else "utf-8", errors="backslashreplace")


def main() -> None:
    keep_freed_memory()
    _print_any_letter()
    log = logging.getLogger("fusion")
    handler = logging.StreamHandler()
    handler.addFilter(_mark_level)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        app = typer.Typer(
            callback=_introduce,
            add_completion=False,
            pretty_exceptions_enable=False,
            rich_markup_mode=None,
        )
        commands: dict[str, Any] = {"run": run, "replay": replay, "live": live, "plugins": plugins}
        commands |= Registry().offered("commands")
        for name, command in commands.items():
            app.command(name)(command)
        sys.exit(app(sys.argv[1:] or ["--help"], prog_name="fusion", standalone_mode=False))
    except Exception as error:
        if os.environ.get("FUSION_TRACEBACK"):
            raise
        message, status = _explained(error)
        log.error(" ".join(message.splitlines()))
        sys.exit(status)


def _explained(error: Any) -> tuple[str, int]:
    """What to say, and the exit status."""
    if hasattr(error, "format_message"):  # Typer's complaints, whose class varies with its version
        command = error.ctx.command_path if getattr(error, "ctx", None) else "fusion"
        cause = error.format_message().replace("Value error, ", "").rstrip(".?")
        return f"{cause}; see `{command} --help`", error.exit_code
    if isinstance(error, FusionError | OSError):
        return str(error), 2 if isinstance(error, ConfigError) else 1
    return f"{described(error)}; set FUSION_TRACEBACK=1 to see more", 1


def _mark_level(record: logging.LogRecord) -> bool:
    if record.levelno >= logging.WARNING:
        record.msg = f"{record.levelname.lower()}: {record.msg}"
    return True
