"""The tracker as an estimator: against a Kalman filter, its own covariance, and itself under changes of frame."""

import numpy as np
import pytest

from fusion import ReportingSystem, Scan, Tracker
from tracking.scenes import AIS, RADAR, START, Scene, ids, radar, ticks

STD = 0.05
DENSITY = STD**2 * 10
both_models = pytest.mark.parametrize("model", ["field", "paper"])


def estimate(scene, tracks):
    (position,) = scene.positions(tracks)
    return np.array([position.real, position.imag, *tracks.velocity[0]]), tracks.covariance[0]


def predicted(mean, covariance, dt):
    move = np.kron([[1, dt], [0, 1]], np.eye(2))
    noise = DENSITY * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
    return move @ mean, move @ covariance @ move.T + noise


def corrected(mean, covariance, error, view, noise):
    gain = covariance @ view.T @ np.linalg.inv(view @ covariance @ view.T + noise)
    return mean + gain @ error, covariance - gain @ view @ covariance


def assert_same(found, expected, tolerance):
    """In units of the expected deviations."""
    std = np.sqrt(np.diag(expected[1]))
    assert np.abs((found[0] - expected[0]) / std).max() < tolerance
    assert np.abs((found[1] - expected[1]) / np.outer(std, std)).max() < tolerance


@both_models
@pytest.mark.parametrize("ages", [[0.0], [7.0, 2.0]], ids=["on time", "within the step"])
def test_one_reporting_target_equals_a_kalman_filter(model, ages):
    """Reports within a step measure the state at its end through the paper's backward model."""
    scene, ages = Scene(1), np.array(ages)
    short, long = np.minimum.outer(ages, ages), np.maximum.outer(ages, ages)
    view = np.kron(np.column_stack([np.ones(len(ages)), -ages]), np.eye(2))
    noise = np.kron(100 * np.eye(len(ages)) + DENSITY * short**2 * (3 * long - short) / 6, np.eye(2))
    tracker = Tracker({"ais": AIS}, model=model, acceleration_std=STD)
    tracks = tracker.step(START, {"ais": [scene.reports(0, 7, 0j, std=0)]})
    kalman = np.zeros(4), np.diag([100.0, 100, 25, 25])
    assert_same(estimate(scene, tracks), kalman, 1e-6)
    for time in ticks(300, 10):
        points = (3 + 2j) * (time - ages) + scene.noise(10, len(ages))
        tracks = tracker.step(START + time, {"ais": [scene.reports(time - ages, [7] * len(ages), points, std=0)]})
        kalman = predicted(*kalman, 10)
        kalman = corrected(*kalman, points.view(float) - view @ kalman[0], view, noise)
        assert_same(estimate(scene, tracks), kalman, 1e-3)


@both_models
@pytest.mark.parametrize("range_rate_std", [None, 0.3])
def test_one_radar_target_with_no_clutter_equals_an_extended_kalman_filter(model, range_rate_std):
    scene, kalman = Scene(2), None
    sensor = radar(detection_probability=1.0, false_alarms=0.0, range_rate_std=range_rate_std, learn_noise=False)
    tracker = Tracker({"radar": sensor}, model=model, acceleration_std=STD)
    for time in ticks(150):
        plot = scene.plots(sensor, 2000 + 1000j + (3 - 4j) * time, 3 - 4j)
        tracks = tracker.step(START + time, {"radar": [Scan(START + time, scene.site, plot)]})
        if kalman:
            kalman = predicted(*kalman, 2.5)
            state = kalman[0][None]
            error, noise = (plot - sensor.measure(state))[0], np.diag(sensor.noise() ** 2)
            kalman = corrected(*kalman, error, sensor.jacobian(state)[0], noise)
            assert_same(estimate(scene, tracks), kalman, 0.02)
        elif time == 25:
            kalman = estimate(scene, tracks)


