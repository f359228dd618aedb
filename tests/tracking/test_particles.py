"""Beliefs as particles, and a plugin's own models in them."""

import tracemalloc

import numpy as np
import pytest

from fusion import Motion, RangeBearing, Scan, Tracker
from tracking.scenes import AIS, RADAR, START, Scene, radar, ticks


def run(**settings):
    scene, tracker = Scene(1), Tracker({"radar": RADAR, "ais": AIS}, **settings)
    for time in ticks(150):
        points = np.array([2000 + 4j * time, -1500j - 3 * time])
        reports = [scene.reports(time, 7, points[0], std=10)] if time % 10 == 0 else []
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, points)], "ais": reports})
    order = np.argsort(tracks.identity)
    return scene.positions(tracks)[order], tracks.position_std_m[order], tracks.identity[order].tolist()


def test_the_seed_decides_the_result():
    first, again, other = (run(beliefs="particle", particles=300, seed=seed)[0].tolist() for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("model", ["field", "paper"])
def test_particles_come_close_to_gaussians(model):
    (positions, std, identity), expected = run(model=model, beliefs="particle", particles=3000), run(model=model)
    assert identity == expected[2] == ["", "000000007"]
    assert (np.abs(positions - expected[0]) < 0.6 * expected[1]).all()
    np.testing.assert_allclose(std, expected[1], rtol=0.25)


@pytest.mark.parametrize("model", ["field", "paper"])
@pytest.mark.parametrize("seed", range(3))
def test_a_sharp_report_lands_in_a_radar_sized_cloud(model, seed):
    scene, sensor = Scene(seed), radar(scan_period=10.0, range_std=250.0, bearing_std=2.5, max_range=30e3)
    tracker = Tracker({"radar": sensor, "ais": AIS}, model=model, beliefs="particle", particles=300)
    for time in ticks(80, 10):
        scan = Scan(START + time, scene.site, scene.plots(sensor, 10e3 + 3j * time))
        tracks = tracker.step(START + time, {"radar": [scan]})
    assert tracks.position_std_m[0] > 100
    tracks = tracker.step(START + 90, {"ais": [scene.reports(90, 7, 10e3 + 270j, std=0)]})
    assert tracks.track_id.tolist() == scene.near(tracks, 10e3 + 270j, 10) == [1]
    assert tracks.identity[0] == "000000007"
    assert 8 < tracks.position_std_m[0] < 30  # not collapsed; a few particles stay behind in case it was another ship
    tracks = tracker.step(START + 91, {"ais": [scene.reports(91, 7, 10e3 + 273j, std=0)]})
    assert tracks.position_std_m[0] == pytest.approx(10 / np.sqrt(2), rel=0.25)


def test_a_sensors_own_likelihood_is_used():
    class ReadsLong(RangeBearing):
        def log_likelihood(self, values, state):
            return super().log_likelihood(values - [20, 0], state)

    def mean_range(sensor):
        scene, tracker = Scene(1), Tracker({"radar": sensor}, beliefs="particle")
        history = [tracker.step(START + t, {"radar": [scene.scan(t, RADAR, [1500j + 3 * t])]}) for t in ticks(150)]
        return np.abs([scene.positions(tracks) for tracks in history[20:]]).mean()

    assert mean_range(RADAR) - mean_range(ReadsLong(**RADAR.model_dump())) == pytest.approx(20, abs=3)


def test_a_motion_models_own_dynamics_are_used():
    class Current(Motion):
        def sample(self, states, density, seconds, rng):
            return super().sample(states, density, seconds, rng) + np.array([0, 2 * seconds, 0, 0])

    scene = Scene()
    tracker = Tracker({"ais": AIS}, motion=Current(densities=(1e-4,), shares=(1,)), beliefs="particle")
    tracker.step(START, {"ais": [scene.reports(0, 7, 0j, 3 + 0j, std=0)]})
    assert scene.near(tracker.step(START + 50, {}), 150 + 100j, 10) == [1]


def test_memory_does_not_grow_as_plots_times_targets_times_particles():
    scene, tracker = Scene(2), Tracker({"radar": RADAR}, beliefs="particle", particles=500)
    points = 2000 + 25 * np.add.outer(np.arange(20), 1j * np.arange(20)).ravel()
    tracker.step(START, {"radar": [scene.scan(0, RADAR, points)]})
    tracemalloc.start()
    try:
        tracker.step(START + 2.5, {"radar": [scene.scan(2.5, RADAR, points)]})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 400 * 400 * 500 / 8
