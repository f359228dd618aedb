"""A stream of text as blocks of whole lines, in UTF-8 if it was UTF-16."""

import codecs
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

from fusion.io import files

MAX_LINE = 4096  # bytes
TOO_LONG = "line too long"
BLOCK_BYTES = 1 << 20
_SAMPLE_BYTES = 1 << 16


class Block(NamedTuple):
    """Whole lines, each ending in a line feed."""

    origin: str
    first_line: int
    data: bytes

    def where(self, line: int) -> str:
        return f"{self.origin}:{line}"

    def without_first(self, lines: int) -> "Block":
        return Block(self.origin, self.first_line + lines, self.data.split(b"\n", lines)[-1])


def sample(path: Path) -> bytes:
    """The first lines of a file, to recognise it by."""
    return b"".join(block.data for block in read_blocks("", io.BytesIO(files.head(path, _SAMPLE_BYTES))))


def read_blocks(name: str, stream: BinaryIO) -> Iterator[Block]:
    return blocks_of(name, chunks_of(stream))


def blocks_of(name: str, chunks: Iterable[bytes], longest: int = MAX_LINE) -> Iterator[Block]:
    """Cut text at line ends of any kind. Of an endless line, only enough is kept to see that it is too long."""
    line, rest, held = 1, bytearray(), False
    for chunk in chunks:
        data = b"\r" * held + chunk
        held = data[-1:] == b"\r"  # its line feed may be in the next chunk
        if b"\r" in data:
            data = data[: len(data) - held].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if cut := data.rfind(b"\n") + 1:
            whole = b"".join([rest, memoryview(data)[:cut]])
            rest.clear()
            yield Block(name, line, whole)
            line += data.count(b"\n")
        rest += data[cut : cut + longest + 1 - len(rest)]
    if rest or held:
        yield Block(name, line, bytes(rest) + b"\n")


def chunks_of(stream: BinaryIO) -> Iterator[bytes]:
    """In UTF-8 if it was UTF-16."""
    chunks = iter(lambda: stream.read(BLOCK_BYTES), b"")
    first = next(chunks, b"")
    if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif first[:8].count(0) == 4 and not (any(first[1:8:2]) and any(first[:8:2])):  # every other byte is 0
        encoding = "utf-16-le" if first[0] else "utf-16-be"
    else:
        return chain([first.removeprefix(codecs.BOM_UTF8)], chunks)
    return (text.encode() for text in codecs.iterdecode(chain([first], chunks), encoding, "replace"))
