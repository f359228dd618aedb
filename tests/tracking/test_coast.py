"""Radar near land: no track on its echoes, no ship pulled onto them, and boats found wherever they sail."""

import json

import numpy as np
import pytest

from fusion import Scan, Tracker
from tracking.scenes import AIS, RADAR, START, Scene, flagged, ids, radar, ticks

SHORE = -1400  # the land is west of here
ECHOES = -1500 + 120j * np.arange(-10, 10)


@pytest.fixture
def land(tmp_path):
    ring = Scene().degrees([SHORE - 9000j, SHORE + 9000j, -9000 + 9000j, -9000 - 9000j, SHORE - 9000j])
    path = tmp_path / "land.geojson"
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring[:, ::-1].tolist()]}))
    return path


def flicker(scene):
    return list(ECHOES[scene.rng.random(len(ECHOES)) < 0.7] + scene.noise(10, 1))


def test_known_land_starts_no_tracks_and_a_boat_close_inshore_is_found(land):
    def run(land):
        scene, tracker, ashore = Scene(1), Tracker({"radar": radar(land=land)}), set()
        for time in ticks(200):
            boat = SHORE + 80 - 500j + 4j * time
            tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [boat, *flicker(scene)])]})
            ashore.update(tracks.track_id[scene.positions(tracks).real < SHORE])
        assert len(scene.near(tracks, boat, 50)) == 1
        return len(ashore)

    assert run(land) <= 1
    assert run(False) > 10


@pytest.mark.parametrize("site", [(47.0, 19.0), (-3.0, 22.0)], ids=str)
def test_a_radar_works_on_a_river_that_the_worlds_coastline_calls_land(site):
    scene, tracker, history = Scene(2, site), Tracker({"radar": RADAR}), []
    for time in ticks(240):
        boats = [500 + 4j * time, -300 + 1500j - 3j * time]
        history.append(tracker.step(START + time, {"radar": [scene.scan(time, RADAR, boats)]}))
    assert ids(history) == [1, 2]
    assert all(len(tracks) == 2 for tracks in history[48:])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("knows_land", [True, False])
def test_land_echoes_do_not_capture_a_silent_ship_that_the_radar_never_saw(land, knows_land, seed):
    scene, tracker = Scene(seed), Tracker({"radar": radar(land=knows_land and land), "ais": AIS})
    for time in ticks(700):
        ship = -900 - 1200j + 3j * time
        reports = [scene.reports(time, 7, ship, 3j)] if time % 10 == 0 and not 120 < time < 650 else []
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, flicker(scene))], "ais": reports})
        own = tracks.identity != ""
        if time >= 10:
            assert np.abs(scene.positions(tracks)[own] - ship).tolist() == [pytest.approx(0, abs=150)]
        assert not any(flagged(tracks, "gone_dark"))


def test_a_silent_ship_gets_the_track_that_appears_where_it_should_be():
    scene, tracker = Scene(3), Tracker({"radar": RADAR, "ais": AIS})
    for time in ticks(400):
        ship = 7000 - 6 * time  # it comes into range after 170 s
        reports = [scene.reports(time, 7, ship, -6 + 0j)] if time % 10 == 0 and time <= 120 else []
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [ship])], "ais": reports})
    assert scene.near(tracks, ship) == tracks.track_id.tolist() == [1]
    assert (tracks.identity[0], tracks.flags[0]) == ("000000007", "gone_dark")


def test_echoes_that_travel_with_a_moving_radar_are_learned():
    def companions(learn):
        scene, tracker = Scene(4), Tracker({"radar": radar(learn_clutter=learn)})
        for time in ticks(500):
            own, boat = 6j * time, 1500 + 500j + 5j * time
            wake = own - np.array([150j, 300j + 60, 450j - 80])[scene.rng.random(3) < 0.6]
            scan = scene.scan(time, RADAR, [boat, *wake], at=own)
            tracks = tracker.step(START + time, {"radar": [Scan(scan.time, scan.origin, scan.values, velocity=(0, 6))]})
        assert len(scene.near(tracks, boat)) == 1
        return len(tracks) - 1

    assert companions(True) == 0
    assert companions(False) > 1


def test_a_lane_in_steady_use_does_not_fade_into_the_clutter_map():
    scene, tracker, found = Scene(5), Tracker({"radar": RADAR}), []
    for time in ticks(1500):
        along = 6 * (time - 70 * np.arange(22))
        boats = 1500 - 1000j + 1j * along[(along > 0) & (along < 2000)]
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, boats)]})
        if time > 1000:
            found += [len(scene.near(tracks, boat)) == 1 for boat in boats[boats.imag > -800]]
    assert np.mean(found) > 0.98


def test_an_unidentified_track_is_stationary_until_it_is_seen_to_move():
    scene, tracker, flags = Scene(6), Tracker({"radar": RADAR}), {}
    for time in ticks(400):
        buoy, boat = 2000, -2000 + 4j * max(time - 250, 0)
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [buoy, boat])]})
        flags[time] = [tracks.flags[np.abs(scene.positions(tracks) - point) < 100].tolist() for point in (buoy, boat)]
    assert flags[240] == [["stationary"], ["stationary"]]
    assert flags[400] == [["stationary"], [""]]


@pytest.mark.parametrize("reporting", [False, True], ids=["unidentified", "identified"])
def test_several_plots_along_one_hull_make_one_track(reporting):
    def count(length):
        scene, tracker, counts = Scene(7), Tracker({"radar": radar(target_length=length), "ais": AIS}), []
        for time in ticks(300):
            ship = 2000 - 700j + 5j * time
            reports = [scene.reports(time, 7, ship, 5j)] if reporting and time % 10 == 2.5 else []
            scan = scene.scan(time, RADAR, ship + np.array([-90j, 0, 90j]))
            counts.append(len(tracker.step(START + time, {"radar": [scan], "ais": reports})))
        return np.mean(counts[40:])

    assert count(None) == 1
    assert count(0.0) > 2


@pytest.mark.parametrize("apart", [90, 150])
def test_two_boats_side_by_side_stay_two(apart):
    scene, tracker, history = Scene(8), Tracker({"radar": RADAR}), []
    for time in ticks(300):
        boats = 2000 - 700j + 5j * time + np.array([0, apart])
        history.append(tracker.step(START + time, {"radar": [scene.scan(time, RADAR, boats)]}))
    assert all(len(tracks) == 2 for tracks in history[20:])
    assert [len(scene.near(history[-1], boat, 35)) for boat in boats] == [1, 1]
