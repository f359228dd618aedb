"""A CSV file of tracks, as the steps that wrote it."""

from dataclasses import fields, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fusion import Particulars, Tracks, Watch
from fusion.io import DATE, LAT, LON, TIME, Column, Rows, Schema
from fusion_map.step import NUMBERS, OPTIONAL, TEXTS, Step, columns_of
from fusion_score.reading import read_positions, unguarded
from fusion_sinks.columns import Columns, take

REQUIRED = [name for name in NUMBERS if name not in OPTIONAL]
LATER = {key: OPTIONAL[key] for key in ("vessel_probability", "false_claim_probability", "claimed_lat", "claimed_lon")}
LATER |= {"length_m": 0.0, "beam_m": 0.0}
"""Numbers that a file may lack, with what stands in for each."""
SAID = [field.name for field in fields(Particulars)]
WORDS = [*TEXTS, *(name for name in SAID if name not in LATER)]
SAME = {"lat", "lon", "existence", "identity_probability", *TEXTS, *LATER} - {*SAID}
"""The columns that `Tracks` holds as they are."""
SCHEMA = Schema(
    {"time": TIME, "lat": LAT, "lon": LON} | {name: Column(name) for name in REQUIRED if name not in ("lat", "lon")},
    {name: Column(name, "text") for name in WORDS} | {name: Column(name) for name in LATER} | {"date": DATE},
)


def read_steps(path: Path) -> list[Step]:
    """Rows that cannot be used are left out, with a warning that counts them."""
    columns = read_positions(path, SCHEMA, _details)
    order = np.lexsort((columns["track_id"], columns["time"]))
    times, firsts = np.unique(columns["time"][order], return_index=True)
    ids, from_end = np.unique(columns["track_id"][order][::-1], return_index=True)
    last_times = columns["time"][order][::-1][from_end]
    watch = _watch(columns)
    steps: list[Step] = []
    for time, (first, end) in zip(times.tolist(), pairwise([*firsts, len(order)]), strict=True):
        rows = take(columns, order[first:end])
        ended = ids[last_times == steps[-1].time] if steps else ids[:0]
        tracks = _tracks(time, rows, ended)
        steps.append(Step.of(time, columns_of(replace(tracks, events=watch.events(tracks)))))
    return steps


def _watch(columns: Columns) -> Watch:
    """The file does not say which sources are sensors: they are those that hold dark or unidentified tracks."""

    def names(sources: np.ndarray) -> set[str]:
        return {name for joined in set(sources.tolist()) for name in joined.split("|") if name}

    dark = np.array(["gone_dark" in flags for flags in columns["flags"].tolist()], bool)
    identified = columns["identity"] != ""
    everyone = names(columns["sources"])
    alone = {joined for joined in set(columns["sources"][~identified].tolist()) if "|" not in joined}
    sensors = names(columns["sources"][dark]) | alone
    return Watch(sensors & everyone, everyone - sensors)


def _tracks(time: float, rows: Columns, ended: np.ndarray) -> Tracks:
    course = np.radians(rows["course_deg"])
    return Tracks(
        time=time,
        track_id=rows["track_id"].astype(np.int64),
        velocity=rows["speed_mps"][:, None] * np.c_[np.sin(course), np.cos(course)],
        covariance=rows["position_std_m"][:, None, None] ** 2 * np.diag([1.0, 1, 0, 0]),
        airborne=np.zeros(len(course), bool),
        ended=ended.astype(np.int64),
        particulars=np.array(list(map(_particulars, *(rows[name].tolist() for name in SAID))), object),
        **{name: column for name, column in rows.items() if name in SAME},  # type: ignore[arg-type]
    )


@lru_cache(maxsize=2**16)
def _particulars(*values: Any) -> Particulars:
    return Particulars(**dict(zip(SAID, values, strict=True)))


def _details(rows: Rows) -> Columns:
    rows.require(*REQUIRED)
    track_id = rows["track_id"]
    rows.reject((track_id != track_id.round()) | (np.abs(track_id) > 2**53), "unreadable track_id", "track_id")
    blank = np.full(len(track_id), "", object)
    texts = {name: rows.texts[name].map(unguarded) if name in rows else blank for name in WORDS}
    later = {name: np.full(len(track_id), absent) for name, absent in LATER.items()}
    later |= {name: np.nan_to_num(rows[name], nan=absent) for name, absent in LATER.items() if name in rows}
    return {name: rows[name] for name in REQUIRED} | later | texts
