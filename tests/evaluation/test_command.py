import gzip
import json

import pytest

from fusion import FusionError
from fusion_score import read_trajectories
from fusion_sinks.formats.rows import csv_text

NORTH = 30 / 110_574  # degrees: 30 m at the equator
TRUTH = "time,target,lat,lon,identity\n" + "".join(f"{1717243200 + t},a,0,{t / 1e5},002320001\n" for t in (0, 25, 50))
TRACKS = "time,track_id,lat,lon,identity\n" + "".join(
    f"2024-06-01T12:00:{t}.000Z,{1 + (t > 20)},{NORTH},{t / 1e5},2320001\n" for t in (10, 20, 30, 40)
)


@pytest.fixture
def files(tmp_path):
    (tmp_path / "tracks.csv").write_text(TRACKS)
    (tmp_path / "truth.csv").write_text(TRUTH)
    return "tracks.csv", "truth.csv"


def test_figures_as_json(fusion_command, files):
    figures = json.loads(fusion_command("score", *files, "--cutoff", 100, "--area", 4, "--json").stdout)
    assert figures["per_step"]["missed"] == [50, 0, 0, 0, 0, 50]
    assert figures["per_step"]["identity_errors"] == [1, 0, 0, 0, 0, 1]
    assert figures["tgospa"] == pytest.approx((4 * 30 + 2 * 50 + 50) / 6, abs=0.01)
    assert (figures["fragmentation"], figures["false_alarm_rate"]) == (2, 0)


def test_a_truth_file_in_local_time_with_its_own_headings(fusion_command, files, tmp_path):
    rows = "Time;Vessel;Latitude;Longitude\n2024-06-01 14:00:10;Å;0,0;0,0001\n2024-06-01 14:00:40;Å;0,0;0,0004\n"
    (tmp_path / "truth.csv").write_text(rows, encoding="utf-8")
    named = "score", *files, "--set", 'columns = { target = "Vessel" }'
    assert "no time in common" in fusion_command(*named, status=1).stderr
    assert "Time on target       1.000" in fusion_command(*named, "--set", "timezone=Europe/Oslo").stdout


@pytest.mark.parametrize(
    ("option", "cause"), [("--cutoff=0", "cutoff"), ("--area=-1", "--area"), ("--set=zone=UTC", "timezone")]
)
def test_a_wrong_option_is_named(fusion_command, files, option, cause):
    assert cause in fusion_command("score", *files, option, status=2).stderr


def test_bad_rows_are_left_out_and_counted(tmp_path, caplog):
    path = tmp_path / "truth.csv.gz"
    path.write_bytes(gzip.compress((TRUTH + "1717243260,a,91,181,\n1717243270,a,95,0,\n1717243280,,0,0,\n").encode()))
    assert (read_trajectories(path).time - 1717243200).tolist() == [0, 25, 50]
    assert f"lat out of range: 2, first at {path}:5" in caplog.text
    assert f"no target: 1, first at {path}:7" in caplog.text


def test_an_ais_archive_is_a_truth_with_identities(tmp_path):
    (tmp_path / "ais.csv").write_text("MMSI,BaseDateTime,LAT,LON\n002320001,2024-06-01T12:00:00,50.5,-1.25\n")
    truth = read_trajectories(tmp_path / "ais.csv")
    row = [column.item() for column in (truth.time, truth.label, truth.lat, truth.lon, truth.identity)]
    assert row == [1717243200, "002320001", 50.5, -1.25, "002320001"]


def test_a_run_without_tracks_is_empty_but_a_file_of_bad_rows_is_refused(tmp_path):
    path = tmp_path / "tracks.csv"
    path.write_text("time,track_id,lat,lon\n")
    assert len(read_trajectories(path)) == 0
    path.write_text("time,track_id,lat,lon\n1717243200,1,north,0\n")
    with pytest.raises(FusionError, match=r"no usable row .*unreadable lat: 1, first at .*:2"):
        read_trajectories(path)


def test_identities_that_were_saved_as_numbers(tmp_path):
    cells = ("219900101.0", "219 900 101", '"219,900,101"', "N/A", "4ca1.0")
    (tmp_path / "truth.csv").write_text("time,target,lat,lon,identity\n" + "".join(f"9,a,0,0,{c}\n" for c in cells))
    assert read_trajectories(tmp_path / "truth.csv").identity.tolist() == ["219900101"] * 3 + ["", "4ca1.0"]


def test_identities_that_the_csv_sink_guarded_are_read_as_they_were(tmp_path):
    identities = ["+447900", "-5", "@buoy", "a;=1", "O'Brien"]
    rows = "".join(f"9,1,0,0,{csv_text(identity)}\n" for identity in identities)
    (tmp_path / "tracks.csv").write_text("time,track_id,lat,lon,identity\n" + rows)
    assert read_trajectories(tmp_path / "tracks.csv").identity.tolist() == identities
