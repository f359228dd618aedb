"""The checkpoint file: a msgpack map of `format`, `version`, `crc32` and `body`, which is msgpack again."""

import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from fusion.config.loading import Config, paths_of
from fusion.errors import ConfigError, FusionError

FORMAT = "track-fusion checkpoint"
VERSION = 1
ARRAY = 1  # the msgpack extension that holds [dtype, shape, bytes]
MAY_CHANGE = {"engine", "latency", "resources"}


class CheckpointFile:
    def __init__(self, path: Path, config: Config) -> None:
        self.path = path
        if path.resolve() in (p.resolve() for sink in config.sinks.values() for p in paths_of(sink)):
            raise ConfigError(f"--checkpoint {path} is also a sink's file; name another")
        parts: dict[str, Any] = {"tracker": config.tracker}
        parts |= {f"source {name}": source for name, source in config.sources.items()}
        parts |= {f"sink {name}": sink for name, sink in config.sinks.items()}
        # Defaults are left out, so that a setting added in a later release refuses no checkpoint.
        self.settings = {
            part: {"order": number, "type": type(settings).__name__}
            | settings.model_dump(mode="json", exclude_defaults=True, exclude=MAY_CHANGE)
            for number, (part, settings) in enumerate(parts.items())
        }

    def read(self) -> dict[str, Any] | None:
        """What was last written, or None if there is no file yet."""
        if not self.path.exists():
            if not os.access(self.path.absolute().parent, os.W_OK):
                raise ConfigError(f"{self.path}: its folder does not exist or cannot be written; choose another")
            return None
        remedy = "it is untouched; move it away to start afresh"
        try:
            outer = msgpack.unpackb(self.path.read_bytes())
            known, version = outer["format"] == FORMAT, outer["version"]
            whole = version != VERSION or zlib.crc32(outer["body"]) == outer["crc32"]
        except OSError as error:
            raise ConfigError(f"--checkpoint {self.path}: {error.strerror}; name a file that can be read") from None
        except (ValueError, TypeError, LookupError, msgpack.UnpackException):
            known = False
        if not known or not whole:
            cause = "its checksum is wrong" if known else "it is cut short, or is no checkpoint"
            raise FusionError(f"{self.path} is damaged: {cause}; {remedy}")
        if version != VERSION:
            raise FusionError(f"{self.path} has format version {version}, and this release reads {VERSION}; upgrade")
        body = msgpack.unpackb(outer["body"], ext_hook=_array, strict_map_key=False)
        if difference := _difference(body["settings"], self.settings):
            raise ConfigError(f"{self.path} is from another configuration: {difference}; {remedy}")
        return dict(body)

    def write(self, state: dict[str, Any], outputs: list[Any]) -> None:
        body = msgpack.packb({"settings": self.settings, "state": state, "outputs": outputs}, default=_extension)
        outer = {"format": FORMAT, "version": VERSION, "crc32": zlib.crc32(body), "body": body}
        draft = self.path.with_name(self.path.name + ".new")
        try:
            with draft.open("wb") as file:
                file.write(msgpack.packb(outer))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise FusionError(
                f"cannot write {self.path}: {error.strerror}; put that right and run the same command"
            ) from None


def _difference(old: dict[str, Any], new: dict[str, Any]) -> str:
    for part in old | new:
        if part not in old or part not in new:
            return f"{part} was {'added' if part in new else 'removed'}"
    for part, settings in old.items():
        for key in settings | new[part]:
            if settings.get(key) != new[part].get(key):
                return f"{part} had {key} {settings.get(key, 'unset')}, and now has {new[part].get(key, 'it unset')}"
    return ""


def _extension(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return msgpack.ExtType(ARRAY, msgpack.packb([value.dtype.str, value.shape, value.tobytes()]))


def _array(code: int, data: bytes) -> np.ndarray:
    dtype, shape, raw = msgpack.unpackb(data)
    return np.frombuffer(raw, dtype).reshape(shape)
