"""Which observation went to which track, and how surely."""

from itertools import product

import numpy as np
import pytest

from fusion import Motion, Scan, Tracker
from tracking.scenes import AIS, RADAR, START, Scene, radar, ticks


def test_probabilities_are_those_of_enumerating_every_association():
    """Two tracks and one plot between them, then one track and two plots: trees, on which the messages are exact."""
    sensor = radar(range_std=20.0, bearing_std=0.4, false_alarms=300.0, learn_clutter=False)
    motion, scene = Motion(densities=(0.01,), shares=(1.0,)), Scene()
    tracker = Tracker({"radar": sensor}, model="paper", motion=motion, associations=True)

    def polar(points):
        return np.column_stack([np.abs(points), 90 - np.angle(points, deg=True)])

    boats = np.array([3000j, 3130j, -3000j])
    for time in ticks(100):
        before = tracker.step(START + time, {"radar": [Scan(START + time, scene.site, polar(boats))]})
    plots = np.array([3062j, -3030j, -3000j + 40])
    tracks = tracker.step(START + 102.5, {"radar": [Scan(START + 102.5, scene.site, polar(plots))]})

    move, points = np.eye(2, 4) + 2.5 * np.eye(2, 4, 2), scene.positions(before)
    weight = np.zeros((3, 3))
    for k, m in product(range(3), range(3)):
        spread = move @ before.covariance[k] @ move.T + np.diag([(np.radians(0.4) * abs(points[k])) ** 2, 400])
        gap = np.array([(plots[m] - points[k]).real, (plots[m] - points[k]).imag])
        density = np.exp(-gap @ np.linalg.solve(spread, gap) / 2) / (2 * np.pi * np.sqrt(np.linalg.det(spread)))
        weight[k, m] = 0.9 * density / (300 / (np.pi * 6000**2)) / 0.1
    marginal = np.zeros((3, 3))
    total = 0.0
    for taken in product(range(-1, 3), repeat=3):
        pairs = [(k, m) for k, m in enumerate(taken) if m >= 0]
        if len({m for _, m in pairs}) == len(pairs):
            total += (joint := np.prod([weight[pair] for pair in pairs]))
            for pair in pairs:
                marginal[pair] += joint
    marginal /= total
    found, none = tracks.associations, 1 - marginal.sum(axis=0)
    expected = np.where(marginal.max(axis=0) > none, before.track_id[marginal.argmax(axis=0)], 0)
    assert found.track_id.tolist() == expected.tolist()
    assert found.probability == pytest.approx(np.maximum(marginal.max(axis=0), none), abs=0.02)
    assert (found.probability < 0.9).all()


def test_probabilities_are_calibrated_where_the_origins_are_known():
    """Boats that report, and so cannot swap tracks, sail close enough for their plots to be confused."""
    sensor = radar(range_std=40.0, bearing_std=1.0, false_alarms=40.0, land=False, target_length=0.0)
    scene, said, right = Scene(1), [], []
    tracker = Tracker({"radar": sensor, "ais": AIS}, associations=True)
    starts = np.add.outer(2500 * np.exp(1j * np.arange(4)), [0, 110, 55 + 95j]).ravel()
    for time in ticks(400):
        boats = starts + 2j * time
        seen = np.flatnonzero(scene.rng.random(len(boats)) < 0.9)
        values = np.vstack([scene.plots(sensor, boats[seen]), scene.scan(time, sensor, []).values])
        reports = [scene.reports(time, 100 + np.arange(len(boats)), boats, 2j)] if time % 10 == 2.5 else []
        found = tracker.step(START + time, {"radar": [Scan(START + time, scene.site, values)], "ais": reports})
        plots = found.associations.source == "radar"
        truth = [f"{100 + k:09d}" for k in seen] + [""] * (len(values) - len(seen))
        said += list(found.associations.probability[plots])
        right += list(found.associations.identity[plots] == truth)
    said, right = np.array(said), np.array(right)
    for low, high in [(0.3, 0.8), (0.8, 0.97), (0.97, 1.01)]:
        own = (low <= said) & (said < high)
        assert own.sum() > 80
        assert right[own].mean() == pytest.approx(said[own].mean(), abs=0.1 if high < 1 else 0.02)


def test_each_observation_has_one_row_and_those_with_no_track_say_why():
    scene, tracker, rows = Scene(2), Tracker({"radar": RADAR, "ais": AIS}, associations=True), []
    for time in ticks(200):
        plots = scene.plots(RADAR, [2000 + 4j * time, 1000 * np.exp(1j * time) * (2 + time % 3)])
        point = {100: 90e3j, 200: -2000 + 8j * 20}.get(time, -2000 + 8j * time)
        seen = {"radar": [Scan(START + time, scene.site, plots)], "ais": [scene.reports(time, 7, point, 8j)]}
        found = tracker.step(START + time, seen).associations
        rows += zip(found.source, found.record, found.track_id, found.identity, found.reason, strict=True)
    ais, plots = ([row[1:] for row in rows if row[0] == name] for name in ("ais", "radar"))
    assert [row[0] for row in ais] == list(range(1, 81))
    assert [row[0] for row in plots] == list(range(1, 161))
    assert [row for row in ais if row[1:] != (1, "000000007", "")] == [
        (40, 0, "", "wild position"),
        (80, 0, "", "late"),
    ]
    assert {row[1:] for row in plots[40::2]} == {(2, "", "")}
    assert {row[1:] for row in plots[1::2]} == {(0, "", "clutter")}


def test_asking_for_them_changes_no_track():
    def run(associations):
        scene, tracker = Scene(3), Tracker({"radar": RADAR}, associations=associations)
        for time in ticks(50):
            tracks = tracker.step(START + time, {"radar": [scene.scan(time, RADAR, [2000 + 4j * time])]})
        return tracks

    without, with_them = run(False), run(True)
    assert without.associations is None
    assert without.covariance.tobytes() == with_them.covariance.tobytes()
