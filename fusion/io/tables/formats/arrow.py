"""Parquet files and Arrow tables. A point geometry gives `lat` and `lon`."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from fusion.errors import ConfigError
from fusion.io.blocks import Block
from fusion.io.meter import check_expansion
from fusion.io.tables.columns import LAT, LON, Schema, plain
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.formats.geometry import Geometry, find_geometry
from fusion.io.tables.header import Header, among
from fusion.io.tables.records import Cells, Instants, cells_of, floats_of, numbered
from fusion.io.tables.rows import Rows
from fusion.io.tables.table import Table
from fusion.tally import Tally

BATCH_ROWS = 1 << 16
_ROW_BYTES = 32  # at least, when it is unpacked
Opened = tuple[Header, Iterator[Rows]]


def open_parquet(name: str, stream: Any, schemas: Sequence[Schema], dialect: Dialect, tally: Tally) -> Opened:
    import pyarrow.parquet

    if not stream.seekable():  # its index is at its end
        packed, stream = stream, tempfile.TemporaryFile()  # noqa: SIM115 - it lasts as long as the rows
        shutil.copyfileobj(packed, stream)
    with _readable(name):
        file = pyarrow.parquet.ParquetFile(stream)
        check_expansion(name, stream.seek(0, 2), _ROW_BYTES * file.metadata.num_rows)
        batches = file.iter_batches(BATCH_ROWS, use_threads=False)
        return _open(name, file.schema_arrow, batches, schemas, dialect, tally, file.schema)


def open_arrow(table: Any, schemas: Sequence[Schema], dialect: Dialect, tally: Tally) -> Opened:
    return _open("table", table.schema, table.to_batches(BATCH_ROWS), schemas, dialect, tally)


@contextmanager
def _readable(name: str) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except (pa.ArrowException, OSError, ValueError) as error:
        raise ConfigError(f"{name}: this table is damaged, cut short or of a kind not read ({error})") from None


def _open(
    name: str,
    fields: Any,
    batches: Iterable[Any],
    schemas: Sequence[Schema],
    dialect: Dialect,
    tally: Tally,
    parquet: Any = (),
) -> Opened:
    paths: list[tuple[Any, ...]] = [(index, *path) for index, field in enumerate(fields) for path in _paths(field)]
    dotted = [".".join(path[1:]) for path in paths]
    leaves = [path[-1] for path in paths]
    headings = [
        leaf if leaves.count(leaf) == 1 and whole not in dialect.columns.values() else whole
        for leaf, whole in zip(leaves, dotted, strict=True)
    ]
    has_place = all(any(plain(heading) in column.headings for heading in headings) for column in (LAT, LON))
    geometry = None if has_place else find_geometry(name, fields, parquet)
    if geometry:
        headings = [
            whole if path[0] == geometry.column else h for h, whole, path in zip(headings, dotted, paths, strict=True)
        ]
    header = among(name, headings + ["lon", "lat"] * bool(geometry), schemas, dialect)

    def rows() -> Iterator[Rows]:
        table, first = Table(header, dialect, tally), 1
        with _readable(name):
            for batch in batches:
                columns = _Columns(name, batch, paths, geometry)
                yield table.typed_rows(
                    Block(name, first, b""), np.arange(len(batch)), numbered(len(batch), tally), columns
                )
                first += len(batch)

    return header, rows()


def _paths(field: Any) -> Iterator[tuple[str, ...]]:
    import pyarrow as pa

    if pa.types.is_struct(field.type):
        yield from ((field.name, *path) for inner in field.type for path in _paths(inner))
    else:
        yield (field.name,)


class _Columns:
    """A batch's columns by position. After its own come the longitude and latitude of its geometry."""

    def __init__(self, name: str, batch: Any, paths: list[tuple[Any, ...]], geometry: Geometry | None) -> None:
        self._name, self._batch, self._paths = name, batch, paths
        self._place = geometry.places(_bare(batch.column(geometry.column))) if geometry else ()

    def sample(self, position: int, count: int) -> list[str]:
        if position >= len(self._paths):
            return list(map(str, self._place[position - len(self._paths)][:count]))
        cells = _cells(self._array(position)[:count])
        return [cells.values[code].decode(errors="replace") for code in cells.codes]

    def cells(self, position: int) -> Cells:
        return _cells(self._array(position))

    def numbers(self, position: int) -> np.ndarray | Instants | None:
        import pyarrow as pa

        if position >= len(self._paths):
            return self._place[position - len(self._paths)]
        array = self._array(position)
        kind = array.type
        if pa.types.is_timestamp(kind):
            return Instants(
                floats_of(array.cast(pa.timestamp("us", kind.tz), safe=False).cast("int64").cast("double", safe=False))
                / 1e6,
                not kind.tz,
            )
        if not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
            return None
        values = floats_of(array.cast("double", safe=False))
        if kind == pa.float32() and 2 * (np.isfinite(values) & (np.abs(values) > 2**24)).sum() > len(values):
            raise ConfigError(
                f"{self._name}: {self._paths[position][-1]} is stored in 32 bits, which has rounded it; "
                "use the original data"
            )
        return values

    def _array(self, position: int) -> Any:
        index, _, *inner = self._paths[position]
        array = _bare(self._batch.column(index))
        for key in inner:
            array = _bare(array.flatten()[array.type.get_field_index(key)])
        return array


def _bare(array: Any) -> Any:
    """Without an extension type or a dictionary."""
    array = getattr(array, "storage", array)
    if not hasattr(array, "dictionary"):
        return array
    values = array.dictionary
    return (values.cast("large_string") if str(values.type) == "string_view" else values).take(array.indices)


def _cells(array: Any) -> Cells:
    import pyarrow as pa

    if pa.types.is_nested(array.type) or pa.types.is_floating(array.type):  # pyarrow would write 2.19e+08
        return Cells.of(b"" if value is None else str(value).encode() for value in array.to_pylist())
    if "binary" not in str(array.type):
        array = array.cast("string")
    encoded = array.cast("binary").dictionary_encode(null_encoding="encode")
    return cells_of(encoded)
