"""The frames in a pcap or pcapng file."""

import math
import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

_PCAP = {  # byte order, and fractions of a second
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_INTERFACE, _SIMPLE_PACKET, _PACKET = 1, 3, 6
_RESOLUTION = 9  # an interface's option
_LONGEST = 1 << 24

Read = Callable[[int], bytes]


class Captured(NamedTuple):
    time: float
    """Unix seconds, or NaN."""
    link: int
    """The number of its link layer's type."""
    data: bytes


class DamagedCapture(Exception):
    """The file is cut short, or a length in it is wrong."""


def is_capture(magic: bytes) -> bool:
    return magic in _PCAP or magic == _SECTION


def captured(magic: bytes, read: Read) -> Iterator[Captured]:
    """`magic` is the file's first four bytes, and `read` gives the rest."""
    try:
        yield from _pcapng(read) if magic == _SECTION else _pcap(read, *_PCAP[magic])
    except (struct.error, IndexError):
        raise DamagedCapture from None


def _exactly(read: Read, size: int) -> bytes:
    if not 0 <= size <= _LONGEST or len(data := read(size)) < size:
        raise DamagedCapture
    return data


def _pcap(read: Read, order: str, tick: float) -> Iterator[Captured]:
    link = struct.unpack(order + "16xI", read(20))[0] & 0xFFFF
    while header := read(16):
        seconds, ticks, size = struct.unpack(order + "3I4x", header)
        yield Captured(seconds + ticks * tick, link, _exactly(read, size))


def _pcapng(read: Read) -> Iterator[Captured]:
    order = "<"
    interfaces: list[tuple[int, float]] = []
    header = _SECTION + read(8)
    while header:
        if header.startswith(_SECTION):
            order = "<" if header[8] == 0x4D else ">"
            interfaces = []
        kind, size = struct.unpack_from(order + "2I", header)
        body = (header[8:] + _exactly(read, size - 12))[:-4]
        if kind == _INTERFACE:
            interfaces.append((struct.unpack_from(order + "H", body)[0], _tick(body[8:], order)))
        elif kind == _PACKET:
            interface, high, low, size = struct.unpack_from(order + "4I", body)
            link, tick = interfaces[interface]
            yield Captured((high << 32 | low) * tick, link, body[20 : 20 + size])
        elif kind == _SIMPLE_PACKET:
            yield Captured(math.nan, interfaces[0][0], body[4:])
        header = read(12)


def _tick(options: bytes, order: str) -> float:
    while options:
        code, size = struct.unpack_from(order + "2H", options)
        if code == _RESOLUTION:
            return (2.0 if options[4] & 0x80 else 10.0) ** -(options[4] & 0x7F)
        options = options[4 + size + -size % 4 :]
    return 1e-6
