"""Parquet: every structured column, at full precision."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fusion_sinks.built import BATCH, BuiltSink
from fusion_sinks.columns import DECIMALS, STRUCTURED, WIDTHS, Columns

METADATA = {b"track-fusion version": b"1"}


def _schema() -> Any:
    import pyarrow as pa

    types = {key: pa.float64() for key in DECIMALS} | {key: pa.list_(pa.float64(), n) for key, n in WIDTHS.items()}
    types |= {"time": pa.timestamp("ms", "UTC"), "track_id": pa.int64()}
    return pa.schema([(key, types.get(key, pa.string())) for key in STRUCTURED], METADATA)


class ParquetSink(BuiltSink):
    """A Parquet table with a row per track per step, with velocity and covariance."""

    format = "parquet"

    def build(self, path: Path, batches: Iterable[Columns]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        schema = _schema()
        repetitive = [key for key in STRUCTURED if key not in DECIMALS]
        with path.open("wb") as file, pq.ParquetWriter(file, schema, use_dictionary=repetitive) as writer:
            for columns in batches:
                lists = {key: pa.FixedSizeListArray.from_arrays(columns[key].ravel(), n) for key, n in WIDTHS.items()}
                writer.write_table(pa.table(columns | lists, schema=schema))

    def read_back(self, path: Path) -> Iterator[Columns]:
        import pyarrow.parquet as pq

        with pq.ParquetFile(path) as file:
            if file.schema_arrow.metadata != METADATA:
                raise ValueError("another program or version wrote it")
            for batch in file.iter_batches(BATCH):
                columns = {key: batch[key].to_numpy(zero_copy_only=False) for key in STRUCTURED if key not in WIDTHS}
                columns["time"] = columns["time"].astype(np.int64)
                yield columns | {key: batch[key].flatten().to_numpy().reshape(-1, n) for key, n in WIDTHS.items()}
