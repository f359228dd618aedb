"""A column of points, in GeoParquet, GeoArrow, Parquet's own type or PostGIS's, as longitudes and latitudes."""

import json
import math
import struct
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fusion.errors import ConfigError
from fusion.io.tables.records import floats_of

_USUAL = ("geometry", "geom", "wkb_geometry")
_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("place", "<f8", 2)])
_HAS_SRID, _FLAGS = 0x2000_0000, 0xE000_0000  # in the type of PostGIS's extended well-known binary


class Geometry(NamedTuple):
    name: str
    """The file's."""
    column: int
    system: str
    """Its coordinate system; empty for WGS 84."""

    def places(self, array: Any) -> np.ndarray:
        """(2, N) degrees; NaN where there is no geometry, and infinite where it is no point."""
        x, y, srid = _points(array)
        places = np.array([x, y])
        for code in np.unique(srid).tolist():
            if transformer := _to_degrees(self.name, f"EPSG:{code:.0f}" if code else self.system):
                rows = (srid == code) & np.isfinite(x)
                places[:, rows] = transformer.transform(x[rows], y[rows])
        return places


def find_geometry(name: str, fields: Any, parquet: Any = ()) -> Geometry | None:
    """`fields` is an Arrow schema, and `parquet` the columns as the file describes them."""
    metadata = fields.metadata or {}
    geo = json.loads(metadata.get(b"geo", "{}"))
    types = {column.path: json.loads(column.logical_type.to_json()) for column in parquet}
    native = {path: about for path, about in types.items() if about.get("Type") in ("Geometry", "Geography")}
    wanted = (geo.get("primary_column"), *native, *_USUAL)
    field = next((field for heading in wanted for field in fields if field.name.lower() == str(heading).lower()), None)
    if field is None:
        return None
    extension = json.loads((field.metadata or {}).get(b"ARROW:extension:metadata") or "{}")
    system = (geo.get("columns", {}).get(field.name) or extension or native.get(field.name, {})).get("crs") or ""
    system = json.dumps(system) if isinstance(system, dict) else str(system).replace("srid:", "EPSG:")
    if system.startswith("projjson:"):  # the key under which the file keeps it
        system = metadata.get(system.removeprefix("projjson:").encode(), b"?").decode()
    _to_degrees(name, system)  # so that an unknown one is refused at once
    return Geometry(name, fields.names.index(field.name), system)


@lru_cache(16)
def _to_degrees(name: str, system: str) -> Any:
    """None if they are degrees already."""
    if not system:
        return None
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        known = CRS.from_user_input(system)
        is_wgs84 = known.equals("OGC:CRS84", ignore_axis_order=True)
        return None if is_wgs84 else Transformer.from_crs(known, "OGC:CRS84", always_xy=True)
    except ProjError:
        raise ConfigError(f"{name}: its coordinate system is unknown; save it in WGS 84") from None


def _points(array: Any) -> np.ndarray:
    """(3, N): x, y and the number of each point's own coordinate system, or 0."""
    import pyarrow as pa

    unsaid = np.zeros(len(array))
    if pa.types.is_struct(array.type):  # GeoArrow's own encoding
        axes = array.flatten()[:2]
        if len(axes) < 2 or not all(pa.types.is_floating(axis.type) for axis in axes):
            return np.array([unsaid + np.inf, unsaid + np.inf, unsaid])
        return np.array([*(floats_of(axis.cast("double")) for axis in axes), unsaid])
    shapes = array.to_pylist()
    if all(type(shape) is bytes and len(shape) == _POINT.itemsize for shape in shapes):
        points = np.frombuffer(b"".join(shapes), _POINT)
        if (points["kind"] == 1).all():
            return np.array([*points["place"].T, unsaid])
    return np.array([_point(shape) for shape in shapes]).reshape(-1, 3).T


def _point(shape: Any) -> tuple[float, ...]:
    """From well-known binary in either byte order, with or without a height, and as bytes or in hexadecimal."""
    if shape is None:
        return math.nan, math.nan, 0
    with suppress(ValueError, TypeError, LookupError, struct.error):
        shape = bytes.fromhex(shape) if type(shape) is str else shape
        order = "<" if shape[0] else ">"
        kind, srid = struct.unpack_from(f"{order}II", shape, 1)
        if kind & ~_FLAGS in (1, 1001, 2001, 3001):
            has_srid = bool(kind & _HAS_SRID)
            return *struct.unpack_from(f"{order}dd", shape, 5 + 4 * has_srid), srid * has_srid
    return math.inf, math.inf, 0
