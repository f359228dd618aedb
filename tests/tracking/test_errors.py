"""What the tracker refuses, and its limits."""

from dataclasses import replace

import numpy as np
import pytest

from fusion import ConfigError, Motion, Scan, Tracker
from fusion.model.assumptions import MAX_PLOTS
from tracking.scenes import AIS, RADAR, START, Scene, ticks

SCENE = Scene()
REPORT = SCENE.reports(10, 7, 0j)
SCAN = Scan(START + 10, SCENE.site, np.array([[1000.0, 20.0], [2000.0, 30.0]]))


@pytest.mark.parametrize(
    ("sources", "settings", "message"),
    [
        ({}, {}, "0 sources"),
        ({str(n): AIS for n in range(1001)}, {}, "1001 sources"),
        ({"ais": AIS}, {"stepp": 1}, "did you mean 'step'"),
        ({"ais": AIS}, {"step": 0}, "step is '0'"),
        ({"ais": AIS}, {"model": "best"}, "'field' or 'paper'"),
    ],
)
def test_wrong_settings_are_named(sources, settings, message):
    with pytest.raises(ConfigError, match=message):
        Tracker(sources, **settings)


def test_a_motion_model_needs_a_share_for_each_density():
    with pytest.raises(ValueError, match="shares"):
        Motion(densities=(0.1, 1.0), shares=(1.0,))


@pytest.mark.parametrize(
    ("time", "seen", "error", "message"),
    [
        (0, {}, ValueError, "time must increase"),
        (np.nan, {}, ValueError, "time must"),
        (np.inf, {}, ValueError, "time must"),
        (10, {"sonar": []}, ValueError, "no source is named 'sonar'"),
        (5, {"ais": [REPORT]}, ValueError, "ais: an observation is later"),
        (10, {"ais": [SCAN]}, TypeError, "must be Reports, not Scan"),
        (10, {"radar": [REPORT]}, TypeError, "must be Scan, not Reports"),
        (10, {"ais": [replace(REPORT, lat=np.array([91.0]))]}, ValueError, "ais: no valid time and position"),
        (10, {"ais": [replace(REPORT, time=1000 * REPORT.time)]}, ValueError, "ais: no valid time"),
        (10, {"radar": [replace(SCAN, time=1000 * SCAN.time)]}, ValueError, "radar: no valid time"),
        (10, {"ais": [replace(REPORT, identity=np.array([1, 2]))]}, ValueError, "length"),
        (10, {"radar": [replace(SCAN, values=np.ones((2, 3)))]}, ValueError, r"shape \(plots, 2\)"),
        (10, {"radar": [replace(SCAN, values=np.full((1, 2), np.nan))]}, ValueError, "radar: no valid"),
        (10, {"radar": [replace(SCAN, origins=np.zeros((1, 2)))]}, ValueError, "length"),
        (10, {"radar": [replace(SCAN, values=np.ones((MAX_PLOTS + 1, 2)))]}, ValueError, "scan of over"),
    ],
)
def test_a_refused_step_leaves_the_tracker_as_it_was(time, seen, error, message):
    tracker, untouched = (Tracker({"radar": RADAR, "ais": AIS}) for _ in range(2))
    for each in (tracker, untouched):
        each.step(START, {"ais": [replace(REPORT, time=np.array([START]))]})
    with pytest.raises(error, match=message):
        tracker.step(START + time, seen)
    found, expected = (each.step(START + 10, {"ais": [REPORT]}) for each in (tracker, untouched))
    np.testing.assert_array_equal(found.covariance, expected.covariance)


def test_the_first_time_must_be_a_number():
    with pytest.raises(ValueError, match="time must"):
        Tracker({"ais": AIS}).step(np.nan, {})


@pytest.mark.parametrize("beliefs", ["gaussian", "particle"])
def test_plots_at_the_sensor_itself_give_finite_tracks(beliefs):
    tracker = Tracker({"radar": RADAR}, beliefs=beliefs)
    for time in ticks(50):
        values = np.array([[0.0, 0.0], [2000 + 4 * time, 90]])
        tracks = tracker.step(START + time, {"radar": [Scan(START + time, SCENE.site, values)]})
        assert np.isfinite(np.column_stack([tracks.lat, tracks.existence, tracks.position_std_m])).all()
    assert len(SCENE.near(tracks, 2200)) == 1


def test_a_burst_of_interference_starts_no_track_and_ends_none():
    scene, tracker = Scene(1), Tracker({"radar": RADAR})
    jammed = RADAR.model_copy(update={"false_alarms": 5000})
    for time in ticks(150):
        scan = scene.scan(time, jammed if 75 < time <= 85 else RADAR, [2000 + 4j * time])
        tracks = tracker.step(START + time, {"radar": [scan]})
        assert time < 50 or tracks.track_id.tolist() == [1]


def test_past_the_limit_on_potential_targets_the_old_are_kept_and_one_warning_is_given(monkeypatch, caplog):
    monkeypatch.setattr("fusion.algorithm.manager.MAX_TARGETS", 5)
    scene, tracker = Scene(2), Tracker({"ais": AIS})
    for time, who in [(10, np.arange(7, 10)), (20, np.arange(10)), (30, np.arange(10))]:
        tracks = tracker.step(START + time, {"ais": [scene.reports(time, who, 1000.0 * who)]})
    assert len(tracks) == 5
    assert tracks.identity[:3].tolist() == ["000000007", "000000008", "000000009"]
    assert caplog.text.count("over 5 potential targets") == 1
