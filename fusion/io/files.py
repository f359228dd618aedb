"""Input files: globs, standard input, and pipes."""

import atexit
import glob
import io
import logging
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import IO, Any, BinaryIO

from fusion.errors import ConfigError
from fusion.io.meter import Meter, MeteredFile
from fusion.io.unpacking import Reader, unpack
from fusion.tally import Tally

_PIPE_PATIENCE = 10.0  # seconds
_BRISK = 4096  # bytes at once, which no receiver gives
_KEPT_IN_MEMORY = 2 << 20  # bytes


def expand(path: Path | list[Path]) -> list[Path]:
    """The files that one or more paths or globs name, each once."""
    found: list[Path] = []
    for pattern in path if isinstance(path, list) else [path]:
        if pattern.is_dir():
            raise ConfigError(f"{pattern} is a folder; name its files, as in {pattern / '*'}")
        if str(pattern) == "-" or pattern.exists():
            found.append(pattern)
        elif matches := _matches(pattern):
            found += matches
        else:
            raise ConfigError(f"{pattern}: no such file")
    if not found:
        raise ConfigError("path is an empty list; name at least one file")
    return list(dict.fromkeys(found))


def streams(path: Path | list[Path], tally: Tally) -> Iterator[tuple[str, BinaryIO]]:
    """The name and decompressed bytes of each file and zip member. A stream is closed when the next is asked for.

    A damaged or cut archive ends where the damage is, with a warning.
    """
    found = expand(path)
    meter = Meter(tally, sum(file.stat().st_size for file in found) if all(map(Path.is_file, found)) else 0)
    for file in found:
        yield from _open(file, meter, keep=False)


def opened(path: Path) -> closing[Any]:
    """The names and streams of one file's members, for a look ahead. A pipe loses nothing by it."""
    return closing(_open(path, Meter(Tally()), keep=True))  # type: ignore[type-var]


def head(path: Path, size: int) -> bytes:
    """Up to `size` decompressed bytes from the start of a file or its first member."""
    with opened(path) as members:
        return next((stream.read(size) for _, stream in members), b"")


def keep_pipe(path: Path) -> None:
    """Read a pipe to its end and keep it, so that several sources can each read it all."""
    if str(path) == "-" or not path.is_file():
        with _from_start(path, Meter(Tally()), keep=True) as stream:
            while stream.read(1 << 20):
                pass


def name_of(path: Path) -> str:
    return "stdin" if str(path) == "-" else str(path)


def _matches(pattern: Path) -> list[Path]:
    folder = next(parent for parent in pattern.parents if parent.is_dir())  # its own name may hold brackets
    names = glob.glob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True)
    return [folder / name for name in sorted(names) if not (folder / name).is_dir()]


@cache
def _pipe(source: Any) -> tuple[Any, IO[bytes], threading.Timer]:
    """A pipe, opened once; the bytes that `head` took from it (of a zip file, all); and a warning if it seems live."""
    name, url = (source, f"stdin: < {source}") if isinstance(source, Path) else ("stdin", "stdin:")
    if isinstance(source, Path) and source.is_char_device():
        url = f"serial://{source}"
    message = f"{name} has not ended, and a recording is read whole first; if it is live, use `fusion live {url}`"
    hint = threading.Timer(_PIPE_PATIENCE, logging.getLogger("fusion").warning, [message])
    hint.daemon = True
    hint.start()
    kept = tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY)  # noqa: SIM115 - it lasts as long as the pipe
    atexit.register(kept.close)
    return source.open("rb") if isinstance(source, Path) else source, kept, hint


def _from_start(path: Path, meter: Meter, keep: bool) -> BinaryIO:
    """With `keep`, what is read from a pipe will be read again by the next stream."""
    if str(path) != "-" and path.is_file():
        return io.BufferedReader(MeteredFile(path, str(path), meter))
    pipe, kept, hint = _pipe(sys.stdin.buffer if str(path) == "-" else path)
    offset = 0

    def read(size: int) -> bytes:
        nonlocal offset
        kept.seek(offset)
        if not (data := kept.read(size)):
            data = pipe.read1(size)
            if keep:
                kept.write(data)
        offset = kept.tell()
        if not data or len(data) >= _BRISK:
            hint.cancel()
        meter.stored(name_of(path), len(data))
        return data

    return io.BufferedReader(Reader(read))


def _open(path: Path, meter: Meter, keep: bool) -> Iterator[tuple[str, BinaryIO]]:
    try:
        stream = _from_start(path, meter, keep)
    except OSError as error:
        raise ConfigError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None
    with stream:
        yield from unpack(name_of(path), stream, meter)
