"""Tracks and truth from CSV files."""

import logging
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fusion import FusionError, Tally
from fusion.evaluation import Trajectories
from fusion.io import DATE, LAT, LON, TIME, Column, Dialect, Rows, Schema, is_blank, read_table

Columns = dict[str, np.ndarray]
SCHEMA = Schema(
    {"time": TIME, "target": Column("track_id target target_id track mmsi icao24 id", "text"), "lat": LAT, "lon": LON},
    {"identity": Column("identity mmsi icao24", "text"), "date": DATE},
)
FORMULA_GUARD = re.compile(r"""(?<![^;])'(?=[\s"]*[-+=@])""")

log = logging.getLogger("fusion")


def read_trajectories(path: Path | str, dialect: Dialect | None = None) -> Trajectories:
    """Rows that cannot be used are left out, with a warning that counts them."""
    return Trajectories(**read_positions(Path(path), SCHEMA, _labels, dialect))


def read_positions(
    path: Path, schema: Schema, others: Callable[[Rows], Columns], dialect: Dialect | None = None
) -> Columns:
    """`time`, `lat` and `lon` of a file's usable rows, with the columns that `others` gives. It may reject rows too."""
    tally, parts = Tally(), []
    for rows in read_table(path, [schema], tally, dialect):
        rows.require("time", "lat", "lon")
        rows.reject_off_earth("lat", "lon")
        columns = {key: rows[key] for key in ("time", "lat", "lon")} | others(rows)
        parts.append({key: column[rows.kept] for key, column in columns.items()})

    faults = [f"{reason}: {count:,}, first at {tally.examples[reason]}" for reason, count in tally.rejected.items()]
    if not parts or (faults and tally.used <= 0):
        raise FusionError(f"{path} has no usable row ({'; '.join(faults) or 'it is empty'})")
    for fault in faults:
        log.warning("rows left out, %s", fault)
    for event in tally.notes:
        log.warning("%s: %s", path, event)
    shared = [key for key in parts[0] if all(key in part for part in parts)]  # an archive's files may differ
    return {key: np.concatenate([part.pop(key) for part in parts]) for key in shared}


def unguarded(text: str) -> str:
    """Without the `'` that the CSV sink puts before what a spreadsheet would take for a formula."""
    return FORMULA_GUARD.sub("", text)


def _labels(rows: Rows) -> Columns:
    rows.reject(rows.texts["target"].map(is_blank, bool), "no target")
    identity = {"identity": rows.texts["identity"].map(_identity)} if "identity" in rows else {}
    return {"label": rows["target"]} | identity


def _identity(text: str) -> str:
    """Without what is added to a column of numbers: pandas' decimals, or a spreadsheet's thousands separators."""
    if number := re.fullmatch(r"(\d+|\d{1,3}(?:[ ,.]\d{3}){2})(?:[.,]0)?", text):
        return re.sub(r"\D", "", number[1])
    return "" if is_blank(text) else unguarded(text)
