"""Which sink an `-o TARGET` means."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fusion.config.registry import Registry
from fusion.config.validation import validated
from fusion.errors import ConfigError
from fusion.plugin import Sink


def sink_for(registry: Registry, target: str) -> Sink:
    kinds = registry.offered("sinks")
    for name, settings in readings(kinds, target):
        return validated(kinds[name], settings, f"-o {target}", Path.cwd())
    raise ConfigError(f"-o {target}: no sink writes that; use an extension such as .csv, .jsonl or .html, a URL, or -")


def readings(kinds: Mapping[str, type[Sink]], target: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The sinks that would write there, with their settings. `TYPE:PLACE` chooses one whatever the extension."""
    prefix, _, place = target.partition(":")
    if prefix in kinds and place and not place.startswith("//"):
        settings = kinds[prefix].recognise(target)
        if settings is None or target in settings.values():  # it goes by the extension, and knows of no prefix
            settings = (settings or {}) | {"url" if "://" in place else "path": place}
        yield prefix, settings
    else:
        yield from ((name, found) for name, kind in kinds.items() if (found := kind.recognise(target)) is not None)
