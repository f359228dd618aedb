"""No run writes over what it reads, over its own other files, or over what seems to be somebody's input."""

import glob
import os
import re
import stat
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from fusion.config.loading import Config, paths_of
from fusion.errors import ConfigError
from fusion.io.files import expand
from fusion.pipeline.dated import FIELD, is_dated
from fusion.pipeline.recorder import CONFIG, check_folder
from fusion.plugin import Sink

STANDARD = Path("-")
_SAMPLE_BYTES = 1 << 16


def file_of(sink: Sink) -> Path | None:
    path = getattr(sink, "path", None)
    return path if isinstance(path, Path) and path != STANDARD else None


def written_files(sinks: Mapping[str, Sink], checkpoint: Path | None, record: Path | None) -> list[Path]:
    """Each once: that two of them are one file is for `check_files` to say."""
    paths = filter(None, [checkpoint, *map(file_of, sinks.values()), record and record / CONFIG])
    once: dict[object, Path] = {}
    for path in paths:
        once.setdefault(_identity(path, 1), path)
    return list(once.values())


def check_files(config: Config, checkpoint: Path | None, record: Path | None, overwrite: bool, hindsight: bool) -> None:
    """Files are compared as the system knows them, so that no link or pattern hides one."""
    uses = {_identity(path, 0): use for path, use in _read(config)}
    uses.pop(None, None)
    written = [(path, f"written by {name}") for name, sink in config.sinks.items() for path in _files(sink)]
    for path, use in [*written, *([(record / CONFIG, "written by --record")] if record else [])]:
        if (key := _identity(path, 1)) in uses and not (path == STANDARD and uses[key].startswith("written")):
            name = "standard output" if path == STANDARD else path
            raise ConfigError(f"{name} is already {uses[key]}; write to another file")
        uses |= {key: use} if key else {}
    if checkpoint and (other := uses.get(_identity(checkpoint, 1))):
        cause = "also a sink's file" if other.startswith("written") else f"already {other}"
        raise ConfigError(f"--checkpoint {checkpoint} is {cause}; name another")
    if record:
        check_folder(record)
    carries_on = checkpoint and checkpoint.exists() and not hindsight  # and then cuts back only what it wrote
    for sink in () if overwrite or carries_on else config.sinks.values():
        for path in _files(sink):
            if path != STANDARD and _holds_figures(path) and not sink.may_replace(path):
                raise ConfigError(
                    f"{path} is not an earlier output, and may be input; write to another file, "
                    "or replace it with --overwrite"
                )


def check_added(sink: Sink) -> None:
    """A sink that joins a resumed replay gets only the rest of it, and must not replace the whole with that."""
    if (path := file_of(sink)) and path.is_file() and path.stat().st_size:
        raise ConfigError(
            f"{path} is not the checkpoint's, and would be replaced by only the rest of the run; "
            "write to another file, or replace it with --overwrite"
        )


def _read(config: Config) -> Iterator[tuple[Path, str]]:
    named = [(Path(path), "a plugin") for path in config.plugin_files]
    named += [(config.file, "the configuration")] if config.file else []
    named += [(path, "a zone's file") for zone in config.zones for path in paths_of(zone)]
    for name, sink in config.sinks.items():
        named += [(path, f"read by {name}") for path in paths_of(sink) if path != getattr(sink, "path", None)]
    for name, source in config.sources.items():
        piped = [STANDARD] * (getattr(source, "url", None) == "stdin:")
        named += [(path, f"read by {name}") for path in paths_of(source) + piped]
    for pattern, use in named:
        yield pattern, use
        with suppress(ConfigError):  # its reader will say what is wrong
            yield from ((path, use) for path in expand(pattern))


def _files(sink: Sink) -> list[Path]:
    """Those that it may write."""
    if not isinstance(path := getattr(sink, "path", None), Path):
        return []
    return [path, *path.parent.glob(FIELD.sub("[0-9]*", glob.escape(path.name)))] if is_dated(sink) else [path]


def _identity(path: Path, stream: int) -> tuple[int, int] | Path | None:
    """`-` stands for the file behind a standard `stream`, if there is one."""
    with suppress(OSError):
        status = os.fstat(stream) if path == STANDARD else path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_ino:
            return status.st_dev, status.st_ino
    return None if path == STANDARD else path.resolve()


def _holds_figures(path: Path) -> bool:
    """A file with no digit and no binary byte holds no observation."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return bool(re.search(rb"[0-9\0-\x08]", file.read(_SAMPLE_BYTES)))
    return False
