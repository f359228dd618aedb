"""The URLs of live feeds."""

import re
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

from fusion.errors import ConfigError
from fusion.io.feeds.multicast import is_group

FORMS = "tcp://HOST:PORT, udp://HOST:PORT, udp://GROUP:PORT?interface=NAME, serial://DEVICE?baud=RATE or stdin:"
USUAL_BAUD = "38400"  # that of AIS


class Url(NamedTuple):
    scheme: str
    host: str = ""
    """Or a serial port's device."""
    port: int = 0
    interface: str | None = None
    baud: int = 0


def check_url(url: str) -> Url:
    """The parts of a feed's URL, or `ConfigError`. No host means loopback."""
    try:
        parts = urlsplit(url)
        options = dict(parse_qsl(parts.query, keep_blank_values=True))
        if parts.scheme == "serial":
            parsed = _serial(unquote(parts.netloc + parts.path), options.pop("baud", USUAL_BAUD))
        elif parts.scheme in ("tcp", "udp") and parts.port:
            host = parts.hostname or "127.0.0.1"
            host.encode("idna")
            joins = parts.scheme == "udp" and is_group(host)
            parsed = Url(parts.scheme, host, parts.port, options.pop("interface", None) if joins else None)
        elif url == "stdin:":
            parsed = Url("stdin")
        else:
            raise ValueError(url)
        if options:
            raise ValueError(url)
    except ValueError:
        raise ConfigError(f"url {url!r} is not {FORMS}") from None
    return parsed


def _serial(device: str, baud: str) -> Url:
    if not device or not 0 < int(baud) < 2**31:
        raise ValueError(device)
    return Url("serial", re.sub(r"(?i)^/(?=COM\d+$)", "", device), baud=int(baud))
