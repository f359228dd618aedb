"""Files and spools that a release began are finished with the columns that they began with.

`outputs-1` holds two runs of release 17decfe after two steps: one stopped by SIGINT, and one killed. `outputs-2` holds
the same of release 7ea430e, with a radar and events, after three minutes.
"""

import json
import shutil
import tomllib
from pathlib import Path

import msgpack
import pandas as pd
import pytest

import fusion

COLUMNS = [
    "time",
    "track_id",
    "lat",
    "lon",
    "speed_mps",
    "course_deg",
    "position_std_m",
    "existence",
    "identity",
    "identity_type",
    "identity_probability",
    "name",
    "sources",
    "flags",
]
STRUCTURED = [*COLUMNS, "velocity", "covariance"]


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="the stored runs name their files through /proc")
@pytest.mark.parametrize("how", ["stopped", "killed"])
def test_outputs_keep_their_columns(tmp_path, monkeypatch, how):
    folder = shutil.copytree(Path(__file__).with_name("outputs-1") / how, tmp_path / how)
    monkeypatch.chdir(folder)
    begun = {kind: (folder / f"tracks.{kind}").read_bytes() for kind in ("csv", "jsonl", "msgpack")}
    for _ in range(2):  # the second time from this release's checkpoint
        fusion.run(folder / "outputs.toml", checkpoint=folder / "state")

    assert all((folder / f"tracks.{kind}").read_bytes().startswith(data) for kind, data in begun.items())
    assert {line.count(",") + 1 for line in (folder / "tracks.csv").read_text().splitlines()} == {len(COLUMNS)}
    table = pd.read_csv(folder / "tracks.csv")
    assert table.time.nunique() == 6
    assert set(table[table["name"] == "SILVER HERRING"].track_id) == {7}
    assert list(pd.read_json(folder / "tracks.jsonl", lines=True)) == STRUCTURED
    parquet = pd.read_parquet(folder / "tracks.parquet")
    assert (list(parquet), list(parquet.track_id)) == (STRUCTURED, list(table.track_id))
    with (folder / "tracks.msgpack").open("rb") as file:
        steps = list(msgpack.Unpacker(file))
    assert {(step["version"], *step) for step in steps} == {(1, "version", *STRUCTURED, "ended")}
    features = json.loads((folder / "tracks.geojson").read_text())["features"]
    assert {tuple(feature["properties"]) for feature in features} == {(*STRUCTURED[1:], "start", "end", "times")}
    assert sum(len(feature["properties"]["times"]) for feature in features) == len(table)
    assert "SILVER HERRING" in (folder / "tracks.html").read_text("utf-8")


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="the stored runs name their files through /proc")
@pytest.mark.parametrize("how", ["stopped", "killed"])
def test_the_second_releases_tracks_events_and_columns_carry_on(tmp_path, monkeypatch, how):
    folder = shutil.copytree(Path(__file__).with_name("outputs-2") / how, tmp_path / how)
    monkeypatch.chdir(folder)
    begun = {name: Path(name).read_bytes() for name in ("tracks.csv", "tracks.jsonl", "events.csv", "events.jsonl")}
    before = pd.read_csv("tracks.csv").query("time == time.max()").set_index("track_id")
    tables = tomllib.loads(Path("outputs.toml").read_text())
    tables["source"].reverse()
    for _ in range(2):
        fusion.run(tables, checkpoint="state")

    assert all(Path(name).read_bytes().startswith(data) for name, data in begun.items())
    table = pd.read_csv("tracks.csv")
    assert list(table) == [*COLUMNS, "altitude_m"]
    assert table.time.nunique() >= 13
    following = table[table.time == sorted(set(table.time))[3]].set_index("track_id")
    pd.testing.assert_series_equal(following.identity[before.index], before.identity)
    assert list(pd.read_json("tracks.jsonl", lines=True)) == [*STRUCTURED, "altitude_m"]
    parquet = pd.read_parquet("tracks.parquet")
    assert (list(parquet), list(parquet.track_id)) == ([*STRUCTURED, "altitude_m", "geometry"], list(table.track_id))
    with open("tracks.msgpack", "rb") as file:
        assert {tuple(step) for step in msgpack.Unpacker(file)} == {("version", *STRUCTURED, "ended", "altitude_m")}
    features = json.loads(Path("tracks.geojson").read_text())["features"]
    assert {tuple(feature["properties"])[-2:] for feature in features} == {("times", "altitude_m")}
    events = pd.read_csv("events.csv")
    assert list(events) == list(pd.read_json("events.jsonl", lines=True))
    assert list(events.id) == list(range(1, len(events) + 1))
    assert "gone_dark" in set(events.kind)
    assert events[events.kind == "unidentified"].track_id.is_unique
    assert "SILVER HERRING" in Path("tracks.html").read_text("utf-8")
