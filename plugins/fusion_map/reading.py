"""A CSV file of tracks, as the steps that wrote it."""

import logging
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from fusion import FusionError, Tally
from fusion_io import table
from fusion_io.columns import DATE, LAT, LON, TIME, Column, Schema
from fusion_map.step import NUMBERS, TEXTS, Columns, Step

SCHEMA = Schema(
    {"time": TIME, "lat": LAT, "lon": LON} | {name: Column(name) for name in NUMBERS if name not in ("lat", "lon")},
    {name: Column(name, "text") for name in TEXTS} | {"date": DATE},
)
FORMULA_GUARD = re.compile(r"""(?<![^;])'(?=[\s"]*[-+=@])""")  # what the CSV sink adds for spreadsheets


def read_steps(path: Path) -> list[Step]:
    """Rows that cannot be used are left out, with a warning that counts them."""
    tally = Tally()
    parts = [_columns(rows) for rows in table.read(path, [SCHEMA], tally)]
    faults = [f"{reason}: {count:,}, first at {tally.examples[reason]}" for reason, count in tally.rejected.items()]
    if not parts or (faults and tally.used <= 0):
        raise FusionError(f"{path} has no usable row ({'; '.join(faults) or 'it is empty'})")
    for warning in (*(f"rows left out, {fault}" for fault in faults), *(f"{path}: {note}" for note in tally.notes)):
        logging.getLogger("fusion").warning(warning)

    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    order = np.lexsort((columns["track_id"], columns["time"]))
    times, firsts = np.unique(columns["time"][order], return_index=True)
    return [
        Step.of(time, {name: column[order[first:end]] for name, column in columns.items()})
        for time, (first, end) in zip(times.tolist(), pairwise([*firsts, len(order)]), strict=True)
    ]


def _columns(rows: table.Rows) -> Columns:
    rows.require("time", *NUMBERS)
    rows.reject((np.abs(rows["lat"]) > 90) | (np.abs(rows["lon"]) > 360), "position out of range")
    track_id = rows["track_id"]
    rows.reject((track_id != track_id.round()) | (np.abs(track_id) > 2**53), "unreadable track_id", "track_id")
    columns = {name: rows[name] for name in ("time", *NUMBERS)}
    for name in TEXTS:
        text = rows.texts.get(name)
        columns[name] = (
            text.map(lambda cell: FORMULA_GUARD.sub("", cell)) if text else np.full(len(track_id), "", object)
        )
    return {name: column[rows.kept] for name, column in columns.items()}
