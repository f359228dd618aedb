"""What the field model does about real radar, each against the same scene with its switch off."""

import json
import re

import numpy as np
import pytest

from fusion import LatLon, Scan, Tracker
from tracking.scenes import AIS, RADAR, START, Scene, flagged, ids, radar, ticks


def test_a_radar_that_cannot_see_a_reporting_ship_does_not_kill_it():
    scene, tracker = Scene(1), Tracker({"radar": RADAR, "ais": AIS})
    for time in ticks(600):
        reports = [scene.reports(time, 7, 2000 + 2j * time, 2j)] if time % 30 == 2.5 else []
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [])], "ais": reports})
        assert tracks.track_id.tolist() == [1]


@pytest.mark.parametrize("others", [0, 6], ids=["alone", "among well seen boats"])
def test_a_boat_survives_a_shadow(others):
    def tracks_of_boat(learn):
        scene, found = Scene(2), set()
        tracker = Tracker({"radar": radar(learn_detectability=learn)})
        for time in ticks(300):
            boat, rest = 2000 + 4j * time, [-2000 + 500j * k + 3 * time for k in range(1, others + 1)]
            scan = scene.scan(time, RADAR, rest if 150 < time <= 180 else [boat, *rest])
            found.update(scene.near(tracker.step(START + time, {"radar": [scan]}), boat))
        return len(found)

    assert (tracks_of_boat(True), tracks_of_boat(False)) == (1, 2)


def test_a_boat_that_vanishes_is_soon_dropped():
    scene, tracker = Scene(3), Tracker({"radar": RADAR})
    counts = {
        time: len(
            tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [2000 + 4j * time] * int(time <= 100))]})
        )
        for time in ticks(220)
    }
    assert (counts[100], counts[220]) == (1, 0)


def land(scene):
    """Flickering echoes along a shore."""
    echoes = -1500 + 120j * np.arange(-10, 10)
    return list(echoes[scene.rng.random(20) < 0.5] + scene.noise(10, 1))


def test_land_echoes_fade_into_the_clutter_map_and_a_passing_boat_does_not():
    def on_land(learn):
        scene, counts = Scene(4), []
        tracker = Tracker({"radar": radar(learn_clutter=learn)})
        for time in ticks(600):
            boat = -1000 - 1200j + 4j * time
            tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [boat, *land(scene)])]})
            counts.append((scene.positions(tracks).real < -1300).sum())
        assert len(scene.near(tracks, boat)) == 1
        return np.mean(counts[-80:])

    assert on_land(True) < 2
    assert on_land(False) > 10


def test_the_clutter_map_forgets():
    """A buoy is laid where an echo used to be."""

    def first_shown(pause):
        scene, tracker = Scene(5), Tracker({"radar": RADAR})
        for time in ticks(300 + pause):
            tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, land(scene) * int(time <= 300))]})
        earlier = set(tracks.track_id)
        for time in 300 + pause + ticks(30):
            tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [-1500])]})
        return bool(set(scene.near(tracks, -1500)) - earlier)

    assert first_shown(1500)
    assert not first_shown(10)


@pytest.mark.parametrize("reporting", [False, True], ids=["unidentified", "identified"])
def test_a_ship_that_anchors_does_not_fade_into_the_clutter_map(reporting):
    scene, tracker, history = Scene(6), Tracker({"radar": RADAR, "ais": AIS}), []
    speeds = np.interp(ticks(1200), [150, 250], [4, 0])
    for time, speed, ship in zip(ticks(1200), speeds, 2000 + 2.5j * speeds.cumsum(), strict=True):
        due = reporting and time % (10 if speed else 180) == 2.5
        reports = [scene.reports(time, 7, ship, 1j * speed)] if due else []
        history.append(tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [ship])], "ais": reports}))
    assert all(tracks.track_id.tolist() == [1] for tracks in history[20:])
    assert scene.near(history[-1], ship, 30) == [1]
    assert "radar" in history[-1].sources[0]


