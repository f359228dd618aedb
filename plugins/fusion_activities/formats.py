"""Activities as CSV, GeoJSON and GeoParquet. A gap's geometry is where it began."""

import json
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from fusion_activities.activity import Activity
from fusion_sinks.columns import iso_time
from fusion_sinks.formats.parquet import GEO
from fusion_sinks.formats.rows import csv_cell

COLUMNS = [field.name for field in fields(Activity)]
DECIMALS = {"lat": 6, "lon": 6, "end_lat": 6, "end_lon": 6, "shore_m": None}
WHOLE = ("track_id", "other_track_id", "others_heard")
MARK = "track-fusion activities"  # in a file's metadata


def _values(activity: Activity) -> dict[str, Any]:
    values: dict[str, Any] = vars(activity) | {"start": iso_time(activity.start), "end": iso_time(activity.end)}
    return values | {key: round(values[key], places) for key, places in DECIMALS.items() if values[key] is not None}


def write_csv(path: Path, activities: list[Activity]) -> None:
    lines = [",".join(COLUMNS), *(",".join(map(csv_cell, _values(each).values())) for each in activities), ""]
    path.write_bytes("\n".join(lines).encode(errors="replace"))


def write_geojson(path: Path, activities: list[Activity]) -> None:
    features = (
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [own["lon"], own["lat"]]}, "properties": own}
        for own in map(_values, activities)
    )
    lines = ",\n".join(json.dumps(feature, separators=(",", ":")) for feature in features).replace("<", r"\u003c")
    path.write_bytes(f'{{"type":"FeatureCollection","name":"{MARK}","features":[\n{lines}\n]}}\n'.encode())


def write_parquet(path: Path, activities: list[Activity]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq
    import shapely

    columns = {key: [getattr(each, key) for each in activities] for key in COLUMNS}
    types = dict.fromkeys(DECIMALS, pa.float64()) | dict.fromkeys(WHOLE, pa.int64())
    for key in ("start", "end"):
        columns[key], types[key] = [round(1000 * time) for time in columns[key]], pa.timestamp("ms", "UTC")
    columns["geometry"] = shapely.to_wkb(shapely.points(columns["lon"], columns["lat"])).tolist()
    layout = [(key, types.get(key, pa.string())) for key in COLUMNS]
    schema = pa.schema([*layout, ("geometry", pa.binary())], {"geo": json.dumps(GEO), MARK: "1"})
    with path.open("wb") as file:
        pq.write_table(pa.table(columns, schema), file)


def is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(100)
    if start.startswith(b"PAR1"):
        import pyarrow.parquet as pq

        return MARK.encode() in (pq.read_schema(path).metadata or {})
    return start.startswith(",".join(COLUMNS[:6]).encode()) or MARK.encode() in start


WRITERS: dict[str, Callable[[Path, list[Activity]], None]] = {
    ".csv": write_csv,
    ".geojson": write_geojson,
    ".parquet": write_parquet,
}
