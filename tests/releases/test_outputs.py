"""Files and spools that the first release began are finished with the columns that they began with.

`outputs-1` holds two runs of release 17decfe after two steps: one stopped by SIGINT, and one killed.
"""

import json
import shutil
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
