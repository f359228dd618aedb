"""Compressed files and zip archives, which are told by content and not by name."""

import bz2
import gzip
import io
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from fusion.errors import FusionError
from fusion.io.meter import Meter, MeteredFile, check_expansion

MAX_NESTING = 3  # archives within archives
_PIECE = 1 << 16  # bytes at once, so that what is stored is not read far ahead of what it unpacks to
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


class Reader(io.RawIOBase):
    """A function that reads some bytes, as a stream."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def unpack(name: str, stream: Any, meter: Meter, depth: int = MAX_NESTING) -> Iterator[tuple[str, BinaryIO]]:
    """The name and bytes of each member. A workbook, though it is a zip file, stays whole."""
    magic = stream.peek(10)[:10] if depth else b""
    if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _members(name, stream, meter, depth)
    elif read := _decompressor(magic, stream):
        yield from unpack(name, _guarded(name, read, meter), meter, depth - 1)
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


def _members(name: str, stream: BinaryIO, meter: Meter, depth: int) -> Iterator[tuple[str, BinaryIO]]:
    if not stream.seekable():  # a zip file's index is at its end
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stream, copy)
            copy.flush()
            yield from _members(name, io.BufferedReader(MeteredFile(copy.fileno(), name, meter)), meter, depth)
        return
    try:
        with zipfile.ZipFile(stream) as archive:
            if "xl/workbook.xml" in archive.namelist():
                check_expansion(name, stream.seek(0, 2), sum(entry.file_size for entry in archive.infolist()))
                stream.seek(0)
                yield name, stream
                return
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
                if not entry.is_dir() and not Path(entry.filename).name.startswith("."):
                    with archive.open(entry) as member:
                        label = f"{name}/{entry.filename}"
                        read = member.read1  # type: ignore[attr-defined]
                        yield from unpack(label, _guarded(label, read, meter), meter, depth - 1)
    except (*DAMAGE, RuntimeError, ValueError) as error:  # RuntimeError: encrypted, or an unknown method
        raise FusionError(f"{name}: cannot read this zip file ({error}); unpack it first") from None


def _guarded(name: str, read: Callable[[int], bytes], meter: Meter) -> BinaryIO:
    damaged = False

    def guard(size: int) -> bytes:
        nonlocal damaged
        try:
            data = b"" if damaged else read(min(size, _PIECE))
        except DAMAGE:
            meter.tally.note("archive damaged or cut short; the rest of it is lost", name)
            damaged = True
            return b""
        meter.unpacked(name, len(data))
        return data

    return io.BufferedReader(Reader(guard), _PIECE)
