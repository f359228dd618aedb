"""Runs with hindsight that release 7ea430e stopped while writing. `whole.csv` is what it wrote when left to finish."""

import os
import zipfile
import zlib
from pathlib import Path

import msgpack
import pytest

import fusion


def _relocate(file):
    """A checkpoint names its files in full, so the folder was taken out of the stored one."""
    outer = msgpack.unpackb(file.read_bytes())
    body = msgpack.unpackb(outer["body"], strict_map_key=False)
    for settings in body["settings"].values():
        settings |= {"path": str(Path(settings["path"]).absolute())} if "path" in settings else {}
    packed = msgpack.packb(body)
    file.write_bytes(msgpack.packb(outer | {"body": packed, "crc32": zlib.crc32(packed)}))


@pytest.mark.parametrize("kind", ["reports", "radar"])
def test_a_stopped_run_carries_on_to_the_same_file(tmp_path, monkeypatch, kind):
    with zipfile.ZipFile(Path(__file__).with_name("hindsight-1.zip")) as stored:
        stored.extractall(tmp_path)
    monkeypatch.chdir(tmp_path / kind)
    for file in Path().glob("*.csv"):
        os.utime(file, ns=(10**18, 10**18))  # the checkpoint knows its input by size and date
    whole = Path("whole.csv").read_bytes()
    assert 1000 < Path("tracks.csv").stat().st_size < len(whole) / 2
    _relocate(Path("state"))
    fusion.run("config.toml", outputs=["tracks.csv"], hindsight=True, checkpoint="state")
    assert Path("tracks.csv").read_bytes() == whole
