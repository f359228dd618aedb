"""Tracks of reporting targets: when they start and end, their identities and flags, and reports that mislead."""

import numpy as np
import pytest

from fusion import ReportingSystem, Tracker
from tracking.scenes import AIS, RADAR, START, Scene, flagged, ids, ticks

both_models = pytest.mark.parametrize("model", ["field", "paper"])


@both_models
def test_a_track_appears_at_the_first_report(model):
    scene, tracker = Scene(), Tracker({"ais": AIS}, model=model)
    assert not len(tracker.step(START, {}))
    tracks = tracker.step(START + 10, {"ais": [scene.reports(10, 2350707, 500j)]})
    assert scene.near(tracks, 500j, 20) == [1]
    row = [tracks.identity[0], tracks.identity_type[0], tracks.sources[0], tracks.flags[0], tracks.name[0]]
    assert row == ["002350707", "mmsi", "ais", "", ""]
    assert min(tracks.existence[0], tracks.identity_probability[0]) > 0.95


def test_a_reported_velocity_is_used_at_once():
    scene = Scene()
    tracks = Tracker({"ais": AIS}).step(START + 10, {"ais": [scene.reports(9, 7, 0j, -3 + 4j, std=0)]})
    assert (tracks.speed_mps[0], tracks.course_deg[0]) == (pytest.approx(5, rel=0.05), pytest.approx(323.13, abs=0.1))
    assert scene.near(tracks, -3 + 4j, 0.5) == [1]


def test_a_ship_appears_at_its_first_report_beside_a_moored_one():
    scene, tracker = Scene(), Tracker({"ais": AIS})
    for time in ticks(100, 10):
        tracker.step(START + time, {"ais": [scene.reports(time, 1, 0j, 0j)]})
    tracks = tracker.step(START + 110, {"ais": [scene.reports(110, 2, 8j, 0j)]})
    assert tracks.identity.tolist() == ["000000001", "000000002"]


@pytest.mark.parametrize("heard", [10, 300], ids=["once", "often"])
@pytest.mark.parametrize("company", [0, 5])
@pytest.mark.parametrize("velocity", [0j, 5j], ids=["moored", "under way"])
def test_a_track_coasts_for_ten_minutes_and_its_id_is_never_reused(heard, company, velocity):
    scene, tracker, history = Scene(1), Tracker({"ais": AIS}), {}
    for time in ticks(heard + 700, 10):
        who = np.arange(0 if time <= heard or time == heard + 700 else 1, company + 1)
        reports = [scene.reports(time, who, 1000 * who + velocity * time, velocity)]
        history[time - heard] = tracker.step(START + time, {"ais": reports})
    assert [silence for silence in ticks(700, 10) if 1 in history[silence].track_id] == list(ticks(600, 10))
    assert history[10].flags[0] == ""
    assert (history[600].flags[0], history[600].sources[0]) == ("coasting", "")
    assert history[600].position_std_m[0] > 3 * history[0].position_std_m[0]
    assert [(silence, *tracks.ended) for silence, tracks in history.items() if len(tracks.ended)] == [(610, 1)]
    assert (history[700].track_id[-1], history[700].identity[-1]) == (company + 2, "000000000")


@pytest.mark.parametrize(("settings", "expected"), [({}, [1]), ({"coast": 120.0}, [2])])
def test_a_ship_heard_again_within_the_coasting_time_keeps_its_track(settings, expected):
    scene, tracker = Scene(2), Tracker({"ais": AIS}, **settings)
    for time in ticks(700, 10):
        reports = [scene.reports(time, 7, 5 * time, 5)] if not 100 < time < 690 else []
        tracks = tracker.step(START + time, {"ais": reports})
    assert tracks.track_id.tolist() == expected


def test_a_track_does_not_outlive_the_coasting_time_in_one_long_step():
    scene, tracker = Scene(2), Tracker({"ais": AIS})
    tracker.step(START, {"ais": [scene.reports(0, 7, 0j, 0j)]})
    assert tracker.step(START + 3600, {}).ended.tolist() == [1]


def test_a_name_is_kept_and_an_identity_may_be_text():
    scene, tracker = Scene(), Tracker({"beacons": ReportingSystem()})
    for time, name in enumerate(["", "Søren <1>", ""], 1):
        reports = scene.reports(10 * time, ["buoy é", "b"], [0, 900j], name=np.array([name, ""], object))
        tracks = tracker.step(START + 10 * time, {"beacons": [reports]})
    assert dict(zip(tracks.identity, tracks.name, strict=True)) == {"buoy é": "Søren <1>", "b": ""}