@pytest.mark.parametrize("form", ["none", "polygons", "geojson"])
def test_no_track_starts_in_an_exclusion_zone_but_one_may_cross_it(form, tmp_path):
    scene, path = Scene(7), tmp_path / "zones.geojson"
    ring = scene.degrees([1500, 2500, 2500 + 500j, 1500 + 500j, 1500])
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring[:, ::-1].tolist()]}))
    zones = {"none": [], "polygons": [[LatLon(lat=lat, lon=lon) for lat, lon in ring]], "geojson": path}[form]
    tracker, inside, crossing = Tracker({"radar": radar(exclusion_zones=zones)}), set(), set()
    for time in ticks(200):
        points = [1600 + 250j + 2 * time, 2300 - 300j + 5j * time]
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, points)]})
        inside.update(scene.near(tracks, points[0]))
        crossing.add(tuple(scene.near(tracks, points[1])) if time > 50 else None)
    assert len(inside) == (form == "none")
    assert [len(found) for found in crossing - {None}] == [1]


def dark_boats_error(sensor, bias, seconds=600):
    """How far off the radar puts a boat with no AIS, among ships that have it; and how many tracks there are."""
    scene, tracker, errors = Scene(8), Tracker({"radar": sensor, "ais": AIS}), []
    headings = np.exp(2j * np.pi * np.arange(6) / 6)
    for time in ticks(seconds):
        points = headings * (np.array([700, 1000, 1500, 2000, 2500, 3000]) + 3j * time)
        reports = [scene.reports(time, np.arange(5), points[:5], 3j * headings[:5])] if time % 10 == 0 else []
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, points, bias=bias)], "ais": reports})
        if time > seconds - 150:
            gaps = scene.positions(tracks) - points[5]
            errors.append(gaps[np.abs(gaps).argmin()])
    return abs(np.mean(errors)), len(tracks)


@pytest.mark.parametrize("bias", [(0, 0), (0, -1.0), (35, 0), (0, -2.5)], ids=str)
def test_bias_is_learned_against_identified_tracks(bias):
    beyond_the_gate = abs(bias[1]) > 4 * RADAR.bearing_std  # only near ships teach it, so it takes longer
    error, count = dark_boats_error(RADAR, bias, 1050 if beyond_the_gate else 600)
    assert error < 15
    assert count == 6
    if any(bias):
        assert dark_boats_error(radar(learn_bias=False), bias)[0] > 25


def test_a_known_bias_can_be_set():
    error, count = dark_boats_error(radar(learn_bias=False, range_bias=80.0, bearing_bias=-4.0), (80, -4))
    assert error < 15
    assert count == 6


def test_a_moving_radar_whose_plots_have_their_own_times_and_origins():
    scene, sensor = Scene(9), radar(scan_period=10.0, bearing_std=0.2)
    tracker, history = Tracker({"radar": sensor}), []
    starts, velocities = np.array([2000 + 500j, -500 - 2000j]), np.array([9j, -8 + 3j])
    for end in ticks(200, 10):
        times = end - np.array([8.0, 3.0])
        plots = scene.plots(sensor, starts + (velocities - 10) * times)
        scan = Scan(START + end, tuple(scene.degrees(10 * end)[0]), plots, START + times, scene.degrees(10 * times))
        history.append(tracker.step(START + end, {"radar": [scan]}))
    assert ids(history) == [1, 2]
    assert [len(scene.near(history[-1], point, 35)) for point in starts + velocities * end] == [1, 1]


def test_sensors_with_different_periods_share_one_track():
    scene, slow = Scene(10), radar(scan_period=12.5)
    tracker, history = Tracker({"fast": RADAR, "slow": slow}), []
    for time in ticks(300):
        boat = [1000 + 1000j + 4 * time]
        scans = {"fast": [scene.scan(time, RADAR, boat)]}
        scans["slow"] = [scene.scan(time, slow, boat, at=3000j)] if time % 12.5 == 2.5 else []
        history.append(tracker.step(START + time, scans))
    assert ids(history) == [1]
    assert {tracks.sources[0] for tracks in history[20:]} == {"fast|slow"}


@pytest.mark.parametrize("model", ["field", "paper"])
def test_four_radars_that_first_see_a_boat_together_show_it_once(model):
    for seed in range(5):
        scene, sites = Scene(seed), {"a": 2000, "b": 2000j, "c": -2000, "d": -2000j}
        tracker = Tracker(dict.fromkeys(sites, RADAR), model=model)
        for time in ticks(50):
            scans = {name: [scene.scan(time, RADAR, [4 * time], at)] for name, at in sites.items()}
            tracks = tracker.step(START + time, scans)
        assert len(tracks) == 1


