"""GeoJSON: a feature per track, one to a line."""

import json
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np

from fusion import FusionError
from fusion_sinks.built import BuiltSink
from fusion_sinks.columns import DECIMALS, OPTIONAL, STRUCTURED, Columns, iso_time, take
from fusion_sinks.files import start_of
from fusion_sinks.formats.rows import json_members, json_text
from fusion_sinks.formats.template import Template
from fusion_sinks.particulars import KEYS, as_members, from_values

OPENING, CLOSING = '{"type":"FeatureCollection","features":[', "]}"
LON, LAT, TIME = range(3)  # the columns of points
LAST_STATE = [key for key in STRUCTURED if key != "time"]

_json = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def split_at_antimeridian(points: np.ndarray) -> list[np.ndarray]:
    """Cut a line of points where it crosses. Both pieces gain a point on the meridian."""
    cuts = np.flatnonzero(np.abs(np.diff(points[:, LON])) > 180) + 1
    parts = np.split(points, cuts)
    for index, cut in enumerate(cuts):
        before, change = points[cut - 1], points[cut] - points[cut - 1]
        side = np.copysign(180, before[LON])
        share = (side - before[LON]) / ((change[LON] + 2 * side) or 1)
        _, lat, time = before + share * change
        crossing = round(lat, DECIMALS["lat"]), round(time, 3)
        parts[index] = np.vstack([parts[index], [side, *crossing]])
        parts[index + 1] = np.vstack([[-side, *crossing], parts[index + 1]])
    return parts


def _feature(points: np.ndarray, last_state: str) -> str:
    released, _, added = last_state.partition("\t")
    parts = split_at_antimeridian(points)
    lines = [part[:, [LON, LAT]].tolist() for part in parts]
    if len(lines) > 1:
        geometry = {"type": "MultiLineString", "coordinates": lines}
    elif len(points) > 1:
        geometry = {"type": "LineString", "coordinates": lines[0]}
    else:
        geometry = {"type": "Point", "coordinates": lines[0][0]}
    times = np.concatenate(parts)[:, TIME].tolist()
    properties = f'{released},"start":"{iso_time(times[0])}","end":"{iso_time(times[-1])}","times":{_json(times)}'
    return f'{{"type":"Feature","properties":{{{properties}{added}}},"geometry":{_json(geometry)}}}'


def _pieces(batches: Iterable[Columns], added: list[str]) -> Iterator[tuple[int, bytes, str]]:
    """For each track in each batch: its id, its points and its last state, with a tab before the added columns."""
    extra = "".join("," + json_members([key]) for key in added)
    template = Template(f"{json_members(LAST_STATE)}\t{extra}\n", json_text, "null")
    for columns in batches:
        order = np.argsort(columns["track_id"], kind="stable")
        ids, counts = np.unique(columns["track_id"], return_counts=True)
        ends = counts.cumsum()
        place = np.round([columns["lon"], columns["lat"]], DECIMALS["lat"])
        points = np.column_stack([*place, columns["time"] / 1000])[order]
        states = template.render(take(columns, order[ends - 1])).decode().splitlines()
        yield from zip(ids.tolist(), (part.tobytes() for part in np.split(points, ends[:-1])), states, strict=True)


def _columns(feature: dict) -> Columns:
    """A feature's points without those made on the meridian, each with the track's last state."""
    kind, lines = feature["geometry"]["type"], feature["geometry"]["coordinates"]
    lines = {"Point": [[lines]], "LineString": [lines]}.get(kind, lines)
    points = np.column_stack([np.concatenate(lines), feature["properties"]["times"]])
    cuts = np.cumsum([len(line) for line in lines])[:-1]
    lon, lat, time = np.delete(points, [*cuts - 1, *cuts], axis=0).T
    state = {key: np.array([feature["properties"][key]], None if key in DECIMALS else object) for key in LAST_STATE}
    state |= {key: np.array([feature["properties"][key]], float) for key in OPTIONAL if key in feature["properties"]}
    if KEYS[0] in feature["properties"]:
        state["particulars"] = np.array([as_members(from_values(feature["properties"]))], object)
    path = {"time": np.rint(time * 1000).astype(np.int64), "lon": lon, "lat": lat}
    return take(state, np.zeros(len(time), int)) | path


class GeoJsonSink(BuiltSink):
    """A GeoJSON trajectory per track, with its last state."""

    format = "geojson"

    def may_replace(self, path: Path) -> bool:
        features = '\n{"type":"Feature","properties":{"track_id":', f"\n{CLOSING}"
        return start_of(path).startswith(tuple(f"{OPENING}{rest}".encode() for rest in features))

    def build(self, path: Path, batches: Iterable[Columns], added: list[str]) -> None:
        import sqlite3

        try:
            # A nameless database is a temporary file, and sorts on disk: memory holds one track at a time.
            with closing(sqlite3.connect("")) as database, path.open("w", encoding="utf-8", newline="") as file:
                database.execute("CREATE TABLE piece (track, points, state)")
                database.executemany("INSERT INTO piece VALUES (?, ?, ?)", _pieces(batches, added))
                file.write(OPENING)
                ordered = database.execute("SELECT * FROM piece ORDER BY track, rowid")
                for index, (_, pieces) in enumerate(groupby(ordered, itemgetter(0))):
                    _, points, states = zip(*pieces, strict=True)
                    file.write(",\n" if index else "\n")
                    file.write(_feature(np.frombuffer(b"".join(points)).reshape(-1, 3), states[-1]))
                file.write(f"\n{CLOSING}\n")
        except sqlite3.OperationalError as error:
            raise FusionError(f"cannot build {self.path}: {error} in the temporary folder; set TMPDIR") from None

    def read_back(self, path: Path) -> Iterator[Columns]:
        with path.open(encoding="utf-8") as file:
            try:
                for line in file:
                    if (text := line.rstrip(",\n")) not in (OPENING, CLOSING):
                        yield _columns(json.loads(text))
            except (LookupError, TypeError, ValueError):
                raise ValueError("it is not laid out as it was written") from None