@both_models
@pytest.mark.parametrize("sources", [("radar",), ("ais",), ("radar", "ais")], ids="+".join)
def test_errors_are_as_large_as_the_covariance_says(model, sources):
    scene, errors = Scene(3), []
    starts = 3000 * np.exp(2j * np.pi * np.arange(12) / 12)
    paths = np.array([scene.wander(start, 2j * start / 3000, DENSITY, 2.5, 120) for start in starts])
    tracker = Tracker({"radar": RADAR, "ais": AIS}, model=model, acceleration_std=STD)
    for n, time in enumerate(ticks(300)):
        seen = {"radar": [scene.scan(time, RADAR, paths[:, 0, n])]}
        seen["ais"] = [scene.reports(time, np.arange(12), paths[:, 0, n], std=10)] if n % 4 == 0 else []
        tracks = tracker.step(START + time, {name: seen[name] for name in sources})
        if time > 50:
            positions = scene.positions(tracks)
            truth = paths[np.abs(positions - paths[:, :1, n]).argmin(axis=0), :, n]
            error = (np.column_stack([positions, tracks.velocity @ [1, 1j]]) - truth).view(float)
            errors += list(np.einsum("ki,kij,kj->k", error, np.linalg.inv(tracks.covariance), error))
    assert len(errors) > 0.98 * 12 * 100
    assert 3.3 < np.mean(errors) < 4.7


def fused(site, **settings):
    scene, tracker = Scene(4, site), Tracker({"radar": radar(land=False), "ais": AIS}, **settings)
    for time in ticks(150):
        points = np.array([-400 + 30j, 2000 - 1000j, -1500 + 2500j]) + time * np.array([6, -3 + 4j, -5j])
        reports = [scene.reports(time - 1, [1, 2], points[:2] - [6, -3 + 4j])] if time % 10 == 0 else []
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, points)], "ais": reports})
    assert [len(scene.near(tracks, point, 40)) for point in points] == [1, 1, 1]
    return scene.positions(tracks), tracks


@both_models
@pytest.mark.parametrize("site", [(50.8, -1.1), (-40, 180), (80, -179.99), (90, 0), (-89.999, 45)], ids=str)
def test_the_tracks_are_the_same_anywhere_on_earth(model, site):
    (positions, tracks), (expected, reference) = fused(site, model=model), fused((0, 0), model=model)
    assert tracks.identity.tolist() == reference.identity.tolist()
    np.testing.assert_allclose(positions, expected, atol=1.0)
    np.testing.assert_allclose(tracks.speed_mps, reference.speed_mps, atol=0.02)
    np.testing.assert_allclose(tracks.position_std_m, reference.position_std_m, rtol=0.05)


@pytest.mark.parametrize(("settings", "tolerance"), [({"acceleration_std": STD}, 0.01), ({}, 0.25)], ids=str)
@pytest.mark.parametrize("step", [1.0, 30.0])
def test_changing_the_step_does_not_change_the_model(settings, tolerance, step):
    """The same reports, then half a minute of coasting. Modes of motion switch once a step, so they agree less well."""

    def run(step):
        scene, tracker = Scene(5), Tracker({"ais": AIS}, step=step, **settings)
        for time in ticks(330, step):
            reports = [scene.reports(time, 7, (3 + 2j) * time)] if time % 30 == 0 and time <= 300 else []
            tracks = tracker.step(START + time, {"ais": reports})
        return estimate(scene, tracks)

    assert_same(run(step), run(10.0), tolerance)


@both_models
def test_existence_fades_at_the_same_rate_whatever_the_step(model):
    def run(step):
        scene, tracker = Scene(6), Tracker({"radar": RADAR}, step=step, model=model)
        for time in ticks(50):
            tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [2000 + 4j * time])]})
        return [tracker.step(START + 50 + time, {}) for time in ticks(30, step)][-1]

    fine, coarse = run(1.0), run(10.0)
    assert fine.existence[0] == pytest.approx(coarse.existence[0], abs=0.01)
    assert fine.position_std_m[0] == pytest.approx(coarse.position_std_m[0], rel=0.1 if model == "field" else 1e-4)


