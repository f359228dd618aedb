"""Hindsight as a run: its outputs, its division into tasks, and being killed."""

import json
import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fusion
from fusion.hindsight import intake, job, rows, sorting, spool
from fusion.hindsight.filtered import estimates
from hindsight.sea import archive, fleet, radar, run, sail

FILES = ["o.csv", "o.jsonl", "o.parquet", "o.geojson", "o.msgpack"]
KINDS = ["csv", "events", "associations", "activities"]
SCANS = np.arange(0, 600, 10)
PLUGIN = Path(__file__).with_name("probes.py")


@pytest.fixture
def small_tasks(monkeypatch):
    for module, key, value in (
        (sorting, "SHARE", 256),
        (sorting, "MARK", 16),
        (sorting, "FAN_IN", 2),
        (spool, "MARK", 16),
        (rows, "BLOCK", 500),
        (estimates, "BLOCK", 50),
        (intake, "RUN", 300),
        (job, "SAVE_PERIOD", 0),
    ):
        monkeypatch.setattr(module, key, value)


def files_of(folder, reports, count):
    for number in range(count):
        reports[number::count].to_csv(folder / f"part-{number}.csv", index=False)
    return {"type": "reports-csv", "name": "ais", "path": str(folder / "part-*.csv")}


def written(folder, config, names=FILES, **options):
    fusion.run(config, outputs=[str(folder / name) for name in names], hindsight=True, **options)
    return [(folder / name).read_bytes() for name in names]


@pytest.mark.slow
def test_many_steps_at_once_are_written_as_one_at_a_time_would_be(tmp_path):
    config = {"source": [archive(tmp_path / "in.csv", fleet(4, 5).assign(name='=A "B", C'))]}
    assert written(tmp_path, config) == written(tmp_path, config, speed=1e9)


def test_a_plugin_s_writer_gets_each_step_with_its_ends_and_observations(tmp_path):
    ships = sail([5, 25]), sail([12, 47], mmsi=219000002, origin=(56, 11))
    config = {"plugins": [str(PLUGIN)], "source": [archive(tmp_path / "in.csv", *ships)]}
    fusion.run(config, outputs=[{"type": "diary", "path": str(tmp_path / "diary")}], hindsight=True)
    steps = [json.loads(line) for line in (tmp_path / "diary").read_text().splitlines()]
    assert steps == [[10, [1], [], 1], [20, [1, 2], [], 1], [30, [1, 2], [], 1], [40, [2], [1], 0], [50, [2], [], 1]]


