"""From pandas, GeoPandas and Polars to Arrow, and back."""

from pathlib import Path
from typing import Any


def libraries_of(table: Any) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(table).__mro__}


def as_arrow(table: Any) -> Any:
    import pyarrow as pa

    libraries = libraries_of(table)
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
    raise TypeError(f"observations must be a pandas, Polars or Arrow table, not {type(table).__name__}")


def read_parquet(path: Path, libraries: set[str]) -> Any:
    import pyarrow.parquet

    if "geopandas" in libraries:
        import geopandas

        return geopandas.read_parquet(path)
    table = pyarrow.parquet.read_table(path)
    return as_given(table.drop_columns("geometry") if libraries & {"pandas", "polars"} else table, libraries)


def as_given(table: Any, libraries: set[str]) -> Any:
    """An Arrow table, in the kind that these libraries have."""
    if "polars" in libraries:
        import polars

        return polars.from_arrow(table)
    if "pandas" not in libraries:
        return table
    gapped = [name for name in table.column_names if name.endswith("track_id") and table[name].null_count]
    return table.to_pandas().astype(dict.fromkeys(gapped, "Int64"))  # or they would be floats
