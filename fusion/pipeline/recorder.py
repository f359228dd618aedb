"""`--record`: a thread that keeps what the live feeds send, and the configuration that replays it."""

import logging
import threading
import time
import tomllib
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import tomli_w

from fusion.config.loading import Config
from fusion.errors import ConfigError
from fusion.io import FilesOrFeed
from fusion.io.feeds import taps
from fusion.io.feeds.heard import POLL
from fusion.io.feeds.recorded import FeedFiles, stamp
from fusion.settings import Settings

log = logging.getLogger("fusion")
CONFIG = "config.toml"


def check_folder(folder: Path) -> None:
    """Make it, and see that any configuration there is a recording's."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ConfigError(f"--record {folder}: {error.strerror}; name a folder that can be written") from None
    if (folder / CONFIG).exists() and "recording" not in _tables_in(folder / CONFIG):
        raise ConfigError(f"--record {folder}: its {CONFIG} is not that of a recording; name another folder")


class Recorder:
    """It hears the feeds that this process has open."""

    def __init__(self, folder: Path, config: Config) -> None:
        self._path, self._config = folder / CONFIG, config
        self._sources = [
            source
            for source in config.sources.values()
            if isinstance(source, FilesOrFeed) and taps.is_open(str(source.url)) and type(source) in config.types
        ]
        for name in sorted(config.sources.keys() - {source.name for source in self._sources}):
            log.warning(f"source {name} is not recorded: it is on another node, or is no plugin's reader of a url")
        self._stack = ExitStack()
        self._feeds = []
        for url, timeout in {str(source.url): source.idle_timeout for source in self._sources}.items():
            backlog = self._stack.enter_context(self._stack.enter_context(taps.tapped(url, timeout)).attached())
            self._feeds.append((backlog, self._stack.enter_context(closing(FeedFiles(folder, url)))))
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)
        self._thread.start()

    def describe(self, step: float, first_step: float) -> None:
        """Write the configuration. One that is there already and differs is kept under a dated name."""
        earlier = _tables_in(self._path)
        tables = self._tables(step) | {
            "recording": earlier.get("recording") or {"folder": ".", "first_step": first_step}
        }
        if tables == earlier:
            return
        draft = self._path.with_suffix(".new")
        try:
            draft.write_bytes(tomli_w.dumps(tables).encode())
            if earlier:
                self._path.rename(self._path.with_suffix(f".{stamp(time.time())}.toml"))
            draft.replace(self._path)
        except OSError as error:
            log.warning(f"cannot write {self._path}: {error.strerror}; the tracking goes on")

    def close(self) -> None:
        self._stopped.set()
        self._thread.join(5)
        self._stack.close()

    def _keep(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._stopped.wait(POLL)
            for backlog, files in self._feeds:
                files.write(backlog.take())

    def _tables(self, step: float) -> dict[str, Any]:
        """With no sinks, lest a replay write over the live run's files."""
        config = self._config
        tables = {
            "plugins": list(config.plugin_files),
            "tracker": _table(config.tracker) | {"step": step},
            "source": [{"type": config.types[type(source)], **_table(source)} for source in self._sources],
            "zone": list(map(_table, config.zones)),
            "alarms": config.alarms and _table(config.alarms),
        }
        return {key: table for key, table in tables.items() if table}


def _table(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_unset=True, exclude_none=True, exclude={"engine", "resources"})


def _tables_in(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return tomllib.loads(path.read_text("utf-8"))
    return {}
