"""One call from tables of observations to tables of tracks."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fusion.config.loading import Target, load
from fusion.errors import ConfigError
from fusion.frames.collecting import Collector
from fusion.frames.libraries import as_arrow, as_given, libraries_of, read_parquet
from fusion.io import TableSource
from fusion.model.assumptions import TrackerSettings
from fusion.plugin import Source
from fusion.runner import Options, run_loaded

OF_A_RADAR = {"scan_period", "position", "max_range"}


@dataclass(frozen=True)
class Fused:
    """Tables with the columns of the outputs of these names. Times are in UTC, and a missing number is null."""

    tracks: Any
    events: Any
    associations: Any
    activities: Any = None
    """With hindsight."""


def fuse(
    sources: Mapping[str, Any],
    *,
    hindsight: bool = False,
    zones: Any = (),
    alarms: Any = None,
    activities: Any = None,
    **tracker: Any,
) -> Fused:
    """Fuse pandas, GeoPandas, Polars or Arrow tables of plots and reports, into tables of the first one's kind.

    Each source is a table of reports; or a dictionary of a `table` and the settings of its `[[source]]`, whose `type`
    is by default `radar-csv` if those describe a radar; or a `Source`. `activities` holds the settings of
    that sink. The other keywords are those of `[tracker]`.
    """
    collector = Collector()
    tables = {"tracker": tracker, "zone": list(zones), "alarms": alarms or {}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "activities.parquet")
        sinks: list[Target] = [{"type": "activities", "path": path, **(activities or {})}] if hindsight else []
        tracks, libraries = _run(sources, tables, [collector, *sinks], hindsight)
        events, associations = (as_given(table, libraries) for table in collector.tables())
        return Fused(tracks, events, associations, read_parquet(path, libraries) if hindsight else None)


def voyages(reports: Any, *, hindsight: bool = True, **settings: Any) -> Any:
    """The tracks of a pandas, GeoPandas, Polars or Arrow table of reports, as a table of the same kind.

    Its columns are found as those of a CSV file are, and the result has those of a Parquet output. The keywords are
    what `fusion replay --set` takes, but `rows` is "observed" unless it is given.
    """
    tracker = {key: settings.pop(key) for key in list(settings) if key in TrackerSettings.model_fields}
    source = {"type": "reports-csv", **settings, "table": reports}
    return _run({"reports": source}, {"tracker": {"rows": "observed"} | tracker}, [], hindsight)[0]


def _run(
    sources: Mapping[str, Any], tables: dict[str, Any], sinks: list[Target], hindsight: bool
) -> tuple[Any, set[str]]:
    """The tracks, and the libraries of the first table."""
    if not isinstance(sources, Mapping):
        raise TypeError('name each source, as in fuse({"ais": reports})')
    data: dict[str, Any] = {}
    listed: list[Any] = []
    for name, given in sources.items():
        if isinstance(given, Source):
            listed.append(given.model_copy(update={"name": name}))
            continue
        settings = dict(given) if isinstance(given, dict) and "table" in given else {"table": given}
        data[settings.get("name") or name] = settings.pop("table")
        kind = "radar-csv" if settings.keys() & OF_A_RADAR else "reports-csv"
        listed.append({"type": kind, **settings, "name": settings.get("name") or name, "path": "table"})
    libraries = libraries_of(next(iter(data.values()), None))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tracks.parquet")
        config = load(tables | {"source": listed}, [path, *sinks])
        in_memory = {name: _reading(config.sources[name], table) for name, table in data.items()}
        run_loaded(replace(config, sources=config.sources | in_memory), Options(hindsight=hindsight))
        return read_parquet(path, libraries), libraries


def _reading(checked: Source, table: Any) -> Source:
    if not isinstance(checked, TableSource):
        raise ConfigError(f"source {checked.name}: its type reads no table; choose one such as reports-csv")
    given = {key: getattr(checked, key) for key in checked.model_fields_set - {"path"}}
    return checked.of(as_arrow(table), **given)
