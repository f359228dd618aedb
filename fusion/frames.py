"""Tracking a table that is in memory."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from fusion.config.loading import load
from fusion.io import TableSource
from fusion.model.assumptions import TrackerSettings
from fusion.runner import run_loaded


def voyages(reports: Any, *, hindsight: bool = True, **settings: Any) -> Any:
    """The tracks of a pandas, GeoPandas, Polars or Arrow table of reports, as a table of the same kind.

    Its columns are found as those of a CSV file are, and the result has those of a Parquet output. The keywords are
    what `fusion replay --set` takes, but `rows` is "observed" unless it is given.
    """
    tracker = {key: settings.pop(key) for key in list(settings) if key in TrackerSettings.model_fields}
    libraries = {kind.__module__.partition(".")[0] for kind in type(reports).__mro__}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tracks.parquet")
        source = {"type": "reports-csv", "name": "reports", **settings, "path": "table"}
        config = load({"tracker": {"rows": "observed"} | tracker, "source": [source]}, [str(path)])
        [(name, checked)] = config.sources.items()
        assert isinstance(checked, TableSource)
        given = {key: getattr(checked, key) for key in checked.model_fields_set - {"path"}}
        in_memory = checked.of(_as_arrow(reports, libraries), **given)
        run_loaded(replace(config, sources={name: in_memory}), hindsight=hindsight)
        return _read(path, libraries)


def _as_arrow(table: Any, libraries: set[str]) -> Any:
    import pyarrow as pa

    if "polars" in libraries and hasattr(table, "to_arrow"):
        return table.to_arrow()
    if "polars" in libraries:
        return table.collect().to_arrow()
    if "pandas" in libraries and hasattr(table, "columns"):
        table = table.reset_index(drop=not any(name and name not in table.columns for name in table.index.names))
        for heading, column in list(table.items()):
            if column.dtype == object:  # Arrow refuses a mixture, such as of 219000001 and "219000002"
                table[heading] = column.astype("string")
        return pa.table(table.to_arrow()) if "geopandas" in libraries else pa.Table.from_pandas(table)
    if isinstance(table, dict) or hasattr(table, "__arrow_c_stream__"):
        return pa.table(table)
    raise TypeError(f"reports must be a pandas, Polars or Arrow table, not {type(table).__name__}")


def _read(path: Path, libraries: set[str]) -> Any:
    import pyarrow.parquet

    if "geopandas" in libraries:
        import geopandas

        return geopandas.read_parquet(path)
    table = pyarrow.parquet.read_table(path)
    if "polars" in libraries:
        import polars

        return polars.from_arrow(table.drop_columns("geometry"))
    return table.drop_columns("geometry").to_pandas() if "pandas" in libraries else table
