"""A run carries on from its checkpoint after its configuration has changed."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import fusion
from fusion import ConfigError
from fusion.pipeline.locks import claimed
from service.harbour import START, keys_of, log_of, reading, rows_of


def source(name, **more):
    return {"type": "reports-csv", "name": name, "path": f"{name}.log", **more}


def sinks(*names):
    return [{"type": "csv", "path": name} for name in names]


def test_ids_and_files_survive_changes_of_sources_sinks_and_settings(caplog):
    log_of("gone.log", [1])
    log_of("kept.log", [2])
    fusion.run({"source": [source("gone"), source("kept")], "sink": sinks("a.csv", "b.csv")}, checkpoint="state")
    first, begun = Path("a.csv").read_bytes(), Path("b.csv").read_bytes()
    log_of("kept.log", [2], 200)
    log_of("new.log", [3], 200)
    changed = {"source": [source("new"), source("kept", position_std=7.0)], "tracker": {"coast": 900.0}}
    fusion.run(changed | {"sink": sinks("b.csv", "c.csv")}, checkpoint="state")
    rows = rows_of("b.csv")
    assert Path("a.csv").read_bytes() == first
    assert Path("b.csv").read_bytes().startswith(begun)
    assert {(row["track_id"], row["identity"][-1]) for row in rows} == {("1", "1"), ("2", "2"), ("3", "3")}
    assert len(set(keys_of(rows))) == len(rows)
    assert rows_of("c.csv") == rows[begun.count(b"\n") - 1 :]
    for change in ("source gone was removed", "source new was added", "had position_std unset, and now has 7.0"):
        assert change in caplog.text


def test_a_folder_that_has_moved_carries_on(tmp_path):
    Path("old").mkdir()
    log_of("old/log.csv")
    fusion.run(reading("old/log.csv"), outputs=["old/t.csv", "old/t.parquet"], checkpoint="old/state")
    shutil.move("old", "new")
    log_of("new/log.csv", seconds=200)
    fusion.run(reading("new/log.csv"), outputs=["new/t.csv", "new/t.parquet"], checkpoint="new/state")
    assert len(rows_of("new/t.csv")) == len(pd.read_parquet("new/t.parquet")) == 40


def test_an_output_that_is_sent_to_another_folder_gets_the_rest():
    Path("elsewhere").mkdir()
    fusion.run(reading(log_of("log.csv")), outputs=["t.csv"], checkpoint="state")
    fusion.run(reading(log_of("log.csv", seconds=150)), outputs=["elsewhere/t.csv"], checkpoint="state")
    assert (len(rows_of("t.csv")), len(rows_of("elsewhere/t.csv"))) == (20, 10)


def test_a_standby_tells_of_its_mistakes_before_it_is_needed():
    live = {"source": [{"type": "ais-nmea", "url": "udp://:1"}]}
    with claimed([Path("state")]):
        with pytest.raises(ConfigError, match="there is no folder"):
            fusion.run(live, outputs=["absent/t.csv"], checkpoint="state", standby=True)
        with pytest.raises(ConfigError, match="url 'udp:' is not"):
            fusion.run({"source": [{"type": "ais-nmea", "url": "udp:"}]}, checkpoint="state", standby=True)


def test_a_sink_that_joins_replaces_no_whole_run_with_the_rest():
    config = reading(log_of("log.csv"))
    fusion.run(config, outputs=["whole.csv"])
    fusion.run(config, outputs=["t.csv"], checkpoint="state")
    with pytest.raises(ConfigError, match="only the rest of the run"):
        fusion.run(config, outputs=["t.csv", "whole.csv"], checkpoint="state")
    assert len(rows_of("whole.csv")) == 20


def test_a_dated_name_begins_a_file_each_minute_and_survives_a_resume():
    targets = ["t-%Y%m%d-%H%M.csv", "t-%Y%m%d-%H%M.parquet", "whole.csv"]
    for seconds in (70, 200):
        fusion.run(reading(log_of("log.csv", seconds=seconds)), outputs=targets, checkpoint="state")
    files = sorted(Path().glob("t-*.csv"))
    assert [file.name for file in files] == [f"t-20231114-22{minute}.csv" for minute in range(13, 17)]
    assert rows_of(*files) == rows_of("whole.csv")
    for file in files:
        assert {row["time"][14:16] for row in rows_of(file)} == {file.stem[-2:]}
        assert len(pd.read_parquet(file.with_suffix(".parquet"))) == len(rows_of(file))
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("hindsight", [False, True])
def test_a_window_tracks_only_what_was_observed_in_it(hindsight):
    window = {"since": "2023-11-14T23:13:50+01:00", "until": START + 60}
    fusion.run(reading(log_of("log.csv")), outputs=["t.csv"], hindsight=hindsight, **window)
    assert sorted({row["time"][14:19] for row in rows_of("t.csv")}) == ["13:50", "14:00", "14:10", "14:20"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"since": "noon"}, "--from noon: give a time"),
        ({"since": START, "until": START}, "is not before"),
        ({"standby": True}, "name that with --checkpoint"),
        ({"record": "folder"}, "this run has none"),
    ],
)
def test_options_that_make_no_sense_are_named(options, said):
    with pytest.raises(ConfigError, match=said):
        fusion.run(reading(log_of("log.csv")), **options)
