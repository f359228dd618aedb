"""A scene written as the files that a user would bring: radar CSV, NMEA or reports CSV, truth and a configuration."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.csv
from pyais import encode_dict
from pyais.util import checksum
from tqdm import tqdm

from fusion import ConfigError, Reports, Scan
from fusion.io import KNOT
from fusion_sim.scene import Scene

Columns = dict[str, Any]
T = TypeVar("T")
DECIMALS = {"lat": 7, "lon": 7, "range_m": 1, "bearing_deg": 5, "range_rate_mps": 3}
MARK = "# Simulated. `fusion simulate` and `fusion demo` overwrite a folder whose config.toml begins with this line.\n"
NO_SPEED, NO_COURSE, NO_HEADING, NO_TURN = 102.3, 360, 511, -128


def write_files(scene: Scene, folder: Path, *, nmea: bool = True) -> Path:
    """Returns the configuration's path. Reports go to CSV, as positions only, unless `nmea` and they bear MMSIs."""

    def watched(steps: Iterable[T], name: str) -> Iterable[T]:
        return tqdm(steps, f"Writing {name}", scene.steps, leave=False, unit="step", delay=1, disable=None)

    config = _claim(folder)
    _write_csv(folder / "truth.csv", watched(scene.truth(), "truth"))
    sources = []
    for name, radar in scene.radars.items():
        _write_csv(folder / f"{name}.csv", (_plots(scan) for scan, _ in watched(scene.scans(name), name)))
        source = {"type": "radar-csv", "name": name, "path": f"{name}.csv"}
        position = {"position": scene.place(radar.site).model_dump()}
        sources.append(source | position | radar.model.model_dump(exclude_unset=True))

    key = scene.reporting.identity_type
    name = "ais" if key == "mmsi" else "reports"
    batches = (reports for reports, _ in watched(scene.reports(), name))
    if nmea and key == "mmsi":
        source = {"type": "ais-nmea", "name": name, "path": f"{name}.nmea"}
        with (folder / source["path"]).open("w", encoding="ascii", newline="") as file:
            for reports in batches:
                file.writelines(_sentences(reports, scene.class_b))
    else:
        source = {"type": "reports-csv", "name": name, "path": f"{name}.csv"}
        _write_csv(folder / source["path"], (_positions(reports, key) for reports in batches))
    sources.append(source | scene.reporting.model_dump(exclude_unset=True, exclude={"identity_type"}))

    tables = [_table("[tracker]", {"step": scene.step} | scene.tracker)]
    tables += [_table("[[source]]", source) for source in sources]
    tables.append(_table("[[sink]]", {"type": "csv", "path": "tracks.csv"}))
    config.write_text("\n".join([MARK, *tables]), encoding="utf-8")
    return config


def _claim(folder: Path) -> Path:
    """Make sure that no recording or configuration of the user's is about to be overwritten."""
    config = folder / "config.toml"
    folder.mkdir(parents=True, exist_ok=True)
    ours = config.is_file() and config.read_text("latin-1").startswith(MARK)
    if not ours and any(path.suffix in (".toml", ".csv", ".nmea", ".html") for path in folder.iterdir()):
        raise ConfigError(f"{folder} holds files that a simulation might overwrite; name a new or empty folder")
    config.write_text(MARK, encoding="utf-8")
    return config


def _write_csv(path: Path, batches: Iterable[Columns]) -> None:
    bare = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        for columns in batches:
            if not file.tell():
                file.write(f"{','.join(columns)}\n".encode())
            rounded = [column.round(DECIMALS[key]) if key in DECIMALS else column for key, column in columns.items()]
            arrays = [pa.array(column, from_pandas=True) for column in rounded]  # NaN becomes an empty cell
            pyarrow.csv.write_csv(pa.table(arrays, list(columns)), file, bare)


def _plots(scan: Scan) -> Columns:
    values = scan.values if len(scan) else np.full((1, scan.values.shape[1]), np.nan)
    measured = zip(("range_m", "bearing_deg", "range_rate_mps"), values.T, strict=False)
    return {"time": np.full(len(values), scan.time), **dict(measured)}


def _positions(reports: Reports, key: str) -> Columns:
    return {"time": reports.time, key: np.ma.masked_less(reports.identity, 0), "lat": reports.lat, "lon": reports.lon}


def _sentences(reports: Reports, class_b: frozenset[int]) -> Iterator[str]:
    """Position reports, and static reports where a name goes out, each line with its time in a tag block."""
    count = len(reports)
    speed = np.full(count, NO_SPEED) if reports.speed is None else np.round(reports.speed / KNOT, 1)
    course = np.full(count, NO_COURSE) if reports.course is None else np.round(reports.course, 1) % 360
    names = np.full(count, "") if reports.name is None else reports.name
    columns = (np.round(reports.time).astype(int), reports.identity, reports.lat, reports.lon, speed, course, names)
    for time, mmsi, lat, lon, knots, degrees, name in zip(*(column.tolist() for column in columns), strict=True):
        small = mmsi in class_b
        fix = {"lat": lat, "lon": lon, "speed": knots, "course": degrees, "second": time % 60}
        messages = [{"type": 18 if small else 1, "heading": NO_HEADING, "turn": NO_TURN, "maneuver": 0} | fix]
        if name:
            messages.insert(0, {"type": 24 if small else 5, "shipname": name})
        tag = f"c:{time}"
        for message in messages:
            for sentence in encode_dict(message | {"mmsi": mmsi}, sentence_type="VDM"):
                yield f"\\{tag}*{checksum(tag.encode()):02X}\\{sentence}\r\n"


def _table(header: str, settings: dict[str, Any]) -> str:
    return f"{header}\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in settings.items())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[\n" + "".join(f"    {_toml(item)},\n" for item in value) + "]"
    return json.dumps(value)
