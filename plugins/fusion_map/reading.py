"""A CSV file of tracks, as the steps that wrote it."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from fusion import Tracks, Watch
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
    ids, from_end = np.unique(columns["track_id"][order][::-1], return_index=True)
    last_times = columns["time"][order][::-1][from_end]
    watch = _watch(columns)
    steps: list[Step] = []
    for time, (first, end) in zip(times.tolist(), pairwise([*firsts, len(order)]), strict=True):
        rows = take(columns, order[first:end])
        ended = ids[last_times == steps[-1].time] if steps else ids[:0]
        events = watch.events(_tracks(time, rows, ended))
        steps.append(Step.of(time, rows)._replace(events=list(events)))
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
        covariance=np.zeros((len(course), 4, 4)),
        airborne=np.zeros(len(course), bool),
        ended=ended.astype(np.int64),
        **{name: rows[name] for name in ("lat", "lon", "existence", "identity_probability", *TEXTS)},  # type: ignore[arg-type]
    )


def _details(rows: Rows) -> Columns:
    rows.require(*NUMBERS)
    track_id = rows["track_id"]
    rows.reject((track_id != track_id.round()) | (np.abs(track_id) > 2**53), "unreadable track_id", "track_id")
    blank = np.full(len(track_id), "", object)
    texts = {name: rows.texts[name].map(unguarded) if name in rows else blank for name in TEXTS}
    return {name: rows[name] for name in NUMBERS} | texts
