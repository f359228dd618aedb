"""What is learned of a radar and of the traffic, and the warnings about a radar that is set up wrongly."""

import csv
import logging
import re

import numpy as np
import pytest

import fusion
from fusion import Tracker
from fusion.learning.alignment import Alignment
from tracking.scenes import AIS, RADAR, START, Scene, radar, ticks

VELOCITIES = np.array([4j, 5, -3 + 3j, -6j, 2 - 5j, -5, 4 + 4j, 3])
STARTS = np.array([1500, 900j, -2000 - 500j, 2500 + 2000j, -1200 + 2600j, 3000 - 1500j, -900 - 3000j, -3500 + 900j])


@pytest.fixture
def run(tmp_path, caplog):
    """Eight reporting ships under a radar. Returns the summary, and the number of tracks at the end."""

    def run(true=RADAR, seconds=300, change=lambda values: values, at=0j, delay=0, **stated):
        scene, plots, reports = Scene(1), ["time,range_m,bearing_deg"], ["time,mmsi,lat,lon"]
        for time in ticks(seconds):
            scan = scene.scan(time, true, STARTS + VELOCITIES * (time - delay), at)
            plots += [f"{scan.time},{reach},{bearing % 360}" for reach, bearing in change(scan.values)]
            heard = scene.degrees(STARTS + VELOCITIES * time + scene.noise(10, 8))[: 8 * (time % 10 == 2.5)]
            reports += [f"{scan.time},{235000001 + k},{lat},{lon}" for k, (lat, lon) in enumerate(heard)]
        (tmp_path / "plots.csv").write_text("\n".join([*plots, ""]))
        (tmp_path / "reports.csv").write_text("\n".join([*reports, ""]))
        sensor = {"type": "radar-csv", "path": str(tmp_path / "plots.csv"), "position": {"lat": 0, "lon": 9}}
        sensor |= RADAR.model_dump(exclude_unset=True) | stated
        sources = [sensor, {"type": "reports-csv", "path": str(tmp_path / "reports.csv")}]
        caplog.clear()
        with caplog.at_level(logging.INFO, "fusion"):
            fusion.run({"source": sources}, outputs=[str(tmp_path / "tracks.csv")])
        times = [row["time"] for row in csv.DictReader((tmp_path / "tracks.csv").read_text().splitlines())]
        return caplog.text, times.count(times[-1])

    return run


def learned(summary, key):
    return float(re.search(rf"\b{key} = (\S+)", summary)[1])


@pytest.mark.parametrize(("errors", "alarms"), [(1 / 3, 0.1), (1, 1), (3, 8)], ids=["hopeful", "true", "gloomy"])
def test_a_radars_errors_and_false_alarms_are_learned_from_wrong_ones(run, errors, alarms):
    true = radar(range_std=30.0, bearing_std=0.6, false_alarms=20.0)
    summary, count = run(true, 400, range_std=30 * errors, bearing_std=0.6 * errors, false_alarms=20.0 * alarms)
    assert count == 8
    for key in ("range_std", "bearing_std", "false_alarms"):
        assert learned(summary, key) == pytest.approx(getattr(true, key), rel=0.25)
    assert "WARNING" not in summary


def test_errors_stay_as_stated_if_they_are_not_to_be_learned(run):
    summary, _ = run(radar(range_std=45.0), 100, learn_noise=False)
    assert "range_std" not in summary


@pytest.mark.parametrize("degrees", [-7, 25, 180])
def test_a_large_error_in_bearing_is_found_within_two_minutes(run, degrees):
    summary, _ = run(seconds=120, change=lambda values: values + np.array([0, degrees]))
    assert (learned(summary, "bearing_bias") - degrees + 180) % 360 == pytest.approx(180, abs=0.4)
    assert "are now corrected" in summary


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"change": lambda values: values * [1, -1] + [0, 90]}, "anticlockwise from east"),
        ({"at": 1500 + 0j}, r"stand 1[45]\d\d m towards (89|90|91) degrees"),
        ({"delay": 120}, r"clock seems to be 1[12]\d s ahead"),
        ({"change": lambda values: values * [0.54, 1], "seconds": 600}, "units"),
    ],
    ids=["azimuth", "position", "clock", "units"],
)
def test_a_radar_that_sees_none_of_the_ships_is_reported_with_the_likely_cause(run, fault, cause):
    summary, _ = run(**fault)
    assert re.search(f"does not see the ships that report in its coverage.*{cause}", summary)


def test_calm_traffic_is_tracked_more_closely_once_its_motion_is_learned():
    def error(learn):
        scene, errors = Scene(2), []
        tracker = Tracker({"radar": radar(land=False), "ais": AIS}, learn_motion=learn)
        for time in ticks(500):
            points = STARTS + VELOCITIES * (time - 200)
            tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, points)]})
            if time > 300:
                errors += list(np.abs(scene.positions(tracks) - points[:, None]).min(axis=1))
        return np.mean(errors)

    assert error(True) < 0.92 * error(False)


def test_a_radar_that_misses_its_only_two_ships_is_not_blamed():
    alignment, ships = Alignment(2.5), np.array([6000, 5000j])
    for time in ticks(1000):
        finding = alignment.note(np.arange(2), ships + 3 * time, np.full(2, 3 + 0j), np.empty(0, complex), np.ones(2))
        assert not finding.warning
