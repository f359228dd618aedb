"""Tracks and truth from CSV files."""

import logging
import re
from pathlib import Path

import numpy as np

from fusion import FusionError, Tally
from fusion.evaluation import Trajectories
from fusion_io.cells import is_blank
from fusion_io.columns import DATE, LAT, LON, TIME, Column, Schema
from fusion_io.dialect import Dialect

SCHEMA = Schema(
    {"time": TIME, "target": Column("track_id target target_id track mmsi icao24 id", "text"), "lat": LAT, "lon": LON},
    {"identity": Column("identity mmsi icao24", "text"), "date": DATE},
)


def read_trajectories(path: Path | str, dialect: Dialect | None = None) -> Trajectories:
    """Rows that cannot be used are left out, with a warning that counts them."""
    from fusion_io import table

    tally, parts, identified = Tally(), [], False
    for rows in table.read(Path(path), [SCHEMA], tally, dialect):
        rows.require("time", "lat", "lon")
        rows.reject((np.abs(rows["lat"]) > 90) | (np.abs(rows["lon"] - 90) > 270), "position out of range")
        rows.reject(rows.texts["target"].map(is_blank, bool), "no target")
        identity = np.full(len(rows.kept), "", object)
        if "identity" in rows:
            identified, identity = True, rows.texts["identity"].map(_identity)
        parts.append([c[rows.kept] for c in (rows["time"], rows["target"], rows["lat"], rows["lon"], identity)])

    faults = [f"{reason}: {count:,}, first at {tally.examples[reason]}" for reason, count in tally.rejected.items()]
    if not parts or (faults and tally.used <= 0):
        raise FusionError(f"{path} has no usable row ({'; '.join(faults) or 'it is empty'})")
    for fault in faults:
        logging.getLogger("fusion").warning("rows left out, %s", fault)
    for event in tally.notes:
        logging.getLogger("fusion").warning("%s: %s", path, event)
    time, label, lat, lon, identity = map(np.concatenate, zip(*parts, strict=True))
    return Trajectories(time, label, lat, lon, identity if identified else None)


def _identity(text: str) -> str:
    """Without what is added to a column of numbers: pandas' decimals, or a spreadsheet's thousands separators."""
    if number := re.fullmatch(r"(\d+|\d{1,3}(?:[ ,.]\d{3}){2})(?:[.,]0)?", text):
        return re.sub(r"\D", "", number[1])
    return "" if is_blank(text) else text
