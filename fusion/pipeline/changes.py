"""How a run's configuration differs from that of its checkpoint, and which of its outputs are still the same."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from fusion.config.loading import Config
from fusion.settings import Settings

Parts = dict[str, dict[str, Any]]
"""The settings of `tracker`, `source NAME`, `sink NAME` and so on, as plain data."""

UNSAID = {"engine", "latency", "resources", "threads"}  # of how it is run, and not of what it tracks


def parts_of(config: Config) -> Parts:
    parts: dict[str, Settings] = {"tracker": config.tracker}
    parts |= {f"source {name}": source for name, source in config.sources.items()}
    parts |= {f"sink {name}": sink for name, sink in config.sinks.items()}
    parts |= {f"zone {zone.name or number}": zone for number, zone in enumerate(config.zones, 1)}
    parts |= {"[alarms]": config.alarms} if config.alarms and config.alarms.model_fields_set else {}
    return described(parts)


def described(parts: Mapping[str, Settings]) -> Parts:
    """Defaults are left out, so that a setting added in a later release is no change."""
    return {
        part: {"order": number, "type": type(settings).__name__}
        | settings.model_dump(mode="json", exclude_defaults=True, exclude=UNSAID)
        for number, (part, settings) in enumerate(parts.items())
    }


def of_kind(kind: str, parts: Parts) -> Parts:
    """The sources or sinks by name, in their order."""
    return {part.removeprefix(f"{kind} "): own for part, own in parts.items() if part.startswith(f"{kind} ")}


def changes(old: Parts, new: Parts) -> Iterator[str]:
    for part in old | new:
        if part not in old or part not in new:
            yield f"{part} was {'added' if part in new else 'removed'}"
            continue
        for key in old[part] | new[part]:
            if key != "order" and old[part].get(key) != new[part].get(key):
                yield f"{part} had {key} {old[part].get(key, 'unset')}, and now has {new[part].get(key, 'it unset')}"


def carried(old: Parts, saved: list[Any], new: Parts) -> list[Any]:
    """For each new sink, what the old one saved that wrote the same thing to the same place; else None.

    Names will not do, since `csv-2` becomes `csv` when the sink before it is removed.
    """
    before, now = of_kind("sink", old), of_kind("sink", new)
    if list(before.items()) == list(now.items()):
        return saved
    unclaimed = dict(zip(before, saved, strict=True))
    found: dict[str, Any] = {}
    tests: list[Callable[[dict[str, Any], dict[str, Any]], bool]] = [_same_place, _moved]
    for is_same in tests:
        for name in (name for name in now if name not in found):
            alike = [key for key in unclaimed if _format(before[key]) == _format(now[name])]
            if same := [key for key in alike if is_same(before[key], now[name])]:
                found[name] = unclaimed.pop(name if name in same else same[0])
    return [found.get(name) for name in now]


def _format(sink: dict[str, Any]) -> tuple[Any, ...]:
    return sink["type"], sink.get("csv")


def _same_place(old: dict[str, Any], new: dict[str, Any]) -> bool:
    if old.get("path") and new.get("path"):
        return Path(old["path"]).resolve() == Path(new["path"]).resolve()
    return (old.get("path"), old.get("url")) == (new.get("path"), new.get("url"))


def _moved(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """As with a folder that was renamed or copied. The sink checks that the file holds what it wrote."""
    path = Path(new.get("path") or "")
    if not path.name or path.name != Path(old.get("path") or "").name:
        return False
    return path.exists() or path.with_name(f".{path.name}.spool").exists()