def test_range_rate_sharpens_the_velocity_of_a_young_track():
    def radial_std(range_rate_std):
        scene, sensor = Scene(7), radar(range_rate_std=range_rate_std)
        tracker = Tracker({"radar": sensor})
        for time in ticks(15):
            plot = scene.plots(sensor, 3000 + 7 * time, 7)
            tracks = tracker.step(START + time, {"radar": [Scan(START + time, scene.site, plot)]})
        std = np.sqrt(tracks.covariance[0, 2, 2])
        assert abs(tracks.velocity[0, 0] - 7) < 3 * std
        return std

    assert radial_std(0.2) < 0.25 < 1 < radial_std(None)


def test_a_range_rate_includes_the_sensors_own_velocity_and_may_be_missing():
    scene, sensor = Scene(8), radar(range_rate_std=0.2)
    tracker = Tracker({"radar": sensor})
    for time in ticks(100):
        plot = scene.plots(sensor, 3000 + 500j + (4j - 8) * time, 4j - 8)
        plot[:, 2] += np.nan if time % 10 == 0 else 0
        scan = Scan(START + time, tuple(scene.degrees(8 * time)[0]), plot, velocity=(8.0, 0.0))
        tracks = tracker.step(START + time, {"radar": [scan]})
    assert tracks.track_id.tolist() == [1]
    np.testing.assert_allclose(tracks.velocity[0], [0, 4], atol=0.7)


@both_models
@pytest.mark.parametrize("scans", [4, 12])
def test_several_scans_in_a_step_give_one_track_as_good_as_a_step_for_each(model, scans):
    def run(scans):
        scene, history = Scene(9), []
        tracker = Tracker({"radar": RADAR}, step=2.5 * scans, model=model, acceleration_std=STD)
        for times in ticks(300).reshape(-1, scans):
            seen = [scene.scan(time, RADAR, [2000 + (3 + 4j) * time]) for time in times]
            history.append(tracker.step(START + times[-1], {"radar": seen[::-1]}))
        assert ids(history) == [1]
        return estimate(scene, history[-1])

    assert_same(run(scans), run(1), 0.5)


def test_sequential_updates_equal_a_step_at_every_report():
    scene = Scene(10)
    batch = Tracker({"ais": AIS}, step=10.0, model="paper", sequential=True)
    single = Tracker({"ais": AIS}, step=10.0, model="paper")
    for end in ticks(100, 10):
        times = end - np.array([7.0, 4, 1])
        reports = scene.reports(times, [1, 2, 1], [0, 900j, 0] + 4 * times)
        tracks = batch.step(START + end, {"ais": [reports]})
        for row, time in enumerate(reports.time):
            single.step(time, {"ais": [reports[row : row + 1]]})
        expected = single.step(START + end, {})
    assert tracks.identity.tolist() == ["000000001", "000000002"]
    np.testing.assert_allclose(scene.positions(tracks), scene.positions(expected), atol=1e-6)
    np.testing.assert_allclose(tracks.covariance, expected.covariance, atol=1e-6)


@both_models
def test_reports_taken_as_plots_give_tracks_with_no_identity(model):
    scene, tracker = Scene(11), Tracker({"ais": ReportingSystem(as_plots=0.9)}, model=model)
    for time in ticks(200, 10):
        points = np.array([0, 900j]) + 4 * time
        tracks = tracker.step(START + time, {"ais": [scene.reports(time, scene.rng.permutation(2), points)]})
    assert [scene.near(tracks, point, 25) for point in points] in ([[1], [2]], [[2], [1]])
    assert tracks.identity.tolist() == ["", ""]


def test_the_lc_form_gives_the_exact_forms_tracks_in_a_clear_scene():
    (positions, tracks), (expected, exact) = (fused((0, 0), model="paper", chi=chi) for chi in ("lc", "exact"))
    assert tracks.identity.tolist() == exact.identity.tolist()
    np.testing.assert_allclose(positions, expected, atol=1)
