"""Strangers' plugins, through the command line."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from authors.building import EXAMPLE, RELEASED, ROOT, TABLE_EXAMPLE, pip_install

GEOD = Geod(ellps="WGS84")
START, STEPS = 1_700_000_000, 60
RADAR = """
[[source]]
type = "radar-csv"
path = "radar.csv"
position = { lat = 60.0, lon = 5.0 }
scan_period = 10.0
max_range = 12000.0
range_std = 20.0
bearing_std = 1.5
"""
CAMERA = """
[[source]]
type = "bearing-csv"
name = "camera"
path = "camera.csv"
position = { lat = 60.005, lon = 5.01 }
scan_period = 10.0
max_range = 12000.0
bearing_std = 0.1
"""
PASSIVE = """
[[source]]
type = "bistatic-csv"
path = "echoes.csv"
position = { lat = 60.06, lon = 5.14 }
transmitter = { lat = 60.1, lon = 5.2 }
scan_period = 10.0
max_range = 25000.0
range_std = 10.0
"""


def ships(time):
    """Longitudes and latitudes of three ships. The first passes due north of the camera, where bearings wrap."""
    return GEOD.fwd([4.98, 5.1, 4.9], [60.05, 59.99, 59.97], [90, 10, 150], np.full(3, 5.0 * (time - START)))[:2]


def detours(time):
    legs = (GEOD.inv(*np.transpose([site] * 3), *ships(time))[2] for site in ((5.14, 60.06), (5.2, 60.1)))
    return np.add(*legs) - GEOD.inv(5.14, 60.06, 5.2, 60.1)[2]


@pytest.fixture
def scene(tmp_path):
    """A radar with poor bearings and a camera with good ones, which both miss ships and raise false alarms."""
    rng = np.random.default_rng(0)
    for name, site, std in (("radar", (5.0, 60.0), 1.5), ("camera", (5.01, 60.005), 0.1)):
        rows = []
        for time in START + 10 * np.arange(STEPS):
            bearings, _, ranges = GEOD.inv(*np.transpose([site] * 3), *ships(time))
            plots = np.column_stack([rng.normal(ranges, 20), rng.normal(bearings, std) % 360])[rng.random(3) < 0.8]
            clutter = rng.random((rng.poisson(2), 2)) ** [0.5, 1] * [12000, 360]
            rows += [(time, *plot) for plot in (*plots, *clutter)]
        table = pd.DataFrame(rows, columns=["time", "range_m", "bearing_deg"])
        table.drop(columns=["range_m"] * (name == "camera")).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "radar.toml").write_text(RADAR)
    (tmp_path / "both.toml").write_text(RADAR + PASSIVE)
    times = START + 10 * np.arange(STEPS)  # and a passive radar that does neither
    echoes = [
        np.column_stack([[t] * 3, rng.normal(detours(t), 10), detours(t + 0.5) - detours(t - 0.5)]) for t in times
    ]
    pd.DataFrame(np.vstack(echoes), columns=["time", "range_m", "rate_mps"]).to_csv(tmp_path / "echoes.csv")
    return tmp_path


def mean_error(path):
    """Metres from each ship to the nearest track, once tracks have had time to start."""
    errors = []
    for time, rows in pd.read_csv(path, parse_dates=["time"]).groupby("time"):
        if time.timestamp() >= START + 150:
            for place in zip(*ships(time.timestamp()), strict=True):
                errors.append(GEOD.inv(*np.transpose([place] * len(rows)), rows.lon, rows.lat)[2].min())
    assert len(errors) == 3 * (STEPS - 15)
    return np.mean(errors)


def seeing(folder):
    return os.environ | {"PYTHONPATH": str(folder)}


@pytest.mark.slow
def test_the_installed_example_improves_tracks_on_both_engines(scene, fusion_command):
    pip_install("--no-deps", "--target", scene / "site", shutil.copytree(EXAMPLE, scene / "example"))
    fusion_command("run", "radar.toml", "-o", "alone.csv")
    for engine in ("local", "ray"):
        fusion_command("run", "both.toml", "--engine", engine, "-o", f"{engine}.csv", env=seeing(scene / "site"))
    assert (scene / "ray.csv").read_bytes() == (scene / "local.csv").read_bytes()
    assert mean_error(scene / "local.csv") < 0.5 * mean_error(scene / "alone.csv")


@pytest.mark.slow
def test_a_local_file_is_a_plugin_on_both_engines(scene, fusion_command):
    (scene / "own").mkdir()  # not the working folder, from which Python might import it anyway
    shutil.copy(TABLE_EXAMPLE, scene / "own" / "camera.py")
    (scene / "own.toml").write_text('plugins = ["own/camera.py"]\n' + RADAR + CAMERA)
    local, ray = (fusion_command("run", "own.toml", "--engine", e, "-o", "-").stdout for e in ("local", "ray"))
    assert local == ray
    assert local.count("camera") > 2 * STEPS


@pytest.mark.slow
def test_the_core_counts_what_the_released_example_does_not_check(scene, fusion_command):
    header, *rows = (scene / "camera.csv").read_text().splitlines()
    (scene / "camera.csv").write_text("\n".join([header, *rows, f"{START + 590},nan", "nan,1", f"{START},1"]))
    (scene / "own.toml").write_text(f"plugins = ['{RELEASED}']\n" + RADAR + CAMERA)
    said = fusion_command("run", "own.toml", "-o", "-").stderr
    assert f"camera: read {len(rows) + 3}, used {len(rows)}, rejected 3" in said


@pytest.mark.slow
def test_a_plugin_that_fails_to_import_is_named_and_the_others_work(scene, fusion_command):
    record = scene / "site" / "fusion_sonar-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: fusion-sonar\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[fusion]\nsonar = fusion_sonar\n")
    (scene / "site" / "fusion_sonar.py").write_text("import absent_driver\n")
    for arguments, output in ((["plugins"], "radar-csv"), (["run", "radar.toml", "-o", "-"], "track_id")):
        done = fusion_command(*arguments, env=seeing(scene / "site"))
        assert output in done.stdout
        assert "sonar" in done.stderr and "absent_driver" in done.stderr


def test_a_broken_local_file_is_named(scene, fusion_command):
    (scene / "sonar.py").write_text("import absent_driver\n")
    (scene / "own.toml").write_text('plugins = ["sonar.py"]\n' + RADAR + CAMERA)
    said = fusion_command("run", "own.toml", "-o", "-", status=2).stderr
    assert "sonar" in said and "absent_driver" in said


def test_the_manual_shows_the_example_as_it_is():
    manual = (ROOT / "docs" / "sensor.md").read_text(encoding="utf-8")
    for name in ("fusion_bistatic.py", "pyproject.toml"):
        assert (EXAMPLE / name).read_text() in manual
