"""The blocks in a file or a feed. Whatever else is there is counted."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import BinaryIO, NamedTuple

from fusion import Tally
from fusion.io import Datagram
from fusion_asterix.wire.captures import DamagedCapture, captured, is_capture
from fusion_asterix.wire.editions import CATEGORIES
from fusion_asterix.wire.fields import BATCH
from fusion_asterix.wire.framing import Frame, Framer
from fusion_asterix.wire.packets import Unpacker

DAMAGED = "damaged block"
CUT_CAPTURE = "capture damaged or cut short; the rest of it is lost"
OTHER_TRAFFIC = "packet that is not ASTERIX"
_STRAY = 16  # bytes that a recorder or a gateway may put around a block
_READ_BYTES = 1 << 18


class Block(NamedTuple):
    data: bytes
    read: int
    """The tally's count when it was found, which leaves out the blocks that wait with it to be decoded."""
    origin: str
    """A feed's URL, or such as `radar.ast, byte`."""
    place: int | None = None
    captured: float = math.nan
    """Unix seconds, if it comes from a capture."""

    @property
    def where(self) -> str:
        return self.origin if self.place is None else f"{self.origin} {self.place}"


def in_file(name: str, stream: BinaryIO, tally: Tally) -> Iterator[list[Block]]:
    magic = stream.read(4)
    blocks = (_in_capture if is_capture(magic) else _in_stream)(name, magic, stream, tally)
    while batch := list(islice(blocks, BATCH)):
        yield batch


def in_feed(arrivals: Iterable[list[Datagram]], tally: Tally) -> Iterator[list[Block]]:
    """An empty list while the feed is idle."""
    framer = Framer()
    for arrived in arrivals:
        frames = [(frame, piece.origin) for piece in arrived for frame in framer.frames(piece.data, piece.ends)]
        yield [
            block
            for frame, origin in frames
            if _is_wanted(frame, block := Block(frame.data, tally.read, origin), tally)
        ]


def _in_stream(name: str, data: bytes, stream: BinaryIO, tally: Tally) -> Iterator[Block]:
    framer, origin = Framer(), f"{name}, byte"
    while data:
        following = stream.read(_READ_BYTES)
        for frame in framer.frames(data, ends=not following):
            if _is_wanted(frame, block := Block(frame.data, tally.read, origin, frame.offset), tally):
                yield block
        data = following


def _in_capture(name: str, magic: bytes, stream: BinaryIO, tally: Tally) -> Iterator[Block]:
    framers: dict[bytes, Framer] = defaultdict(Framer)
    unpacker, origin = Unpacker(), f"{name}, packet"
    number, time = 0, math.nan

    def blocks(framer: Framer, data: bytes, ends: bool) -> Iterator[Block]:
        for frame in framer.frames(data, ends):
            if not framer.found and frame.data[0] not in CATEGORIES:
                tally.read += 1
                tally.skip(OTHER_TRAFFIC)
            elif _is_wanted(frame, block := Block(frame.data, tally.read, origin, number, time), tally):
                yield block

    try:
        for time, link, frame in captured(magic, stream.read):  # noqa: B007 - `blocks` reads the time
            number += 1
            if payload := unpacker.payload(link, frame):
                yield from blocks(framers[payload.flow], payload.data, payload.ends)
            else:
                tally.read += 1
                tally.skip(OTHER_TRAFFIC)
    except DamagedCapture:
        tally.note(CUT_CAPTURE, f"{origin} {number + 1}")
    for framer in framers.values():
        yield from blocks(framer, b"", ends=True)


def _is_wanted(frame: Frame, block: Block, tally: Tally) -> bool:
    """A block that is not decoded counts as one record."""
    category = frame.data[0]
    if frame.is_block and category in CATEGORIES:
        return True
    if frame.is_block:
        tally.read += 1
        tally.skip(f"block of CAT{category:03d}, which is not read")
    elif len(frame.data) <= _STRAY and category not in CATEGORIES:
        tally.note("stray bytes beside a block")
    else:
        tally.read += 1
        tally.reject(DAMAGED, block.where)
    return False