@pytest.mark.slow
def test_pictures_and_events_are_written(tmp_path):
    twins = sail(SCANS), sail(SCANS, origin=(55.3, 11.0))
    config = {"tracker": {"rows": "observed"}, "source": [archive(tmp_path / "in.csv", *twins)]}
    outputs = [str(tmp_path / "o.html"), str(tmp_path / "o.png"), f"events:{tmp_path / 'events.csv'}"]
    fusion.run(config, outputs=outputs, hindsight=True)
    assert "219000001" in (tmp_path / "o.html").read_text("utf-8")
    assert (tmp_path / "o.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv(tmp_path / "events.csv").kind.tolist() == ["conflict_began"]


def test_how_files_and_ships_are_divided_changes_nothing(tmp_path, request):
    reports = fleet().assign(name=lambda table: table.mmsi.map("SHIP {}".format))
    whole = written(tmp_path, {"source": [archive(tmp_path / "in.csv", reports)]})
    request.getfixturevalue("small_tasks")
    assert written(tmp_path, {"source": [files_of(tmp_path, reports, 5)]}) == whole


def test_a_ship_with_too_many_reports_for_a_task_keeps_one_voyage(tmp_path, request):
    times = 600 * np.r_[0:700, 800:1500, 2000:2600]
    source = archive(tmp_path / "in.csv", sail(times, speed=2, turn=1e-3, origin=(43.5, -30.5)))
    whole = run(tmp_path, source, step=300)
    request.getfixturevalue("small_tasks")
    assert whole.track_id.max() == 2
    pd.testing.assert_frame_equal(run(tmp_path, source, step=300), whole, atol=0.05, rtol=0)


@pytest.mark.slow
def test_memory_does_not_grow_with_duration(tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "SHARE", 4096)
    monkeypatch.setattr(rows, "BLOCK", 4096)
    peaks = []
    for days in (10, 10, 80):  # the first loads the kernels
        reports = sail(np.arange(0, 86400 * days, 120), speed=1, turn=1e-3)
        for number, start in enumerate(range(0, len(reports), 7200)):
            reports[start : start + 7200].to_csv(tmp_path / f"part-{number:02}.csv", index=False)
        tracemalloc.start()
        config = {"tracker": {"step": 60}, "source": [{"type": "reports-csv", "path": str(tmp_path / "part-*.csv")}]}
        fusion.run(config, outputs=[str(tmp_path / "o.csv")], hindsight=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


class Death(BaseException):
    pass


@pytest.mark.parametrize("sensor", [False, True])
@pytest.mark.slow
def test_a_run_that_dies_again_and_again_ends_with_the_same_files(tmp_path, small_tasks, monkeypatch, sensor):
    sources = [files_of(tmp_path, fleet(3, 10) if sensor else fleet(6, 30), 3)]
    config = {"source": sources + [radar(tmp_path, sail(SCANS, course=200, noise=20))] * sensor}
    expected = written(tmp_path, config)
    replace, left, deaths = Path.replace, [0], 0

    def dying(path, target):
        left[0] -= "partial" not in path.name
        if left[0] == 0:
            raise Death
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", dying)
    while True:
        left[0] = 3 + 2 * deaths
        try:
            result = written(tmp_path, config, checkpoint=tmp_path / "state")
            break
        except Death:
            deaths += 1
    left[0] = -1
    assert deaths >= 3
    assert result == expected == written(tmp_path, config, checkpoint=tmp_path / "state")
    assert not (tmp_path / ".state.hindsight").exists()


def test_a_checkpoint_is_not_used_for_another_input_or_without_hindsight(tmp_path, caplog):
    config, state = {"source": [archive(tmp_path / "in.csv", sail(SCANS[:5]))]}, tmp_path / "state"
    written(tmp_path, config, checkpoint=state)
    archive(tmp_path / "in.csv", sail(SCANS))
    assert written(tmp_path, config, checkpoint=state) == written(tmp_path, config)
    assert "the input has changed" in caplog.text
    with pytest.raises(fusion.ConfigError, match="--hindsight was removed"):
        fusion.run(config, outputs=[str(tmp_path / name) for name in FILES], checkpoint=state)


def test_a_damaged_spool_is_refused(tmp_path):
    own = spool.Spool(tmp_path, durable=True)
    own.add("run", np.zeros(5, [("key", "<i8")]))
    own.save("result", {"rows": 1})
    for name, read in (("run", lambda: own.gather(["run"], (0, 1))), ("result", lambda: own.load("result"))):
        whole = (tmp_path / name).read_bytes()
        for damaged in (b"", whole[:-8], whole.replace(b"hindsight 2", b"hindsight 3")):
            (tmp_path / name).write_bytes(damaged)
            with pytest.raises(fusion.FusionError, match="damaged or of another version"):
                read()


def test_live_feeds_are_refused_with_the_reason(fusion_command):
    with pytest.raises(fusion.ConfigError, match="later observations, and ais-nmea is a live feed"):
        fusion.run({"source": [{"type": "ais-nmea", "url": "udp://127.0.0.1:10110"}]}, hindsight=True)
    assert "later observations" in fusion_command("live", "udp://127.0.0.1:10110", "--hindsight", status=2).stderr


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
@pytest.mark.parametrize("engine", ["local", "ray"])
def test_the_same_bytes_come_after_kill_9_of_the_run_or_of_a_ray_worker(tmp_path, engine):
    files_of(tmp_path, fleet(), 3)
    (tmp_path / "config.toml").write_text(
        f"plugins = [{json.dumps(str(PLUGIN))}]\n[[source]]\ntype = 'fatal'\npath = 'part-*.csv'\n"
    )
    expected = written(tmp_path, tmp_path / "config.toml")
    (tmp_path / "part-1.kill").touch()
    outputs = [word for name in FILES for word in ("-o", name)]
    command = [sys.executable, "-m", "fusion", "run", "config.toml", "--hindsight", "--checkpoint", "state", *outputs]
    for name in FILES:
        (tmp_path / name).unlink()
    done = subprocess.run([*command, "--engine", engine], cwd=tmp_path, capture_output=True, text=True, timeout=600)
    if engine == "local":
        assert done.returncode == -signal.SIGKILL
        subprocess.run(command, cwd=tmp_path, check=True, timeout=600)
    else:
        assert done.returncode == 0
        assert "a worker died" in done.stderr
    assert [(tmp_path / name).read_bytes() for name in FILES] == expected


@pytest.mark.slow
def test_both_engines_write_the_same_bytes_with_a_radar_an_image_and_lost_identities(tmp_path):
    reports = fleet(3, 10).astype({"mmsi": "Int64"})
    reports.loc[reports.index % 7 == 0, "mmsi"] = None
    sail([205, 205], noise=300).iloc[:, [0, 2, 3]].to_csv(tmp_path / "pass.csv", index=False)
    image = {"type": "snapshot", "path": str(tmp_path / "pass.csv")}
    config = {"source": [radar(tmp_path, sail(SCANS, noise=20)), archive(tmp_path / "in.csv", reports), image]}
    config["sink"] = [{"type": kind, "path": str(tmp_path / f"{kind}.csv")} for kind in KINDS]
    config["sink"][-1] |= {"gap_time": 15, "stop_time": 100, "slow_speed": 10}
    fusion.run(config, hindsight=True)  # first, or each of Ray's workers would compile the same kernels
    locally = [(tmp_path / f"{kind}.csv").read_bytes() for kind in KINDS]
    for kind in KINDS:
        (tmp_path / f"{kind}.csv").unlink()
    script = f"import fusion; fusion.run({config}, engine='ray', hindsight=True)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=600)
    by_ray = [(tmp_path / f"{kind}.csv").read_bytes() for kind in KINDS]
    assert by_ray == locally
    assert all(text.count(b"\n") > 1 for text in by_ray)
