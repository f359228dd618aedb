"""The configuration that `fusion replay` makes of its files and `--set` options."""

import glob
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from fusion.config.registry import Registry
from fusion.config.validation import suggestion
from fusion.errors import ConfigError, FusionError
from fusion.io import TableSource
from fusion.io.files import head, keep_pipe
from fusion.io.magic import describe
from fusion.model.assumptions import TrackerSettings
from fusion.model.sensor import Sensor
from fusion.plugin import Source

Kind = TypeVar("Kind", bound=Source)


def replay_tables(patterns: Sequence[str], assignments: Sequence[str]) -> dict[str, Any]:
    """Each `key=value` goes to the tracker, or to every source that knows it.

    `type` names the source that reads all the files, in place of recognising each.
    """
    registry = Registry()
    kinds = registry.offered("sources")
    named = [text.removeprefix("type=") for text in assignments if text.startswith("type=")]
    if named and "path" not in registry.named("source", named[-1], "--set type").model_fields:
        raise ConfigError(f"--set type={named[-1]}: that source reads no file; choose another, or use `fusion run`")
    options = options_of(assignments)
    groups: dict[str, tuple[dict[str, Any], list[Any]]] = {}
    for path in _files(patterns):
        for table in [{"type": named[-1], "path": path}] if named else _recognised(kinds, path, options):
            given = table.pop("path")
            groups.setdefault(repr(table), (table, []))[1].append(given)
    sources = [table for table, _ in groups.values()]
    for table, paths in groups.values():
        table["path"] = paths if len(paths) > 1 else paths[0]
    return with_settings(sources, {"step": 10.0}, assignments, registry)


def options_of(assignments: Sequence[str]) -> dict[str, Any]:
    return {key: _value(text) for key, _, text in (assignment.partition("=") for assignment in assignments)}


def with_settings(
    sources: list[dict[str, Any]], tracker: dict[str, Any], assignments: Sequence[str], registry: Registry
) -> dict[str, Any]:
    kinds = registry.offered("sources")
    takers = [(tracker, TrackerSettings.model_fields), *((t, kinds[t["type"]].model_fields) for t in sources)]
    known = [key for _, keys in takers for key in keys]
    for assignment in (text for text in assignments if not text.startswith("type=")):
        key, equals, text = assignment.partition("=")
        if not equals or key not in known:
            raise ConfigError(f"--set {assignment}: " + (suggestion(key, known) if equals else "write key=value"))
        for table in (table for table, keys in takers if key in keys):
            table[key] = _value(text)
    return {"tracker": tracker, "source": sources}


def _files(patterns: Sequence[str]) -> Iterator[Path]:
    for pattern in patterns:
        matches = [pattern] if pattern == "-" or Path(pattern).exists() else sorted(glob.glob(pattern))
        if not matches:
            raise ConfigError(f"{pattern}: no such file; check its path")
        for path in map(Path, matches):
            if path.is_dir():
                raise ConfigError(f"{path} is a folder; name the files in it, such as '{path / '*'}'")
            yield path


def readers_of(kinds: Mapping[str, type[Kind]], ask: Callable[[type[Kind]], Any]) -> list[dict[str, Any]]:
    """The first source of reports and the first sensor that give settings when asked: one input may hold both.

    A table's rows are all of one kind, so it has one reader.
    """
    tables: dict[bool, dict[str, Any]] = {}
    for name, kind in kinds.items():
        is_sensor, is_table = issubclass(kind, Sensor), issubclass(kind, TableSource)
        if is_sensor not in tables and not (is_table and tables) and (settings := ask(kind)) is not None:
            tables[is_sensor] = {"type": name, **settings}
            if is_table:
                break
    return list(tables.values())


def _recognised(kinds: dict[str, type[Source]], path: Path, options: dict[str, Any]) -> list[dict[str, Any]]:
    if tables := readers_of(kinds, lambda kind: kind.recognise_with(path, options)):
        if len(tables) > 1:
            keep_pipe(path)
        return tables
    of_reports = (kind for kind in kinds.values() if issubclass(kind, TableSource) and not issubclass(kind, Sensor))
    if why := next(filter(None, (kind.why_not(path, options) for kind in of_reports)), None):
        raise FusionError(why)
    start = head(path, 1024)
    if cause := describe(start):
        raise FusionError(f"{path}: {cause}")
    if start.count(0) > len(start) // 50 and 0 in start[1::2] and 0 in start[::2]:  # unlike UTF-16
        raise FusionError(f"{path}: this is a binary file of a kind that no source knows; name one with --set type=")
    raise FusionError(
        f"{path}: found no AIS sentences, SBS messages or table with time, latitude and longitude;"
        """ name its headings, as in --set 'columns={time="When"}', or its source, as in --set type=reports-csv,"""
        " or write a configuration for `fusion run`"
    )


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
