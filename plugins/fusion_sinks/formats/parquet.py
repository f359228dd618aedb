"""GeoParquet: every structured column at full precision, and each position as a point."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fusion_sinks.built import BATCH, BuiltSink
from fusion_sinks.columns import DECIMALS, OPTIONAL, STRUCTURED, WIDTHS, Columns, headings
from fusion_sinks.particulars import KEYS, SIZES, as_members, from_values

VERSION_KEY = b"track-fusion version"
GEO = {  # with no `crs`, it is longitude and latitude on WGS 84
    "version": "1.0.0",
    "primary_column": "geometry",
    "columns": {"geometry": {"encoding": "WKB", "geometry_types": ["Point"]}},
}
WKB_POINT = np.dtype([("little_endian", "u1"), ("type", "<u4"), ("lon", "<f8"), ("lat", "<f8")])


def _schema(added: list[str]) -> Any:
    """Version 1 has neither added columns nor geometry. In version 2, geometry follows the first of them."""
    import pyarrow as pa

    types = {key: pa.float64() for key in (*DECIMALS, *OPTIONAL, *SIZES)}
    types |= {key: pa.list_(pa.float64(), n) for key, n in WIDTHS.items()}
    types |= {"time": pa.timestamp("ms", "UTC"), "track_id": pa.int64(), "geometry": pa.binary()}
    fields = [(key, types.get(key, pa.string())) for key in STRUCTURED]
    if not added:
        return pa.schema(fields, {VERSION_KEY: b"1"})
    fields += [(key, types.get(key, pa.string())) for key in headings([added[0], "geometry", *added[1:]])]
    return pa.schema(fields, {VERSION_KEY: b"2", b"geo": json.dumps(GEO)})


def _points(columns: Columns) -> Any:
    import pyarrow as pa

    points = np.ones(len(columns["lat"]), WKB_POINT)
    points["lon"] = columns["lon"]
    points["lat"] = columns["lat"]
    offsets = WKB_POINT.itemsize * np.arange(len(points) + 1, dtype=np.int32)
    return pa.Array.from_buffers(
        pa.binary(), len(points), [None, pa.py_buffer(offsets), pa.py_buffer(points.tobytes())]
    )


def _particulars(members: np.ndarray, schema: Any) -> dict[str, Any]:
    import pyarrow as pa

    coded = pa.array(members, pa.string()).dictionary_encode()
    ships = [json.loads(f"{{{text}}}") for text in coded.dictionary.to_pylist()]
    return {key: pa.array([ship[key] for ship in ships], schema.field(key).type).take(coded.indices) for key in KEYS}


class ParquetSink(BuiltSink):
    """A GeoParquet table with a row per track per step, with velocity and covariance."""

    format = "parquet"

    def may_replace(self, path: Path) -> bool:
        import pyarrow.parquet as pq

        with suppress(ValueError, OSError):
            return VERSION_KEY in (pq.read_schema(path).metadata or {})
        return False

    def build(self, path: Path, batches: Iterable[Columns], added: list[str]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        schema = _schema(added)
        repetitive = [key for key in (*STRUCTURED, *KEYS) if key not in DECIMALS]
        with path.open("wb") as file, pq.ParquetWriter(file, schema, use_dictionary=repetitive) as writer:
            for columns in batches:
                lists = {key: pa.FixedSizeListArray.from_arrays(columns[key].ravel(), n) for key, n in WIDTHS.items()}
                nullable = {key: pa.array(columns[key], from_pandas=True) for key in added if key in OPTIONAL}
                if "particulars" in added:
                    nullable |= _particulars(columns["particulars"], schema)
                writer.write_table(pa.table(columns | lists | nullable | {"geometry": _points(columns)}, schema=schema))

    def read_back(self, path: Path) -> Iterator[Columns]:
        import pyarrow.parquet as pq

        with pq.ParquetFile(path) as file:
            if (file.schema_arrow.metadata or {}).get(VERSION_KEY) not in (b"1", b"2"):
                raise ValueError("another program or version wrote it")
            keys = [key for key in (*STRUCTURED, *OPTIONAL) if key in file.schema_arrow.names and key not in WIDTHS]
            for batch in file.iter_batches(BATCH):
                columns = {key: batch[key].to_numpy(zero_copy_only=False) for key in keys}
                columns["time"] = columns["time"].astype(np.int64)
                if KEYS[0] in batch.schema.names:
                    ships = map(from_values, batch.select(list(KEYS)).to_pylist())
                    columns["particulars"] = np.array(list(map(cache(as_members), ships)), object)
                yield columns | {key: batch[key].flatten().to_numpy().reshape(-1, n) for key, n in WIDTHS.items()}
