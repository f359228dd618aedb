"""The checkpoint file: a msgpack map of `format`, `version`, `crc32` and `body`, which is msgpack again.

msgpack holds at most 4 GiB in a value, so a body or an array that is longer than `PIECE` is a list of pieces.
"""

import logging
import os
import sys
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from fusion.config.loading import Config
from fusion.errors import ConfigError, FusionError
from fusion.pipeline.changes import carried, changes, of_kind, parts_of

log = logging.getLogger("fusion")
FORMAT = "track-fusion checkpoint"
VERSION = 3  # `migration` takes the states of earlier ones
READ = (1, 2, 3)
ARRAY = 1  # the msgpack extension that holds [dtype, shape, bytes]
PIECES = "array in pieces"  # the only key of a map that holds [dtype, shape, pieces]
PIECE = 1 << 30  # bytes
HELD = (5, 32, 33)  # Windows' errors for a file that another program has open
HELD_WAITS = (0.02, 0.1, 0.3)  # seconds
HINDSIGHT = "--hindsight"  # among the settings of such a run
REMEDY = "it is untouched; move it away to start afresh"


def stored(path: Path) -> dict[str, Any] | None:
    """The `settings`, `state` and `outputs` that were last written, or None if there is no file yet."""
    if not path.exists():
        if not os.access(path.absolute().parent, os.W_OK):
            raise ConfigError(f"{path}: its folder does not exist or cannot be written; choose another")
        return None
    try:
        outer = msgpack.unpackb(path.read_bytes())
        known, version = outer["format"] == FORMAT, outer["version"]
        whole = version not in READ or zlib.crc32(packed := _joined(outer.pop("body"))) == outer["crc32"]
    except OSError as error:
        raise ConfigError(f"--checkpoint {path}: {error.strerror}; name a file that can be read") from None
    except (ValueError, TypeError, LookupError, msgpack.UnpackException):
        known = False
    if not known or not whole:
        cause = "its checksum is wrong" if known else "it is cut short, or is no checkpoint"
        raise FusionError(f"{path} is damaged: {cause}; {REMEDY}")
    if version not in READ:
        raise FusionError(f"{path} has format version {version}, and this release reads up to {VERSION}; upgrade")
    body = dict(msgpack.unpackb(packed, ext_hook=_array, object_hook=_from_pieces, strict_map_key=False))
    if "coordinator" in body["state"]:  # before version 3, a filter's state knew its sources by their order alone
        body["state"].setdefault("names", list(of_kind("source", body["settings"])))
    return body


class CheckpointFile:
    def __init__(self, path: Path, config: Config) -> None:
        self.path = path
        self.settings = parts_of(config)
        self.changes: list[str] = []
        """Since the configuration that `read` found."""
        self._held = False

    def read(self) -> dict[str, Any] | None:
        """What was last written, with `outputs` for today's sinks in their order; or None to start afresh."""
        if (body := stored(self.path)) is None:
            return None
        old, new = body["settings"], self.settings
        if (HINDSIGHT in old) != (HINDSIGHT in new):
            cause = f"{HINDSIGHT} was {'added' if HINDSIGHT in new else 'removed'}"
            raise ConfigError(f"{self.path} is from another configuration: {cause}; {REMEDY}")
        self.changes = list(changes(old, new))
        if HINDSIGHT in new and (self.changes or list(old) != list(new)):
            cause = "; ".join(self.changes) or "the order is another"
            log.warning(f"since {self.path}, {cause}; with hindsight any row may depend on that; starting again")
            return None
        return body | {"outputs": carried(old, body["outputs"], new)}

    def write(self, state: dict[str, Any], outputs: list[Any]) -> None:
        body = msgpack.packb({"settings": self.settings, "state": state, "outputs": outputs}, default=_extension)
        outer = {"format": FORMAT, "version": VERSION, "crc32": zlib.crc32(body), "body": _cut(body)}
        self._store(msgpack.packb(outer))

    def _store(self, data: bytes) -> None:
        """While a virus scanner or backup has the file open, Windows will not replace it. The next save tries again."""
        draft = self.path.with_name(self.path.name + ".new")
        for wait in (0, *(() if self._held else HELD_WAITS)):
            time.sleep(wait)
            try:
                with draft.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self.path)
            except OSError as error:
                with suppress(OSError):
                    draft.unlink()
                if getattr(error, "winerror", None) not in HELD and not _is_locked(error, draft):
                    raise FusionError(
                        f"cannot write {self.path}: {error.strerror}; put that right and run the same command"
                    ) from None
            else:
                if self._held:
                    log.info(f"{self.path} is being saved again")
                self._held = False
                return
        if not self._held:
            log.warning(f"another program has {self.path} open; it keeps an earlier step until that lets go")
        self._held = True


def _is_locked(error: OSError, file: Path) -> bool:
    """`open` gives no Windows error number."""
    return sys.platform == "win32" and isinstance(error, PermissionError) and file.exists()


def _extension(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value.nbytes > PIECE:
        return {PIECES: [value.dtype.str, value.shape, _cut(np.ascontiguousarray(value).reshape(-1).view(np.uint8))]}
    return msgpack.ExtType(ARRAY, msgpack.packb([value.dtype.str, value.shape, value.tobytes()]))


def _array(code: int, data: bytes) -> np.ndarray:
    dtype, shape, raw = msgpack.unpackb(data)
    return np.frombuffer(raw, dtype).reshape(shape)


def _from_pieces(mapping: dict[Any, Any]) -> Any:
    if PIECES not in mapping:
        return mapping
    dtype, shape, pieces = mapping[PIECES]
    return np.frombuffer(_joined(pieces), dtype).reshape(shape)


def _cut(data: Any) -> memoryview | list[memoryview]:
    view = memoryview(data)
    return view if len(view) <= PIECE else [view[start : start + PIECE] for start in range(0, len(view), PIECE)]


def _joined(pieces: bytes | list[bytes]) -> bytes:
    return b"".join(pieces) if isinstance(pieces, list) else pieces
