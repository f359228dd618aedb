"""A live run cannot be repeated, so its files are never written over, and it outlasts whatever is done to them."""

import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from fusion import FusionError
from fusion_sinks.files import AppendFile, CannotResume, checked_size

log = logging.getLogger("fusion.sinks")
UNSAVED = 600.0  # seconds after a checkpoint within which a file's later rows can be those of its next step


def dated_name(path: Path, written: Path, is_free: Callable[[Path], bool]) -> Path:
    """A name beside `path` that holds the time at which `written` last was."""
    stamp = f"{datetime.fromtimestamp(written.stat().st_mtime, UTC):%Y-%m-%dT%H%M%SZ}"
    names = (path.with_suffix(f".{stamp}{f'-{n}' if n else ''}{path.suffix}") for n in count())
    return next(filter(is_free, names))


def keep(path: Path, header: bytes = b"") -> None:
    """Move a file out of the way, if it holds more than a header."""
    path = path.resolve()
    if path.is_file() and path.stat().st_size > len(header):
        path.rename(kept := dated_name(path, path, lambda name: not name.exists()))
        log.info(f"kept what {path} held as {kept.name}")


class LiveFile(AppendFile):
    """If its file is renamed, deleted, emptied or changed, it begins another."""

    def __init__(self, path: Path, header: bytes, position: Any, overwrite: bool) -> None:
        self._header, size = header, 0
        if position:
            try:
                size = checked_size(path, position)
                if (status := path.stat()).st_size > size and status.st_mtime > position.get(
                    "at", time.time()
                ) + UNSAVED:
                    raise CannotResume(path, "it has been written to long after the checkpoint")
            except CannotResume as error:
                size = 0
                log.warning(f"{path}: {error.cause}; beginning another")
        if not size and (position or not overwrite):
            keep(path, header)
        super().__init__(path, size)
        if not size:
            super().send(header)

    def send(self, data: bytes) -> None:
        self.reopen()
        try:
            super().send(data)
        except FusionError:  # it was taken away just now
            self.reopen()
            super().send(data)

    def reopen(self) -> None:
        if self.is_in_place() and self.is_whole():
            return
        if self.is_whole() and not self.is_deleted():
            log.info(f"{self.path} was renamed; beginning another")
        else:
            log.warning(f"{self.path} was deleted, emptied or changed; beginning another")
        self.close()
        self.path.parent.mkdir(parents=True, exist_ok=True)
        keep(self.path)
        self.begin(0)
        super().send(self._header)

    def checkpoint(self) -> Any:
        return super().checkpoint() | {"at": time.time()}
