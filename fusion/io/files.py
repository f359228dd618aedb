"""Input files: globs, standard input, and compression, which is told by content and not by name."""

import atexit
import bz2
import glob
import gzip
import io
import logging
import lzma
import shutil
import sys
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import IO, Any, BinaryIO

from fusion.errors import ConfigError, FusionError
from fusion.tally import Tally

MAX_NESTING = 3  # archives within archives
_PIPE_PATIENCE = 10.0  # seconds
_BRISK = 4096  # bytes at once, which no receiver gives
_KEPT_IN_MEMORY = 2 << 20  # bytes
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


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
    for file in expand(path):
        yield from _open(file, tally, keep=False)


def opened(path: Path) -> closing[Any]:
    """The names and streams of one file's members, for a look ahead. A pipe loses nothing by it."""
    return closing(_open(path, Tally(), keep=True))  # type: ignore[type-var]


def head(path: Path, size: int) -> bytes:
    """Up to `size` decompressed bytes from the start of a file or its first member."""
    with opened(path) as members:
        return next((stream.read(size) for _, stream in members), b"")


def keep_pipe(path: Path) -> None:
    """Read a pipe to its end and keep it, so that several sources can each read it all."""
    if str(path) == "-" or not path.is_file():
        with _from_start(path, keep=True) as stream:
            while stream.read(1 << 20):
                pass


def name_of(path: Path) -> str:
    return "stdin" if str(path) == "-" else str(path)


def _matches(pattern: Path) -> list[Path]:
    folder = next(parent for parent in pattern.parents if parent.is_dir())  # its own name may hold brackets
    names = glob.glob(str(pattern.relative_to(folder)), root_dir=folder, recursive=True)
    return [folder / name for name in sorted(names) if not (folder / name).is_dir()]


class _Reader(io.RawIOBase):
    """A function that reads some bytes, as a stream."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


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


def _from_start(path: Path, keep: bool) -> BinaryIO:
    """With `keep`, what is read from a pipe will be read again by the next stream."""
    if str(path) != "-" and path.is_file():
        return path.open("rb")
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
        return data

    return io.BufferedReader(_Reader(read))


def _open(path: Path, tally: Tally, keep: bool) -> Iterator[tuple[str, BinaryIO]]:
    try:
        stream = _from_start(path, keep)
    except OSError as error:
        raise ConfigError(f"{path}: {(error.strerror or 'cannot be read').lower()}") from None
    with stream:
        yield from _unpack(name_of(path), stream, tally, MAX_NESTING)


def _unpack(name: str, stream: Any, tally: Tally, depth: int) -> Iterator[tuple[str, BinaryIO]]:
    magic = stream.peek(10)[:10] if depth else b""
    if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _members(name, stream, tally, depth)
    elif read := _decompressor(magic, stream):
        yield from _unpack(name, _guarded(name, read, tally), tally, depth - 1)
    else:
        yield name, stream


def _decompressor(magic: bytes, stream: BinaryIO) -> Callable[[int], bytes] | None:
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream).read1
    if magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
        return bz2.BZ2File(stream).read1
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(stream).read1
    if magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18":  # the latter is a skippable frame
        import pyarrow as pa

        return pa.CompressedInputStream(stream, "zstd").read
    return None


def _members(name: str, stream: BinaryIO, tally: Tally, depth: int) -> Iterator[tuple[str, BinaryIO]]:
    if not stream.seekable():  # a zip file's index is at its end
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stream, copy)
            yield from _members(name, copy, tally, depth)
        return
    try:
        with zipfile.ZipFile(stream) as archive:
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
                if not entry.is_dir() and not Path(entry.filename).name.startswith("."):
                    with archive.open(entry) as member:
                        label = f"{name}/{entry.filename}"
                        read = member.read1  # type: ignore[attr-defined]
                        yield from _unpack(label, _guarded(label, read, tally), tally, depth - 1)
    except (*DAMAGE, RuntimeError, ValueError) as error:  # RuntimeError: encrypted, or an unknown method
        raise FusionError(f"{name}: cannot read this zip file ({error}); unpack it first") from None


def _guarded(name: str, read: Callable[[int], bytes], tally: Tally) -> BinaryIO:
    damaged = False

    def guard(size: int) -> bytes:
        nonlocal damaged
        try:
            return b"" if damaged else read(size)
        except DAMAGE:
            tally.note("archive damaged or cut short; the rest of it is lost", name)
            damaged = True
            return b""

    return io.BufferedReader(_Reader(guard), 1 << 16)
