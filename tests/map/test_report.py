import json
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from fusion import ConfigError, Particulars
from fusion_map.report import report
from fusion_sinks.formats.rows import CsvSink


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


def test_a_file_of_tracks_may_be_cut_in_time_but_not_drawn_over(tracks, tmp_path):
    report(tracks, tmp_path / "part.html", since="2024-06-01T12:01:00Z", until="2024-06-01T12:02:05Z")
    assert content_of(tmp_path / "part.html")["duration"] == 60
    (tmp_path / "link.html").hardlink_to(tracks)
    with pytest.raises(ConfigError, match="is the same file as"):
        report(tracks, tmp_path / "link.html")


def test_a_file_of_tracks_gives_its_claims_and_particulars(harbour, write, tmp_path):
    said = np.array([Particulars(length_m=90, status="distress"), Particulars(), Particulars()])
    claims = {"claimed_lat": np.array([np.nan, np.nan, 51.0]), "claimed_lon": np.array([np.nan, np.nan, -2.0])}
    path = write(CsvSink(path=tmp_path / "tracks.csv"), [replace(harbour[0], particulars=said, **claims)])
    report(path, tmp_path / "run.html")
    content = content_of(tmp_path / "run.html")
    assert (content["claims"], content["rows"]["position_std_m"]) == ({"2": [51, -2, 0]}, [20] * 3)
    assert json.loads(content["statuses"]["0"]["particulars"]) == {"Says it is": "distress", "Size": "90 m"}
    assert [event["kind"] for event in content["events"]] == ["distress"]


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
