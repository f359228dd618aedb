import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import fusion
from fusion.evaluation import score
from fusion_score import read_trajectories

CONFIGS = Path(__file__).parents[2] / "configs"


@pytest.mark.slow
def test_the_demo_tracks_the_harbour_and_draws_it(fusion_command, tmp_path):
    printed = fusion_command("demo").stdout
    assert float(re.search(r"Time on target +(\S+)", printed)[1]) > 0.95
    assert float(re.search(r"Fragmentation +(\S+)", printed)[1]) < 1.2
    assert re.search(r"SILVER HERRING.*gone_dark", (tmp_path / "fusion-demo" / "tracks.csv").read_text())
    assert "NORTHERN LARK" in (tmp_path / "fusion-demo" / "map.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("scenario", "least"), [("harbour", 0.85), ("paper", 0.7), ("hf", 0.75)])
@pytest.mark.slow
def test_a_ready_configuration_tracks_as_the_scenarios_files_do(fusion_command, tmp_path, scenario, least):
    fusion_command("simulate", scenario, ".", "--duration", 600)
    fusion.run(tmp_path / "config.toml")
    config = tomllib.loads((CONFIGS / f"{scenario}.toml").read_text())
    config["source"] = [source | {"duration": 600} for source in config["source"]]
    fusion.run(config, outputs=[str(tmp_path / "direct.csv")])
    truth = read_trajectories(tmp_path / "truth.csv")
    from_files, direct = (
        score(read_trajectories(tmp_path / name), truth, cutoff=500, times=np.unique(truth.time))
        for name in ("tracks.csv", "direct.csv")
    )
    assert direct.time_on_target > least
    assert direct.tgospa == pytest.approx(from_files.tgospa, rel=0.05)


def test_the_ray_configuration_differs_only_in_its_engine_and_outputs():
    local, ray = (tomllib.loads((CONFIGS / f"{name}.toml").read_text()) for name in ("harbour", "harbour-ray"))
    assert (ray["tracker"], ray["source"]) == (local["tracker"] | {"engine": "ray"}, local["source"])


def test_an_option_that_does_not_apply_is_refused(fusion_command, tmp_path):
    assert "fixed number of ships" in fusion_command("simulate", "paper", "out", "--ships", 5, status=2).stderr
    assert not (tmp_path / "out").exists()
