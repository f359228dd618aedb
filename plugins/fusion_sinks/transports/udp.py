"""Datagrams, which never make the tracker wait: one that cannot be sent is dropped, and counted."""

import socket

from fusion import ConfigError
from fusion.io import aim_multicast
from fusion_sinks.transports.address import Address
from fusion_sinks.transports.transport import Transport


class Udp(Transport):
    """Sends each piece as one datagram."""

    def __init__(self, address: Address, header: bytes) -> None:
        family, self._to = address.resolve()
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.setblocking(False)
        if address.is_group:
            try:
                aim_multicast(self._socket, address.interface, address.ttl)
            except ConfigError:
                self.close()
                raise
        self._dropped = 0
        if header:
            self.send(header)

    def send(self, data: bytes) -> None:
        try:
            self._socket.sendto(data, self._to)
        except OSError:
            self._dropped += 1

    def counts(self) -> dict[str, int]:
        return {"dropped": self._dropped}

    def close(self) -> None:
        self._socket.close()
