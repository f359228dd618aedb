"""A run's configuration: from a TOML file or a dictionary of its tables."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from fusion.config.registry import Registry
from fusion.config.targets import sink_for
from fusion.config.text import place_of, text_of
from fusion.config.validation import validated
from fusion.errors import ConfigError
from fusion.events import Alarms, Zone
from fusion.model.assumptions import TrackerSettings
from fusion.model.motion import Motion
from fusion.plugin import Sink, Source
from fusion.settings import ConfigPath, Settings

Given = str | Path | Mapping[str, Any] | Sequence[Source]
"""A TOML file, a dictionary of its tables, or just the sources."""
Target = str | Path | dict[str, Any] | Sink
Place = Callable[[str, int, str], str]


class Tables(Settings):
    """The top level of a configuration."""

    plugins: list[ConfigPath] = Field([], description="Python files that hold plugins.")
    tracker: dict[str, Any] = Field({}, description="The `[tracker]` table.")
    source: list[dict[str, Any]] = Field(min_length=1, description="A `[[source]]` table for each source.")
    sink: list[dict[str, Any]] = Field([], description="A `[[sink]]` table for each output. Default: standard output.")
    zone: list[dict[str, Any]] = Field([], description="A `[[zone]]` table for each guard zone.")
    alarms: dict[str, Any] = Field({}, description="The `[alarms]` table.")
    recording: dict[str, Any] | None = Field(None, description="The `[recording]` table, which `--record` writes.")


class Recorded(Settings):
    """With it, each source that has a `url` reads what `--record` kept of that feed."""

    folder: ConfigPath = Field(description="Where the feeds' files are.")
    first_step: float = Field(0.0, description="Unix seconds at which the live run's first step ended.")


@dataclass(frozen=True)
class Config:
    tracker: TrackerSettings
    motion: Motion | None
    sources: dict[str, Source]
    sinks: dict[str, Sink]
    plugin_files: dict[str, str]
    """The text of local plugins, by path."""
    zones: Sequence[Zone] = ()
    alarms: Alarms | None = None
    recording: Recorded | None = None
    file: Path | None = None
    """The one that it was read from."""
    types: dict[type, str] = field(default_factory=dict)
    """What a `[[source]]` table calls each kind of source."""

    @property
    def live(self) -> bool:
        return any(source.live for source in self.sources.values())


def load(config: Given, outputs: Sequence[Target] = ()) -> Config:
    """`outputs`, which are targets, `[[sink]]` tables or sinks, take the place of the configured sinks."""
    tables, file, place = _tables(config)
    folder = file.absolute().parent if file else Path.cwd()
    plain = dict(tables)
    for key in ("source", "sink", "zone"):
        if isinstance(tables.get(key), dict):
            raise ConfigError(f"{place('', 0, '')}: write [[{key}]], with two brackets")
        if isinstance(tables.get(key), list | tuple):
            plain[key] = [{} if isinstance(table, Settings) else table for table in tables[key]]
    if isinstance(alarms := tables.get("alarms"), Alarms):
        plain["alarms"] = alarms.model_dump()
    top = validated(Tables, plain, partial(place, "", 0), folder)
    files = {str(path): text_of(path) for path in top.plugins}
    builder = Builder(Registry(files), place, folder)
    tracker = builder.checked(TrackerSettings, "tracker", 0, top.tracker)
    motion = builder.registry.named("motion", tracker.motion, place("tracker", 0, "motion")) if tracker.motion else None
    sources = builder.sources(tables["source"])
    sinks = builder.sinks(tables.get("sink", ()))
    if outputs or not sinks:
        sinks = builder.sinks(outputs or ["-"])
    live = {source.live: name for name, source in sources.items()}
    if len(live) > 1:
        raise ConfigError(
            f"{live[True]} is a live feed and {live[False]} a recording; they share no clock, so run them apart"
        )
    return Config(
        tracker,
        motion,
        sources,
        sinks,
        files,
        zones=[builder.checked(Zone, "zone", number, table) for number, table in enumerate(tables.get("zone", ()))],
        alarms=builder.checked(Alarms, "alarms", 0, top.alarms),
        recording=None if top.recording is None else builder.checked(Recorded, "recording", 0, top.recording),
        file=file,
        types=builder.types("source"),
    )


def load_sinks(outputs: Sequence[Target]) -> dict[str, Sink]:
    """As `load` names and makes them, for when the sources are not yet known."""
    return Builder(Registry(), partial(place_of, "configuration", ""), Path.cwd()).sinks(outputs)


def _tables(config: Given) -> tuple[Mapping[str, Any], Path | None, Place]:
    if not isinstance(config, str | Path):
        tables = config if isinstance(config, Mapping) else {"source": config}
        return tables, None, partial(place_of, "configuration", "")
    text = text_of(Path(config))
    try:
        return tomllib.loads(text), Path(config), partial(place_of, str(config), text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{config}: not valid TOML: {error}") from None


@dataclass(frozen=True)
class Builder:
    """Makes each table into its settings. An object that is given in a table's place is used as it is."""

    registry: Registry
    place: Place
    folder: Path

    def checked(self, kind: type[Settings], title: str, number: int, table: Any) -> Any:
        if isinstance(table, kind):
            return table
        return validated(kind, table, partial(self.place, title, number), self.folder)

    def types(self, kind: str) -> dict[type, str]:
        return {plugin: name for name, plugin in self.registry.offered(kind + "s").items()}

    def sources(self, tables: Sequence[Any]) -> dict[str, Source]:
        sources: dict[str, Source] = {}
        for number, table in enumerate(tables):
            kind, source = self._plugin("source", number, table)
            if source.name in sources or "|" in source.name:
                where = self.place("source", number, "name")
                raise ConfigError(f"{where}: give each source a name of its own, with no '|'")
            name = source.name or _unused(kind, sources)
            sources[name] = source.model_copy(update={"name": name})
        return {name: one.beside([s for s in sources.values() if s is not one]) for name, one in sources.items()}

    def sinks(self, targets: Sequence[Target]) -> dict[str, Sink]:
        sinks: dict[str, Sink] = {}
        for number, target in enumerate(targets):
            if isinstance(target, str | Path):
                sinks[str(target)] = sink_for(self.registry, str(target))
            else:
                kind, sink = self._plugin("sink", number, target)
                sinks[_unused(kind, sinks)] = sink
        return sinks

    def _plugin(self, kind: str, number: int, table: Any) -> tuple[str, Any]:
        """The name of its type, and the source or sink."""
        if isinstance(table, Source if kind == "source" else Sink):
            return self.types(kind).get(type(table), type(table).__name__), table
        if not isinstance(table, Mapping):
            where = self.place(kind, number, "")
            raise ConfigError(f"{where}: a {type(table).__name__} is neither a table nor a fusion.{kind.title()}")
        chosen = self.registry.named(kind, table.get("type"), self.place(kind, number, "type"))
        return table["type"], self.checked(chosen, kind, number, {k: v for k, v in table.items() if k != "type"})


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    return next(n for n in (name, *(f"{name}-{i}" for i in range(2, len(taken) + 3))) if n not in taken)


def paths_of(settings: Settings) -> list[Path]:
    """Those of the settings within it too."""
    values = [item for value in vars(settings).values() for item in (value if isinstance(value, list) else [value])]
    within = [path for value in values if isinstance(value, Source | Sink) for path in paths_of(value)]
    return [value for value in values if isinstance(value, Path)] + within
