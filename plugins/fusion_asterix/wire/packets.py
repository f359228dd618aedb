"""What a captured frame carries over UDP or TCP."""

import struct
from contextlib import suppress
from typing import NamedTuple

_ETHERNET = 1
_LINK_HEADERS = {0: 4, 12: 0, 101: 0, 108: 4, 113: 16, 228: 0, 229: 0, 276: 20}  # loopback, raw IP, Linux "any"
_VLAN = (b"\x81\x00", b"\x88\xa8")
_IP = (b"\x08\x00", b"\x86\xdd")
_TCP, _UDP = 6, 17
_SYN = 0x02
_MOST_UNFINISHED = 256  # datagrams that wait for a fragment


class Payload(NamedTuple):
    flow: bytes
    """Addresses and ports."""
    data: bytes
    ends: bool
    """True for a datagram, and false for a piece of a stream."""


class Unpacker:
    """Joins IPv4 fragments and drops what TCP sent twice. A gap in a stream is left for the framer to get over."""

    def __init__(self) -> None:
        self._fragments: dict[bytes, dict[int, tuple[bytes, bool]]] = {}
        self._next: dict[bytes, int] = {}

    def payload(self, link: int, frame: bytes) -> Payload | None:
        """None for any other traffic. Its data is empty if it only brings a part of something."""
        with suppress(IndexError, KeyError, struct.error):
            packet = _ip(link, frame)
            if packet[0] >> 4 == 4:
                return self._transport(packet[9], packet[12:20], self._joined(packet))
            if packet[0] >> 4 == 6:
                return self._transport(packet[6], packet[8:40], packet[40 : 40 + int.from_bytes(packet[4:6])])
        return None

    def _joined(self, packet: bytes) -> bytes:
        size, fragment = struct.unpack_from(">2xH2xH", packet)
        body = packet[4 * (packet[0] & 15) : size or None]  # a card that cuts segments itself leaves the size 0
        if not fragment & 0x3FFF:
            return body
        if len(self._fragments) > _MOST_UNFINISHED:
            del self._fragments[next(iter(self._fragments))]
        key = packet[4:6] + packet[12:20]
        parts = self._fragments.setdefault(key, {})
        parts[8 * (fragment & 0x1FFF)] = body, bool(fragment & 0x2000)
        whole = b""
        while part := parts.get(len(whole)):
            body, more = part
            whole += body
            if not (more and body):
                del self._fragments[key]
                return whole
        return b""

    def _transport(self, protocol: int, addresses: bytes, body: bytes) -> Payload | None:
        flow = addresses + body[:4]
        if protocol not in (_TCP, _UDP):
            return None
        if protocol == _UDP or not body:
            return Payload(flow, body[8:], ends=True)
        number, words, flags = struct.unpack_from(">4xI4xBB", body)
        data = body[4 * (words >> 4) :]
        if flags & _SYN:
            self._next.pop(flow, None)
        repeated = (self._next.get(flow, number) - number) % 2**32
        fresh = data[repeated:] if repeated < 2**31 else data
        if fresh:
            self._next[flow] = (number + len(data)) % 2**32
        return Payload(flow, fresh, ends=False)


def _ip(link: int, frame: bytes) -> bytes:
    if link != _ETHERNET:
        return frame[_LINK_HEADERS[link] :]
    at = 12
    while frame[at : at + 2] in _VLAN:
        at += 4
    return frame[at + 2 :] if frame[at : at + 2] in _IP else b""