@both_models
@pytest.mark.parametrize("second_from", [10, 100])
def test_two_receivers_of_one_system_give_one_track_a_ship(model, second_from):
    scene, tracker, history = Scene(3), Tracker({"north": AIS, "south": AIS}, model=model), []
    for time in ticks(300, 10):
        reports = [scene.reports(time, [1, 2], np.array([0, 900j]) + 5 * time, 5)]
        seen = {"north": reports * int(time <= 200), "south": reports * int(time >= second_from)}
        history.append(tracker.step(START + time, seen))
    assert all(sorted(tracks.identity) == ["000000001", "000000002"] for tracks in history)
    assert len(ids(history)) == 2
    assert (set(history[15].sources), set(history[-1].sources)) == ({"north|south"}, {"south"})


@both_models
def test_two_systems_keep_their_identities_apart(model):
    scene, adsb = Scene(4), ReportingSystem(identity_type="icao", targets="aircraft")
    tracker = Tracker({"ais": AIS, "adsb": adsb}, model=model)
    for time in ticks(200, 10):
        ship, aircraft = (
            scene.reports(time, 255, 5 * time, 5),
            scene.reports(time, 255, 500 + 200j * (time - 100), 200j),
        )
        tracks = tracker.step(START + time, {"ais": [ship], "adsb": [aircraft]})
    rows = zip(tracks.identity, tracks.identity_type, tracks.sources, tracks.flags, tracks.airborne, strict=True)
    assert sorted(rows) == [("000000255", "mmsi", "ais", "", False), ("0000ff", "icao", "adsb", "", True)]
    assert tracks.track_id.tolist() == [1, 2]


@both_models
@pytest.mark.parametrize("second_from", [10, 100])
def test_a_ship_that_reports_on_two_systems_has_one_track(model, second_from):
    scene, tracker = Scene(5), Tracker({"ais": AIS, "vms": ReportingSystem(identity_type="vms")}, model=model)
    for time in ticks(300, 10):
        beacon = [scene.reports(time, 99, 5 * time, 5)] * int(time >= second_from)
        tracks = tracker.step(START + time, {"ais": [scene.reports(time, 7, 5 * time, 5)], "vms": beacon})
    assert (tracks.identity.tolist(), tracks.sources.tolist()) == (["000000007"], ["ais|vms"])


@both_models
def test_a_radar_track_takes_an_identity_when_its_ship_starts_to_report(model):
    scene, tracker, history = Scene(6), Tracker({"radar": RADAR, "ais": AIS}, model=model), []
    for time in ticks(200):
        ship = 2000 + 4j * time
        reports = [scene.reports(time, 7, ship, 4j)] if time > 100 and time % 10 == 0 else []
        history.append(tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [ship])], "ais": reports}))
    assert ids(history) == [1]
    assert (history[39].identity[0], history[39].identity_type[0], history[39].identity_probability[0]) == ("", "", 0)
    assert history[43].identity[0] == history[-1].identity[0] == "000000007"


@pytest.mark.parametrize("company", [0, 4])
def test_a_ship_that_switches_off_is_flagged_and_keeps_its_track_and_identity(company):
    scene, tracker, history = Scene(7), Tracker({"radar": RADAR, "ais": AIS}), {}
    for time in ticks(1000):
        points = 2000 - 900 * np.arange(company + 1) + 500j + 3j * time
        who = np.arange(1 if 100 < time <= 950 else 0, company + 1)
        reports = [scene.reports(time, who, points[who], 3j)] if time % 10 == 0 else []
        seen = {"radar": [scene.scan(time, RADAR, points)] * int(time > 10), "ais": reports}
        history[time] = tracker.step(START + time, seen)
    assert all(history[time].identity[0] == "000000000" for time in ticks(1000)[4:])
    assert len(ids(history.values())) == company + 1
    for time, dark in [(120, False), (300, True), (950, True), (1000, False)]:
        assert flagged(history[time], "gone_dark") == [dark] + [False] * company
    assert history[950].sources[0] == "radar"


@pytest.mark.parametrize("interval", [180, 360], ids=["every report heard", "every other"])
def test_a_moored_ship_between_reports_has_not_gone_dark(interval):
    scene, tracker = Scene(8), Tracker({"radar": RADAR, "ais": AIS})
    for time in ticks(1100):
        reports = [scene.reports(time, 7, 2000, 0j)] if time % interval == 2.5 else []
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [2000])], "ais": reports})
        assert (tracks.track_id.tolist(), tracks.flags.tolist()) == ([1], [""])


