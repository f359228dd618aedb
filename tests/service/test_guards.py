"""No slip of the hand destroys a file."""

import os
from pathlib import Path

import pandas as pd
import pytest

import fusion
from fusion import ConfigError
from fusion.cli import commands
from fusion.pipeline.locks import claimed
from service.harbour import log_of, reading, rows_of
from sinks.test_resume import disk_full_at

CONFIG = '[[source]]\ntype = "reports-csv"\npath = "logs/*.csv"\n'


@pytest.fixture
def logs():
    Path("logs").mkdir()
    Path("c.toml").write_text(CONFIG)
    return [log_of(f"logs/{name}.csv", ships=[ship]) for ship, name in enumerate("ab", 1)]


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"outputs": ["logs/b.csv"]}, "already read by reports-csv"),
        ({"outputs": ["hard.csv"]}, "already read by reports-csv"),
        ({"outputs": ["soft.csv"]}, "already read by reports-csv"),
        ({"outputs": ["events:c.toml"]}, "already the configuration"),
        ({"outputs": ["t.csv", {"type": "html", "path": "m.html", "truth": "t.csv"}]}, "already read by html"),
        ({"outputs": ["t.csv", "events:./t.csv"]}, "already written by t.csv"),
        ({"checkpoint": "hard.csv"}, "already read by reports-csv"),
        ({"checkpoint": "t.csv", "outputs": ["t.csv"]}, "also a sink's file"),
        ({"outputs": ["logs/b.csv"], "hindsight": True}, "already read by reports-csv"),
    ],
)
def test_no_file_is_both_read_and_written_even_when_told_to_overwrite(logs, options, said):
    os.link(logs[0], "hard.csv")
    os.symlink(logs[0], "soft.csv")
    log_of("t.csv")
    before = contents()
    with pytest.raises(ConfigError, match=said):
        fusion.run("c.toml", overwrite=True, **options)
    assert contents() == before


@pytest.mark.slow
def test_the_file_behind_standard_input_is_not_written(logs, fusion_command):
    before = contents()
    with logs[0].open() as file:
        done = fusion_command("replay", "-", "-o", logs[0], "--overwrite", stdin=file, status=2)
    assert "already read by" in done.stderr
    assert contents() == before


def test_a_pattern_after_the_output_option_loses_no_log(logs):
    before = contents()
    with pytest.raises(ConfigError, match=r"logs/a\.csv is not an earlier output.*--overwrite"):
        commands.replay(["logs/b.csv"], ["logs/a.csv"])
    assert contents() == before
    commands.replay(["logs/b.csv"], ["logs/a.csv"], overwrite=True)
    assert rows_of("logs/a.csv")[0]["identity"] == "219000002"


@pytest.mark.parametrize(
    "kind", ["csv", "jsonl", "msgpack", "parquet", "geojson", "tll", "cot", "events", "associations"]
)
def test_every_format_replaces_its_own_file_and_no_other(kind):
    config, target = reading(log_of("log.csv")), f"{kind}:out.csv"
    for _ in range(2):
        fusion.run(config, outputs=[target])
    for write in (log_of, pd.read_csv("log.csv").to_parquet):
        write("out.csv")
        with pytest.raises(ConfigError, match="not an earlier output"):
            fusion.run(config, outputs=[target])


@pytest.mark.parametrize(("held", "options"), [("t.csv", {}), ("state", {"checkpoint": "state"}), ("link.csv", {})])
def test_a_second_run_is_refused_before_it_touches_anything(held, options):
    config = reading(log_of("log.csv"))
    fusion.run(config, outputs=["t.csv"])
    if held == "link.csv":
        os.link("t.csv", held)
    with claimed([Path(held)]):
        before = contents()
        with pytest.raises(ConfigError, match="another run is writing"):
            fusion.run(config, outputs=["other.csv", "t.csv"], **options)
        assert contents() == before
    fusion.run(config, outputs=["t.csv"], **options)
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("name", ["t.parquet", "t.geojson", "t.html"])
def test_a_disk_that_is_full_at_the_end_loses_no_row(name, caplog):
    fusion.run(reading(log_of("log.csv")), outputs=[name])
    whole = Path(name).read_bytes()
    Path(name).unlink()

    class Filler(fusion.Sink, fusion.Writer):
        def open(self, position=None):
            return self

        def write(self, tracks):
            pass

        def close(self):
            full.__enter__()

    full = disk_full_at(300)
    try:
        with pytest.raises(fusion.FusionError, match="File too large"):
            fusion.run(reading("log.csv"), outputs=[name, Filler()])
    finally:
        full.__exit__(None, None, None)
    assert f"`fusion finish {Path(name).absolute()}`" in caplog.text
    commands.finish(name)
    assert Path(name).read_bytes() == whole
    assert sorted(os.listdir()) == ["log.csv", name]
    with pytest.raises(ConfigError, match="nothing to finish"):
        commands.finish(name)
