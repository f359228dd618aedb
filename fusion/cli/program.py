"""The `fusion` program: it gathers the commands, and turns any failure into one line."""

import io
import logging
import os
import sys
from importlib import metadata
from typing import Annotated, Any

import typer

from fusion.cli.commands import finish, live, plugins, replay, run
from fusion.config.registry import Registry, described
from fusion.engines.memory import keep_freed_memory
from fusion.errors import ConfigError, FusionError


def _print_version(asked: bool) -> None:
    if asked:
        print(f"track-fusion {metadata.version('track-fusion')}")
        raise typer.Exit


def _introduce(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Fuse radar plots with AIS and ADS-B into identified tracks."""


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
        commands: dict[str, Any] = {"run": run, "replay": replay, "live": live, "finish": finish, "plugins": plugins}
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
