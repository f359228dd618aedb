"""Where a socket sink sends."""

import socket
from ipaddress import ip_address
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from fusion import ConfigError

SCHEMES = ("tcp", "tcp-server", "udp")


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    interface: str | None = None
    """For a multicast group, as is `ttl`."""
    ttl: int = 1

    @staticmethod
    def parse(url: str) -> "Address":
        """Raises ValueError. With no host it is loopback."""
        parts = urlsplit(url)
        if parts.scheme not in SCHEMES or not parts.port or parts.path not in ("", "/"):
            raise ValueError(f"{url!r} is not tcp://HOST:PORT, tcp-server://HOST:PORT or udp://HOST:PORT")
        host = parts.hostname or "127.0.0.1"
        host.encode("idna")  # the resolver would raise this error later, in another thread
        if not parts.query:
            return Address(parts.scheme, host, parts.port)
        options = dict(parse_qsl(parts.query, keep_blank_values=True))
        interface, ttl = options.pop("interface", None), options.pop("ttl", "1")
        if options or parts.scheme != "udp" or not _is_group(host) or not (ttl.isdecimal() and int(ttl) < 256):
            raise ValueError(f"{url!r} has options; the only ones are udp://GROUP:PORT?interface=NAME&ttl=HOPS")
        return Address(parts.scheme, host, parts.port, interface, int(ttl))

    @property
    def is_group(self) -> bool:
        return _is_group(self.host)

    def __str__(self) -> str:
        return f"{self.scheme}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def resolve(self) -> tuple[socket.AddressFamily, Any]:
        """The family and socket address, IPv4 if the host has both."""
        try:
            family, *_, address = min(socket.getaddrinfo(self.host, self.port), key=lambda found: found[0])
        except OSError as error:
            raise ConfigError(f"cannot find the host of {self}: {error.strerror}") from None
        return family, address

    def listen(self) -> socket.socket:
        family, address = self.resolve()
        try:
            return socket.create_server(address, family=family)
        except OSError as error:
            raise ConfigError(f"cannot listen on {self}: {error.strerror}; choose another address") from None


def _is_group(host: str) -> bool:
    try:
        return ip_address(host).is_multicast
    except ValueError:
        return False
