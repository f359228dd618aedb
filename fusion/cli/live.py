"""The configuration that `fusion live` makes by listening to its feeds."""

import logging
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from operator import methodcaller
from pathlib import Path
from typing import Any

from fusion.cli.replay import options_of, readers_of, with_settings
from fusion.config.registry import Registry
from fusion.errors import ConfigError, FusionError
from fusion.io import Datagram, FilesOrFeed
from fusion.io.feeds import check_url
from fusion.io.feeds.heard import POLL, End, Note
from fusion.io.feeds.taps import Tap, tapped

log = logging.getLogger("fusion")
STEP = 2.0
SETTLE = 1.0  # seconds of a feed that are heard before it is judged
PATIENCE = 10.0  # seconds of silence that get a warning, and of unknown data that are an error
_SAMPLE_BYTES = 1 << 16
Chosen = dict[str, list[dict[str, Any]]]
"""By URL, the tables of the sources that read it."""


@contextmanager
def live_tables(
    targets: Sequence[str], assignments: Sequence[str], known: Chosen | None = None
) -> Iterator[dict[str, Any]]:
    """The feeds stay open meanwhile, and keep what they have given for their sources.

    A target is a URL, or `TYPE+URL` to name its source. A feed that is `known` is not listened to.
    """
    registry = Registry()
    kinds = {name: kind for name, kind in registry.offered("sources").items() if issubclass(kind, FilesOrFeed)}
    options = options_of(assignments)
    chosen: Chosen = {}
    for target in dict.fromkeys(targets):
        name, url = _split(target)
        check_url(url)
        tables = chosen.setdefault(url, [])
        if name := name or options.get("type", ""):
            if "url" not in registry.named("source", name, target).model_fields:
                raise ConfigError(f"{target}: the source {name} reads no feed; choose another, or use `fusion run`")
            tables.append({"type": name})
    chosen = {url: tables or (known or {}).get(url, []) for url, tables in chosen.items()}
    with ExitStack() as stack:
        idle_timeout = _idle_timeout(options)
        unknown = [url for url, tables in chosen.items() if not tables]
        listeners = [Listener(stack.enter_context(tapped(url, idle_timeout)), kinds, options) for url in unknown]
        while listeners := [listener for listener in listeners if not chosen[listener.url]]:
            time.sleep(2 * POLL)
            chosen |= {listener.url: listener.recognised() for listener in listeners}
        sources = [table | {"url": url} for url, tables in chosen.items() for table in tables]
        yield with_settings(sources, {"step": STEP}, assignments, registry)


def _split(target: str) -> tuple[str, str]:
    scheme, colon, rest = ("stdin:" if target == "-" else target).partition(":")
    name, _, scheme = scheme.rpartition("+")
    return name, scheme + colon + rest


def _idle_timeout(options: dict[str, Any]) -> float:
    try:
        return float(options["idle_timeout"])
    except (KeyError, TypeError, ValueError):  # the source will say what is wrong with it
        return float(FilesOrFeed.model_fields["idle_timeout"].default)


class Listener:
    """Shows the start of a feed to every source, until one knows it."""

    def __init__(self, tap: Tap, kinds: dict[str, type[FilesOrFeed]], options: dict[str, Any]) -> None:
        self.url = tap.url
        self._tap, self._kinds, self._options = tap, kinds, options
        self._began = time.time()
        self._warned: set[str] = set()

    def recognised(self) -> list[dict[str, Any]]:
        """The tables of the sources that read it; none while it is too soon to tell."""
        past = self._tap.past.look()
        for note in (heard.what for heard in past if isinstance(heard.what, Note)):
            self._warn(note.where, note.event)
        end = next((heard.what for heard in past if isinstance(heard.what, End)), None)
        if end and end.error:
            raise end.error
        data = [(heard.time, heard.what) for heard in past if isinstance(heard.what, Datagram)]
        first = next((moment for moment, datagram in data if datagram.data.strip()), None)
        if first is None:
            if end:
                raise FusionError(f"{self.url} ended with nothing in it")
            if time.time() > self._began + PATIENCE:
                self._warn(self.url, f"nothing has arrived; to start without it, name its source: ais-nmea+{self.url}")
            return []
        if not end and time.time() < first + SETTLE:
            return []
        pieces = [datagram for _, datagram in data]
        if tables := self._tables(pieces):
            log.info(f"reading {self.url} as " + " and ".join(table["type"] for table in tables))
        elif end or time.time() > first + PATIENCE:
            start = b"".join(piece.data for piece in pieces)[:40]
            remedy = "check ?baud=, or name" if self.url.startswith("serial:") else "name"
            raise FusionError(
                f"{self.url}: no source knows what it sends, which begins {start!r}; "
                f"{remedy} its source as in radar-csv+{self.url}, or write a configuration for `fusion run`"
            )
        return tables

    def _tables(self, pieces: list[Datagram]) -> list[dict[str, Any]]:
        """Datagrams are tried as they came, and then with the line ends that some senders leave out."""
        joined = b"".join(piece.data for piece in pieces)
        parted = b"".join(piece.data.rstrip(b"\r\n") + b"\n" if piece.ends else piece.data for piece in pieces)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            for number, data in enumerate(dict.fromkeys([joined, parted])):
                sample = Path(folder, f"feed-{number}")
                sample.write_bytes(data[:_SAMPLE_BYTES])
                if tables := readers_of(self._kinds, methodcaller("recognise_feed", sample, self._options)):
                    return tables
        return []

    def _warn(self, where: str, event: str) -> None:
        if event not in self._warned:
            self._warned.add(event)
            log.warning(f"{where}: {event}")
