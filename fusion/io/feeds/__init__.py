"""Live feeds: TCP, UDP, serial ports and standard input."""

from fusion.io.feeds.heard import Datagram
from fusion.io.feeds.reading import datagrams, lines
from fusion.io.feeds.urls import check_url

__all__ = ["Datagram", "check_url", "datagrams", "lines"]
