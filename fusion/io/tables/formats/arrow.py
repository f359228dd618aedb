"""Parquet files and Arrow tables. A point geometry gives `lat` and `lon`."""

import json
import math
import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from fusion.errors import ConfigError
from fusion.io.blocks import Block
from fusion.io.tables.columns import LAT, LON, Schema, plain
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import Header, among
from fusion.io.tables.records import Cells, Instants, cells_of, floats_of
from fusion.io.tables.rows import Rows
from fusion.io.tables.table import Table
from fusion.tally import Tally

BATCH_ROWS = 1 << 16
_GEOMETRY = ("geometry", "geom", "wkb_geometry")
_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("place", "<f8", 2)])
Opened = tuple[Header, Iterator[Rows]]


def open_parquet(name: str, stream: Any, schemas: Sequence[Schema], dialect: Dialect, tally: Tally) -> Opened:
    import pyarrow.parquet

    if not stream.seekable():  # its index is at its end
        packed, stream = stream, tempfile.TemporaryFile()  # noqa: SIM115 - it lasts as long as the rows
        shutil.copyfileobj(packed, stream)
    with _readable(name):
        file = pyarrow.parquet.ParquetFile(stream)
        return _open(name, file.schema_arrow, file.iter_batches(BATCH_ROWS, use_threads=False), schemas, dialect, tally)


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
    name: str, fields: Any, batches: Iterable[Any], schemas: Sequence[Schema], dialect: Dialect, tally: Tally
) -> Opened:
    paths: list[tuple[Any, ...]] = [(index, *path) for index, field in enumerate(fields) for path in _paths(field)]
    dotted = [".".join(path[1:]) for path in paths]
    leaves = [path[-1] for path in paths]
    headings = [
        leaf if leaves.count(leaf) == 1 and whole not in dialect.columns.values() else whole
        for leaf, whole in zip(leaves, dotted, strict=True)
    ]
    has_place = all(any(plain(heading) in column.headings for heading in headings) for column in (LAT, LON))
    geometry = None if has_place else _geometry(name, fields)
    if geometry:
        headings = [
            whole if path[0] == geometry[0] else h for h, whole, path in zip(headings, dotted, paths, strict=True)
        ]
    header = among(name, headings + ["lon", "lat"] * bool(geometry), schemas, dialect)

    def rows() -> Iterator[Rows]:
        table, first = Table(header, dialect, tally), 1
        with _readable(name):
            for batch in batches:
                columns = _Columns(name, batch, paths, geometry)
                yield table.typed_rows(Block(name, first, b""), np.arange(len(batch)), columns)
                first += len(batch)

    return header, rows()


def _paths(field: Any) -> Iterator[tuple[str, ...]]:
    import pyarrow as pa

    if pa.types.is_struct(field.type):
        yield from ((field.name, *path) for inner in field.type for path in _paths(inner))
    else:
        yield (field.name,)


def _geometry(name: str, fields: Any) -> tuple[int, Any] | None:
    """The geometry's column, and what turns its coordinates into degrees if they are not."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    geo = json.loads((fields.metadata or {}).get(b"geo", "{}"))
    wanted = (geo.get("primary_column"), *_GEOMETRY)
    field = next((field for heading in wanted for field in fields if field.name.lower() == str(heading).lower()), None)
    if field is None:
        return None
    about = geo.get("columns", {}).get(field.name) or json.loads(
        (field.metadata or {}).get(b"ARROW:extension:metadata") or "{}"
    )
    try:
        system = CRS.from_user_input(about.get("crs") or "OGC:CRS84")
        is_wgs84 = system.equals("OGC:CRS84", ignore_axis_order=True)
        return fields.names.index(field.name), None if is_wgs84 else Transformer.from_crs(
            system, "OGC:CRS84", always_xy=True
        )
    except ProjError:
        raise ConfigError(f"{name}: its coordinate system is unknown; save it in WGS 84") from None


class _Columns:
    """A batch's columns by position. After its own come the longitude and latitude of its geometry."""

    def __init__(self, name: str, batch: Any, paths: list[tuple[Any, ...]], geometry: tuple[int, Any] | None) -> None:
        self._name, self._batch, self._paths = name, batch, paths
        self._place = _points(_bare(batch.column(geometry[0]))) if geometry else ()
        if geometry and geometry[1]:
            self._place = np.where(np.isfinite(self._place), geometry[1].transform(*self._place), self._place)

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


def _points(array: Any) -> np.ndarray:
    """(2, N): x and y; NaN where there is no geometry, and infinite where it is no point."""
    import pyarrow as pa

    if pa.types.is_struct(array.type):  # GeoArrow's own encoding
        return np.array(
            [
                floats_of(axis.cast("double")) if pa.types.is_floating(axis.type) else np.full(len(array), np.inf)
                for axis in array.flatten()[:2]
            ]
        )
    shapes = array.to_pylist()
    if all(type(shape) is bytes and len(shape) == _POINT.itemsize for shape in shapes):
        points = np.frombuffer(b"".join(shapes), _POINT)
        if (points["kind"] == 1).all():
            return points["place"].T.copy()
    return np.array([_point(shape) for shape in shapes]).reshape(-1, 2).T


def _point(shape: Any) -> tuple[float, ...]:
    """From well-known binary in either byte order, with or without a height."""
    if shape is None:
        return math.nan, math.nan
    if type(shape) is bytes and len(shape) >= _POINT.itemsize:
        kind, *place = struct.unpack_from("<Idd" if shape[0] else ">Idd", shape, 1)
        if kind in (1, 1001, 2001, 3001, 0x80000001):
            return tuple(place)
    return math.inf, math.inf
