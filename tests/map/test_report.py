import json
import re

import pytest
from matplotlib.image import imread

from fusion_sinks.rows import CsvSink


def content_of(path):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text("utf-8"))[1])


@pytest.fixture
def tracks(tmp_path, write, harbour, make_tracks):
    last = make_tracks(61, [50.0], [-0.9573], identity="002350001", name='=A1,"B"')
    return write(CsvSink(path=tmp_path / "tracks.csv"), [*harbour, last])


def test_a_file_of_tracks_is_drawn_and_its_bad_rows_are_counted(fusion_command, tracks, tmp_path):
    header, *rows = tracks.read_text().splitlines()
    tracks.write_text("\n".join([header, rows[0].replace("50.0000000", "north"), *reversed(rows)]))
    assert re.search(r"unreadable lat: 1, first at .*tracks.csv:2", fusion_command("report", tracks).stderr)
    content = content_of(tmp_path / "report.html")
    assert (content["trackIds"], content["firsts"], content["duration"]) == ([1, 2, 3], [0, 62, 123, 184], 610)
    assert content["rows"]["lon"][:2] == [-1, -0.9993]
    last = content["statuses"][str(content["rows"]["status"][61])]
    assert (last["identity"], last["name"]) == ("002350001", '=A1,"B"')
    assert {series["name"]: series["values"][0] for series in content["sourceCounts"]} == {"ais": 2, "radar": 3}


def test_truth_of_another_day_still_gives_a_picture(fusion_command, tracks, tmp_path):
    (tmp_path / "truth.csv").write_text("time,target,lat,lon\n2020-01-01T00:00:00Z,1,50,-1\n")
    fusion_command("report", tracks, "--truth", "truth.csv")
    assert list(content_of(tmp_path / "report.html")["scores"]) == ["Not scored"]


@pytest.mark.slow
def test_a_configuration_is_drawn_with_its_plots_and_scores(fusion_command, tmp_path):
    fusion_command("simulate", "harbour", "scene", "--duration", 120)
    fusion_command("report", "scene/config.toml", "--truth", "scene/truth.csv", "-o", "run.html")
    content = content_of(tmp_path / "run.html")
    totals = {cloud["name"]: cloud["total"] for cloud in content["clouds"]}
    assert totals["mole"] == len((tmp_path / "scene/mole.csv").read_text().splitlines()) - 1
    assert float(content["scores"]["Time on target"].rstrip("%")) > 80
    assert not (tmp_path / "scene/tracks.csv").exists()


@pytest.mark.slow
def test_an_image_is_chosen_by_its_extension(fusion_command, tracks, tmp_path):
    fusion_command("report", tracks, "-o", "run.PNG")
    assert imread(tmp_path / "run.PNG").shape[:2] == (1105, 1560)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: no such file"),
        (["tracks.csv", "-o", "run.pdf"], "name an .html or .png file"),
        (["tracks.csv", "-o", "run.png", "--tiles", "http://127.0.0.1/{z}/{x}/{y}"], "--tiles: only for a page"),
    ],
)
def test_a_wrong_command_line_is_explained(fusion_command, arguments, message):
    assert message in fusion_command("report", *arguments, status=2).stderr
