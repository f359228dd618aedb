"""A CSV file of tracks, as the steps that wrote it."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from fusion.io import DATE, LAT, LON, TIME, Column, Rows, Schema
from fusion_map.step import NUMBERS, TEXTS, Step
from fusion_score.reading import read_positions, unguarded
from fusion_sinks.columns import Columns, take

SCHEMA = Schema(
    {"time": TIME, "lat": LAT, "lon": LON} | {name: Column(name) for name in NUMBERS if name not in ("lat", "lon")},
    {name: Column(name, "text") for name in TEXTS} | {"date": DATE},
)


def read_steps(path: Path) -> list[Step]:
    """Rows that cannot be used are left out, with a warning that counts them."""
    columns = read_positions(path, SCHEMA, _details)
    order = np.lexsort((columns["track_id"], columns["time"]))
    times, firsts = np.unique(columns["time"][order], return_index=True)
    return [
        Step.of(time, take(columns, order[first:end]))
        for time, (first, end) in zip(times.tolist(), pairwise([*firsts, len(order)]), strict=True)
    ]


def _details(rows: Rows) -> Columns:
    rows.require(*NUMBERS)
    track_id = rows["track_id"]
    rows.reject((track_id != track_id.round()) | (np.abs(track_id) > 2**53), "unreadable track_id", "track_id")
    blank = np.full(len(track_id), "", object)
    texts = {name: rows.texts[name].map(unguarded) if name in rows else blank for name in TEXTS}
    return {name: rows[name] for name in NUMBERS} | texts