@pytest.mark.parametrize("second_from", [10, 100])
@pytest.mark.parametrize("together", [True, False], ids=["in the same steps", "in turn"])
def test_two_ships_that_share_an_identity_get_two_flagged_tracks(second_from, together):
    scene, tracker, history = Scene(9), Tracker({"ais": AIS}), []
    for time in ticks(300, 10):
        first, second = together or time % 20 == 10, time >= second_from and (together or time % 20 == 0)
        points = np.array([5 * time, 8000j + 5 * time])
        reports = [scene.reports(time, 7, point, 5) for point in points[[first, second]]]
        history.append(tracker.step(START + time, {"ais": reports}))
    assert len(history[second_from // 10 - 1]) == 1
    assert ids(history) == [1, 2]
    assert [len(scene.near(history[-1], point)) for point in points] == [1, 1]
    assert history[-1].flags.tolist() == ["identity_conflict"] * 2


@pytest.mark.parametrize("jump", [900j, 5000j, 3e6j])
@pytest.mark.parametrize("ages", [[0], [0, 5], [5, 0], [4, 0, 8]], ids=["alone", "last", "first", "between"])
def test_one_wild_position_moves_no_track_and_shows_none(jump, ages):
    scene, tracker = Scene(10), Tracker({"ais": AIS})
    for end in ticks(200, 10):
        times = end - np.array(ages if end == 100 else [0])
        points = 5 * times + jump * (end == 100) * (np.arange(len(times)) == 0)
        tracks = tracker.step(START + end, {"ais": [scene.reports(times, [7] * len(times), points, 5)]})
        assert tracks.track_id.tolist() == scene.near(tracks, 5 * end, 25) == [1]
        assert tracks.flags[0] == ""


def test_a_wild_first_position_gives_way_to_the_ship():
    scene, tracker = Scene(11), Tracker({"ais": AIS})
    for time in ticks(700, 10):
        tracks = tracker.step(START + time, {"ais": [scene.reports(time, 7, 5 * time + 50e3j * (time == 10), 5)]})
        assert time < 60 or len(scene.near(tracks, 5 * time)) == 1
    assert tracks.flags.tolist() == [""]


@pytest.mark.parametrize("stray", [-1, 3], ids=["lost identity", "wrong identity"])
def test_a_stray_report_beside_its_ships_own_starts_no_ghost(stray):
    system = ReportingSystem(id_count=6, id_correct_probability=0.95, id_lost_probability=0.045)
    scene, tracker, history = Scene(12), Tracker({"beacons": system}), []
    for end in ticks(300, 10):
        times = end - np.array([6.0, 2.0])
        reports = scene.reports(times, [1, stray if end % 100 == 50 else 1], 5 * times)
        history.append(tracker.step(START + end, {"beacons": [reports]}))
    assert all(tracks.identity.tolist() == ["1"] for tracks in history)


def test_another_ships_identity_on_one_report_moves_neither_track():
    system = ReportingSystem(id_count=6, id_correct_probability=0.95, id_lost_probability=0.045)
    scene, tracker = Scene(13), Tracker({"beacons": system})
    for time in ticks(200, 10):
        points = np.array([0, 2000j]) + 5 * time
        tracks = tracker.step(START + time, {"beacons": [scene.reports(time, [1, 1 if time == 100 else 2], points)]})
        assert tracks.identity.tolist() == ["1", "2"]
        assert np.abs(scene.positions(tracks) - points).max() < 25


@both_models
def test_reports_with_no_identity_give_one_unidentified_track(model):
    scene, tracker = Scene(14), Tracker({"ais": AIS}, model=model)
    history = [tracker.step(START + t, {"ais": [scene.reports(t, -1, 5 * t)]}) for t in ticks(200, 10)]
    assert ids(history) == [1]
    assert history[-1].identity.tolist() == [""]


def test_a_hard_turn_does_not_break_a_track():
    scene, tracker = Scene(15), Tracker({"ais": AIS})
    velocities = 12 * np.exp(1j * np.interp(ticks(400, 10), [200, 230], [0, np.pi]))
    for time, velocity, point in zip(ticks(400, 10), velocities, 10 * velocities.cumsum(), strict=True):
        tracks = tracker.step(START + time, {"ais": [scene.reports(time, 7, point, velocity)]})
        assert tracks.track_id.tolist() == scene.near(tracks, point, 60) == [1]


@pytest.mark.parametrize("first_report", [2.5, 5.0, 7.5, 10.0, 15.0])
def test_a_ship_first_heard_while_the_radar_is_acquiring_it_has_one_track(first_report):
    def doubled(seed):
        scene, tracker = Scene(seed), Tracker({"radar": RADAR, "ais": AIS})
        for time in ticks(90):
            ship, due = 2000 + 4j * time, time >= first_report and (time - first_report) % 10 == 0
            reports = [scene.reports(time, 7, ship, std=10)] if due else []
            tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [ship])], "ais": reports})
        return len(scene.near(tracks, ship)) != 1

    assert [seed for seed in range(20) if doubled(seed)] == []