@pytest.mark.parametrize("model", ["field", "paper"])
@pytest.mark.parametrize(("outage", "left"), [(True, 1), (False, 0)], ids=["outage", "empty scans"])
def test_empty_scans_count_against_a_track_and_an_outage_does_not(model, outage, left):
    scene, tracker = Scene(11), Tracker({"radar": RADAR}, model=model)
    for time in ticks(220):
        empty = [] if outage else [Scan(START + time, scene.site, np.empty((0, 2)))]
        scans = [scene.scan(time, RADAR, [2000 + 4j * time])] if time <= 100 else empty
        tracks = tracker.step(START + time, {"radar": scans})
    assert flagged(tracks, "coasting") == [True] * left


@pytest.mark.parametrize("lost", ["radar", "ais"])
def test_a_five_minute_outage_ends_no_track_that_the_other_source_sees(lost):
    scene, tracker, history = Scene(12), Tracker({"radar": RADAR, "ais": AIS}), []
    headings = np.exp(2j * np.pi * np.arange(5) / 5)
    for time in ticks(600):
        points = headings * (2000 + 3j * time)
        seen = {"radar": [scene.scan(time, RADAR, points)]}
        seen["ais"] = [scene.reports(time, np.arange(5), points, 3j * headings)] if time % 10 == 2.5 else []
        history.append(tracker.step(START + time, seen | ({lost: []} if 150 < time <= 450 else {})))
    assert all(tracks.identity.tolist() == history[0].identity.tolist() for tracks in history)
    assert ids(history) == [1, 2, 3, 4, 5]
    assert set(history[175].sources) == {"radar", "ais"} - {lost}
    assert set(history[-1].sources) == {"radar|ais"}
    assert not any(flags for tracks in history for flags in tracks.flags)


def test_the_closing_summary_shows_the_learned_bias(fusion_command, tmp_path):
    scene, plots, reports = Scene(13), ["time,range_m,bearing_deg"], ["time,mmsi,lat,lon"]
    for time in ticks(600, 10):
        points = np.exp(2j * np.pi * np.arange(5) / 5) * (2000 + 3j * time)
        scan, heard = scene.scan(time, radar(bearing_std=1.0), points, bias=(0, -2.5)), scene.degrees(points)
        plots += [f"{scan.time},{reach},{bearing % 360}" for reach, bearing in scan.values]
        reports += [f"{scan.time},{235000001 + k},{lat},{lon}" for k, (lat, lon) in enumerate(heard)]
    (tmp_path / "plots.csv").write_text("\n".join([*plots, ""]))
    (tmp_path / "reports.csv").write_text("\n".join([*reports, ""]))
    (tmp_path / "run.toml").write_text("""
        [[source]]
        type = "radar-csv"
        path = "plots.csv"
        position = { lat = 0, lon = 9 }
        scan_period = 10
        max_range = 6000
        [[source]]
        type = "reports-csv"
        path = "reports.csv"
    """)
    summary = fusion_command("run", "run.toml", "-o", "tracks.csv").stderr
    assert float(re.search(r"bearing_bias\W+?(-?\d[\d.]*\d)", summary)[1]) == pytest.approx(-2.5, abs=0.3)


@pytest.mark.parametrize("step", [0.5, 2.5, 10.0])
def test_a_ship_that_switches_off_is_held_whether_steps_are_shorter_or_longer_than_scans(step):
    scene, tracker = Scene(), Tracker({"radar": RADAR, "ais": AIS}, step=step)
    scans, reports = ticks(400), ticks(100, 10)
    for time in ticks(400, step):
        tracks = tracker.step(
            START + time,
            {
                "radar": [scene.scan(t, RADAR, [2000 + 5j * t]) for t in scans if time - step < t <= time],
                "ais": [scene.reports(t, 211000001, 2000 + 5j * t, 5j) for t in reports if time - step < t <= time],
            },
        )
    assert tracks.identity.tolist() == ["211000001"]
    assert flagged(tracks, "gone_dark") == [True]
