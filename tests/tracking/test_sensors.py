"""Weather, blind sectors, and sensors that are not like a radar."""

from dataclasses import replace

import numpy as np
import pytest

from fusion import FusionError, Scan, Sensor, Tracker
from fusion.beliefs import heights
from tracking.scenes import RADAR, START, Scene, ids, radar, ticks


@pytest.mark.parametrize("drops", [4, 30])
def test_a_drifting_shower_starts_at_most_one_track_and_a_boat_beside_it_is_held(drops):
    scene, tracker, history = Scene(drops), Tracker({"radar": RADAR}, step=2.5), []
    for time in ticks(300):
        rain = -2500 + 6 * time + scene.noise(250, scene.rng.poisson(drops) * (time > 60))
        boat = 2000j + 4 * time
        history.append(tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [boat, *rain])]}))
    assert len(ids(history)) <= 2
    assert ids(history[-1:]) == scene.near(history[-1], boat) == [1]


def test_a_boat_keeps_its_number_through_a_stated_blind_sector():
    sensor = radar(blind_sectors=[(356.0, 4.0)])
    scene, tracker, history = Scene(), Tracker({"radar": sensor}, step=2.5), []
    for time in ticks(300):
        boat = -800 + 2000j + 5 * time
        seen = [boat] * int(abs(np.degrees(np.arctan2(boat.real, boat.imag))) > 4)
        history.append(tracker.step(START + time, {"radar": [scene.scan(time, sensor, seen)]}))
    assert ids(history) == scene.near(history[-1], boat) == [1]
    assert all(len(tracks) for tracks in history[10:])


def test_a_boat_keeps_its_number_while_a_radar_gives_nothing_at_all():
    sensor = radar(false_alarms=10)
    scene, tracker, history = Scene(), Tracker({"radar": sensor}, step=2.5), []
    for time in ticks(250):
        scan = scene.scan(time, sensor, [2000j + 5 * time])
        history.append(tracker.step(START + time, {"radar": [scan[: len(scan) * (not 150 < time < 210)]]}))
    assert ids(history) == [1]
    assert all(len(tracks) for tracks in history[10:])


@pytest.mark.parametrize("seed", range(3))
def test_a_fast_boat_keeps_its_number_through_hard_turns(seed):
    scene, tracker, history, boat = Scene(seed), Tracker({"radar": RADAR}, step=2.5), [], -2500 + 1500j
    for time in ticks(400):
        course = np.interp(time % 90, [0, 35, 45, 80, 90], [60, 60, -60, -60, 60])
        boat += 2.5 * 18 * np.exp(1j * np.radians(course))
        history.append(tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [boat])]}))
    assert ids(history) == scene.near(history[-1], boat) == [1]


def test_a_sensor_with_large_errors_is_not_taken_to_merge_ships_far_apart():
    sensor = radar(range_std=250, bearing_std=2.5, max_range=20_000, false_alarms=0.1)
    scene, tracker = Scene(), Tracker({"radar": sensor}, step=2.5)
    for time in ticks(700):
        ships = np.array([10_000j, 11_000j]) + 4 * time
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, sensor, ships[: 1 + (time < 300)])]})
    assert len(tracks) == 1


class Camera(Sensor):
    angles = (0,)

    def measure(self, state):
        return np.degrees(np.arctan2(state[:, :1], state[:, 1:2]))

    def noise(self):
        return np.array([0.2])

    def false_alarm_pdf(self, values, area):
        return np.full(len(values), 1 / 360)


def test_three_cameras_find_each_boat_and_no_ghost():
    camera = Camera(scan_period=2.5, max_range=6000, detection_probability=0.9, false_alarms=0.5)
    sites = {"west": -2000 + 0j, "east": 2000 + 0j, "north": 3500j}
    scene, tracker = Scene(), Tracker(dict.fromkeys(sites, camera), step=2.5)
    for time in ticks(100):
        boats = np.array([-600 + 1000j, 700 + 1800j, 100 - 900j]) + np.array([3, -2j, 2 + 2j]) * time
        seen = {}
        for name, site in sites.items():
            bearings = camera.measure((boats - site)[:, None].view(float)) + scene.rng.normal(0, 0.2, (3, 1))
            seen[name] = [Scan(START + time, tuple(scene.degrees(site)[0]), bearings % 360)]
        tracks = tracker.step(START + time, seen)
    assert [len(scene.near(tracks, boat, 50)) for boat in boats] == [1, 1, 1]
    assert len(tracks) == 3


@pytest.mark.parametrize("method", ["measure", "noise", "false_alarm_pdf", "locate", "jacobian"])
def test_a_wrong_shape_from_a_sensor_names_its_method(method):
    wrong = type("Wrong", (Camera,), {method: lambda self, *given: np.ones((7, 3))})
    with pytest.raises(FusionError, match=rf"Wrong\.{method}\(\) gave the shape \(7, 3\)"):
        Tracker({"camera": wrong(scan_period=2.5, max_range=6000)}).step(START, {})


def test_a_drone_above_another_has_its_own_track():
    sensor = radar(targets="aircraft", slant_range=False, altitude_std=15.0)
    scene, tracker = Scene(), Tracker({"radar": sensor}, step=2.5)
    for time in ticks(100):
        scan = Scan(START + time, scene.site, scene.plots(sensor, [2000j + 15 * time] * 2))
        altitudes = np.array([100, 400 + 2 * time]) + scene.rng.normal(0, 15, 2)
        tracks = tracker.step(START + time, {"radar": [replace(scan, altitudes=altitudes)]})
    assert sorted(tracks.altitude) == pytest.approx([100, 600], abs=40)


def test_the_vertical_filter_is_a_kalman_filter():
    rng, dt, age, noise = np.random.default_rng(0), 4.0, 1.5, 400.0
    height = heights.first(np.array([1000.0]), np.array([noise]))
    mean, covariance = np.array([1000.0, 0]), np.diag([noise, heights.CLIMB_STD**2])
    move, look = np.array([[1, dt], [0, 1]]), np.array([1, -age])
    push = heights.DENSITY * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    for measured in 1000 + 20 * np.arange(1, 20) + rng.normal(0, 20, 19):
        heights.predict(height, dt)
        heights.update(height, np.zeros(1, int), np.array([[measured, noise, age]]), np.ones(1))
        mean, covariance = move @ mean, move @ covariance @ move.T + push
        gain = covariance @ look / (look @ covariance @ look + noise)
        mean, covariance = mean + gain * (measured - look @ mean), covariance - np.outer(gain, look @ covariance)
    assert height[0] == pytest.approx([*mean, *covariance[np.triu_indices(2)]])
