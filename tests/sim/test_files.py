import tomllib

import numpy as np
import pytest
from pyais.stream import FileReaderStream

from fusion import ConfigError, Reports
from fusion_sim import Simulation
from fusion_sim.files import write_files


def test_the_nmea_decodes_to_the_scenes_reports(tmp_path):
    scene = Simulation(scenario="harbour", duration=200).scene()
    write_files(scene, tmp_path)
    with FileReaderStream(str(tmp_path / "ais.nmea")) as stream:
        messages = [sentence.decode() for sentence in stream]
    reports = Reports.concatenate([batch for batch, _ in scene.reports()])
    fixes = [message for message in messages if message.msg_type in (1, 18)]
    assert [fix.mmsi for fix in fixes] == reports.identity.tolist()
    assert np.array([(fix.lat, fix.lon) for fix in fixes]) == pytest.approx(np.c_[reports.lat, reports.lon], abs=2e-6)
    assert [fix.speed * 1852 / 3600 for fix in fixes] == pytest.approx(reports.speed, abs=0.06)
    assert {(5, "NORTHERN LARK"), (24, "WINDFALL")} < {(m.msg_type, getattr(m, "shipname", "")) for m in messages}


def test_radar_files_hold_the_scans_and_the_configuration_their_model(tmp_path):
    scene = Simulation(scenario="hf", duration=100).scene()
    source = tomllib.loads(write_files(scene, tmp_path).read_text())["source"][0]
    model = scene.radars["palmaria"].model
    assert type(model)(**{key: source[key] for key in source.keys() - {"type", "name", "path", "position"}}) == model
    rows = np.concatenate([np.c_[np.full(len(scan), scan.time), scan.values] for scan, _ in scene.scans("palmaria")])
    assert np.loadtxt(tmp_path / source["path"], delimiter=",", skiprows=1) == pytest.approx(rows, abs=0.051, rel=0)


def test_only_its_own_files_are_overwritten(tmp_path):
    scene = Simulation(scenario="paper", duration=20).scene()
    for _ in range(2):
        write_files(scene, tmp_path / "simulated")
    (tmp_path / "truth.csv").write_text("mine")
    with pytest.raises(ConfigError, match="name a new or empty folder"):
        write_files(scene, tmp_path)
    assert (tmp_path / "truth.csv").read_text() == "mine"
