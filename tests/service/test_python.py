"""A run from Python, with objects and tables in place of files; and its associations."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import fusion
from fusion_reports.source import ReportsCsv
from fusion_sinks.formats.rows import CsvSink
from service.harbour import START, log_of, reading, rows_of

TIMES = START + 10.0 * np.arange(30)
RADAR = {"position": {"lat": 50, "lon": -30}, "scan_period": 10, "max_range": 9000, "range_std": 20, "bearing_std": 0.5}
REPORTS = {"time": TIMES, "mmsi": [219000001] * 30, "lat": [50.01] * 30, "lon": [-30.0] * 30}
PLOTS = {
    "time": TIMES.repeat(2),
    "range_m": np.column_stack([[1112] * 30, 3000 + 50 * np.arange(30)]).ravel(),
    "bearing_deg": [0.0, 90.0] * 30,
}


@pytest.mark.parametrize(("kind", "hindsight"), [(pd.DataFrame, False), (pl.DataFrame, False), (pa.table, True)])
def test_one_call_fuses_tables_into_tables_of_their_kind(kind, hindsight):
    fused = fusion.fuse({"ais": kind(REPORTS), "radar": {"table": kind(PLOTS), **RADAR}}, hindsight=hindsight)
    assert (fused.activities is not None) == hindsight
    assert {type(table) for table in vars(fused).values() if table is not None} == {type(kind(REPORTS))}
    tracks, events, found = (pa.table(table).to_pandas() for table in (fused.tracks, fused.events, fused.associations))
    ids = dict(zip(tracks.identity, tracks.track_id, strict=True))
    assert set(ids) == {"219000001", ""}
    assert list(events[events.kind == "unidentified"].track_id) == [ids[""]]
    plots = found[found.source == "radar"].set_index("record").sort_index()
    assert list(plots.index) == list(range(1, 61))
    assert list(plots.track_id[-20:]) == [ids["219000001"], ids[""]] * 10
    assert [time.timestamp() for time in plots.time] == list(PLOTS["time"])


def test_a_run_takes_sources_and_sinks_as_objects():
    fusion.run(reading(log_of("log.csv")), outputs=["named.csv"])
    fusion.run([ReportsCsv(path="log.csv")], outputs=[CsvSink(path="made.csv")])
    fusion.run({"source": [ReportsCsv.of(pa.table(pd.read_csv("log.csv")))], "sink": [CsvSink(path="held.csv")]})
    assert rows_of("named.csv") == rows_of("made.csv") == rows_of("held.csv") != []
    with pytest.raises(fusion.ConfigError, match="neither a table nor"):
        fusion.run(reading("log.csv"), outputs=[print])


def test_associations_come_once_whatever_the_format_period_and_interruption():
    rare = {"type": "associations", "path": "rare.csv", "period": 70.0}
    for seconds in (50, 200):
        with log_of("log.csv", seconds=seconds).open("a") as log:
            log.write(f"{START + 190},219000002,50.007600,-29.8\n" * (seconds == 200))
        fusion.run(reading("log.csv"), outputs=["associations:a.csv", "associations:a.jsonl", rare], checkpoint="state")
    rows = rows_of("a.csv")
    assert list(rows[0]) == ["source", "time", "record", "track_id", "identity", "probability", "reason"]
    assert sorted(int(row["record"]) for row in rows) == list(range(1, 42))
    assert {(row["track_id"], row["reason"]) for row in rows} == {("1", ""), ("2", ""), ("", "duplicate")}
    assert rows_of("rare.csv") == rows
    lines = [json.loads(line) for line in Path("a.jsonl").read_text().splitlines()]
    assert [(line["time"] or "", str(line["track_id"] or "")) for line in lines] == [
        (row["time"], row["track_id"]) for row in rows
    ]


def test_zones_and_alarms_come_from_the_configuration():
    corners = ", ".join(
        f"{{ lat = {lat}, lon = {lon} }}" for lat, lon in ((50.002, -30), (50.002, -29.85), (51, -29.9))
    )
    source = f'[[source]]\ntype = "reports-csv"\npath = "{log_of("log.csv", seconds=300)}"\n'
    Path("c.toml").write_text(f'{source}[[zone]]\nname = "=basin"\narea = [{corners}]\n')
    fusion.run("c.toml", outputs=["events:e.csv"])
    assert [(row["kind"], row["identity"], row["zone"]) for row in rows_of("e.csv")] == [
        ("zone_entered", "219000001", "'=basin")
    ]
    Path("c.toml").write_text(f"{source}[alarms]\ncpa = -1\n")
    with pytest.raises(fusion.ConfigError, match=r"c\.toml:5, alarms: cpa"):
        fusion.run("c.toml")
