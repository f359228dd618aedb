"""A run's configuration: from a TOML file or a dictionary of its tables."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from fusion.config.registry import Registry
from fusion.config.validation import validated
from fusion.errors import ConfigError
from fusion.model.assumptions import TrackerSettings
from fusion.model.motion import Motion
from fusion.plugin import Sink, Source
from fusion.settings import ConfigPath, Settings


class Tables(Settings):
    """The top level of a configuration."""

    plugins: list[ConfigPath] = Field([], description="Python files that hold plugins.")
    tracker: dict[str, Any] = Field({}, description="The `[tracker]` table.")
    source: list[dict[str, Any]] = Field(min_length=1, description="A `[[source]]` table for each source.")
    sink: list[dict[str, Any]] = Field([], description="A `[[sink]]` table for each output. Default: standard output.")


@dataclass(frozen=True)
class Config:
    tracker: TrackerSettings
    motion: Motion | None
    sources: dict[str, Source]
    sinks: dict[str, Sink]
    plugin_files: dict[str, str]
    """The text of local plugins, by path."""

    @property
    def live(self) -> bool:
        return any(source.live for source in self.sources.values())


def load(config: str | Path | Mapping[str, Any], outputs: Sequence[str | dict[str, Any]] = ()) -> Config:
    """`outputs`, which are targets or `[[sink]]` tables, take the place of the configured sinks."""
    if isinstance(config, Mapping):
        tables, folder, place = config, Path.cwd(), partial(_place, "configuration", "")
    else:
        text = _text(Path(config))
        try:
            tables = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise ConfigError(f"{config}: not valid TOML: {error}") from None
        folder, place = Path(config).absolute().parent, partial(_place, str(config), text)
    for key in ("source", "sink"):
        if isinstance(tables.get(key), dict):
            raise ConfigError(f"{place('', 0, '')}: write [[{key}]], with two brackets")
    top = validated(Tables, tables, partial(place, "", 0), folder)
    files = {str(path): _text(path) for path in top.plugins}
    registry = Registry(files)
    tracker = validated(TrackerSettings, top.tracker, partial(place, "tracker", 0))
    motion = registry.named("motion", tracker.motion, place("tracker", 0, "motion")) if tracker.motion else None

    def build(kind: str, number: int, table: dict[str, Any]) -> Any:
        where = partial(place, kind, number)
        chosen = registry.named(kind, table.get("type"), where("type"))
        return validated(chosen, {key: value for key, value in table.items() if key != "type"}, where, folder)

    sources: dict[str, Source] = {}
    for number, table in enumerate(top.source):
        source = build("source", number, table)
        if source.name in sources or "|" in source.name:
            raise ConfigError(f"{place('source', number, 'name')}: give each source a name of its own, with no '|'")
        name = source.name or _unused(table["type"], sources)
        sources[name] = source.model_copy(update={"name": name})
    sources = {name: one.beside([s for s in sources.values() if s is not one]) for name, one in sources.items()}
    sinks: dict[str, Sink] = {}
    for number, table in enumerate(top.sink):
        sinks[_unused(table.get("type", ""), sinks)] = build("sink", number, table)
    if outputs or not sinks:
        sinks = {}
        for number, target in enumerate(outputs or ["-"]):
            if isinstance(target, dict):
                sinks[_unused(target.get("type", ""), sinks)] = build("sink", number, target)
            else:
                sinks[str(target)] = _output(registry, str(target))
    _check_together(sources, sinks)
    return Config(tracker, motion, sources, sinks, files)


def _text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}; check its path") from None
    try:
        return re.sub("\r\n?", "\n", raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: not UTF-8 text; save the file as UTF-8") from None


def _place(file: str, text: str, table: str, number: int, key: str) -> str:
    """The file, the line if it can be found, and the table."""
    headers = [found.end() for found in re.finditer(rf"(?m)^[ \t]*\[+ *{table} *\]", text)] if table else [0]
    title = f", {table}" + ("" if table == "tracker" else f" {number + 1}") if table else ""
    if not text or number >= len(headers):
        return file + title
    found = re.compile(rf"(?m)^[ \t\[]*{re.escape(key)}\b").search(text, headers[number]) if key else None
    inside = found and not (table and re.search(r"(?m)^[ \t]*\[+\w", text[headers[number] : found.start()]))
    line = text.count("\n", 0, found.start() if found and inside else headers[number]) + 1
    return f"{file}:{line}{title}"


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    return next(n for n in (name, *(f"{name}-{i}" for i in range(2, len(taken) + 3))) if n not in taken)


def _output(registry: Registry, target: str) -> Sink:
    for kind in registry.offered("sinks").values():
        if (settings := kind.recognise(target)) is not None:
            return validated(kind, settings, f"-o {target}", Path.cwd())
    raise ConfigError(f"-o {target}: no sink writes that; use an extension such as .csv, .jsonl or .html, a URL, or -")


def paths_of(settings: Settings) -> list[Path]:
    values = [item for value in vars(settings).values() for item in (value if isinstance(value, list) else [value])]
    return [value for value in values if isinstance(value, Path)]


def _check_together(sources: dict[str, Source], sinks: dict[str, Sink]) -> None:
    live = {source.live: name for name, source in sources.items()}
    if len(live) > 1:
        raise ConfigError(
            f"{live[True]} is a live feed and {live[False]} a recording; they share no clock, so run them apart"
        )
    used = {path.resolve(): f"read by {name}" for name, source in sources.items() for path in paths_of(source)}
    for name, sink in sinks.items():
        path = getattr(sink, "path", None)
        if isinstance(path, Path) and str(path) != "-":
            if path.resolve() in used:
                raise ConfigError(f"{path} is already {used[path.resolve()]}; write to another file")
            used[path.resolve()] = f"written by {name}"
