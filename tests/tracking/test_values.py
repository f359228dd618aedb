"""The tracker's state is a value: it can be copied, and nothing that should not matter changes it."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fusion import ReportingSystem, Reports, Scan, Tracker
from fusion.algorithm.coordinator import Coordinator
from tracking.scenes import AIS, RADAR, START, Scene, radar, ticks


def harbour(seed, land):
    """Sources by role, and their observations by step: a shore, a long hull, dark boats and three reporting feeds."""
    scene, steps = Scene(seed), []
    sources = {
        "near": radar(land=land),
        "far": radar(land=land, range_std=25.0),
        "idle": radar(land=False, detection_probability=0.01),
        "north": AIS,
        "south": AIS,
        "vms": ReportingSystem(identity_type="vms"),
    }
    starts, velocities = scene.noise(700, 6) + 1000, scene.noise(3, 6)
    for time in ticks(100):
        ships = starts + velocities * time
        hull = ships[0] + velocities[0] / abs(velocities[0]) * np.array([-80, 80])
        shore = (-1500 + 150j * np.arange(-5, 5))[scene.rng.random(10) < 0.7]
        seen = {"idle": [Scan(START + time, scene.site, np.empty((0, 2)))]}
        for name, site in (("near", 0j), ("far", 2000j)):
            seen[name] = [scene.scan(time, sources[name], [*ships, *hull, *shore], site)]
        for name, who in (("north", [0, 1, 2]), ("south", [1, 2]), ("vms", [3])):
            if scene.rng.random() < 0.3:
                seen[name] = [scene.reports(time, who, ships[who], velocities[who])]
        steps.append((START + time, seen))
    return sources, steps


@pytest.fixture
def land(tmp_path):
    ring = Scene().degrees([-1400 - 9000j, -1400 + 9000j, -9000 + 9000j, -9000 - 9000j, -1400 - 9000j])
    path = tmp_path / "land.geojson"
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring[:, ::-1].tolist()]}))
    return path


@pytest.mark.parametrize("seed", range(5))
def test_neither_the_order_nor_the_names_of_sources_change_the_tracks(seed, land):
    sources, steps = harbour(seed, land)
    rng = np.random.default_rng(seed)
    names = dict(zip(rng.permutation(list(sources)).tolist(), rng.permutation(list("uvwxyz")).tolist(), strict=True))
    one, other = Tracker(sources), Tracker({name: sources[role] for role, name in names.items()})
    for time, seen in steps:
        ours, theirs = one.step(time, seen), other.step(time, {names[role]: own for role, own in seen.items()})
        assert ours.track_id.tolist() == theirs.track_id.tolist()
        assert (ours.identity.tolist(), ours.flags.tolist()) == (theirs.identity.tolist(), theirs.flags.tolist())
        np.testing.assert_allclose([ours.lat, ours.existence], [theirs.lat, theirs.existence], atol=1e-4)
    assert len(ours) >= 5


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda tracker: pickle.loads(pickle.dumps(tracker))])
def test_a_copy_goes_on_as_the_tracker_does(duplicate, land):
    sources, steps = harbour(0, land)
    tracker = Tracker(sources)
    for step in steps[:20]:
        tracker.step(*step)
    twin = duplicate(tracker)
    ours, theirs = ([each.step(*step) for step in steps[20:]][-1] for each in (tracker, twin))
    assert len(ours) and ours.covariance.tobytes() == theirs.covariance.tobytes()


def test_a_step_leaves_its_prior_and_alpha_as_they_were_and_estimating_changes_nothing(land, monkeypatch):
    sources, steps = harbour(1, land)
    tracker, predict, values = Tracker(sources), Coordinator._predict, []

    def watched(self, time):
        prior, alpha = self.targets, predict(self, time)
        values.extend((value, pickle.dumps(value)) for value in (prior, alpha))
        return alpha

    monkeypatch.setattr(Coordinator, "_predict", watched)
    for step in steps:
        tracks = tracker.step(*step)
    assert all(pickle.dumps(value) == before for value, before in values)
    state = pickle.dumps(tracker._coordinator.save())
    assert tracker._coordinator.tracks().table().equals(tracks.table())
    assert pickle.dumps(tracker._coordinator.save()) == state


def test_a_silent_ship_is_shown_until_coast_while_its_existence_falls():
    scene, tracker = Scene(), Tracker({"ais": AIS})
    for time in ticks(590, 10):
        who = np.arange(0 if time == 10 else 1, 6)
        tracks = tracker.step(START + time, {"ais": [scene.reports(time, who, 1000 * who + 5j * time, 5j)]})
    assert tracks.track_id[0] == 1
    assert 0.05 < tracks.existence[0] < 0.95 < tracks.existence[1]


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_series_work_as_arrays_do(library):
    dates = pd.to_datetime([START + 8, START + 9], unit="s", utc=True)
    frame = pd.DataFrame({"time": dates, "id": ["a", "b"], "lat": [1.0, 2.0], "lon": [3, 4]}, index=[7, 5])
    frame = frame if library is pd else pl.from_pandas(frame)
    reports = Reports(frame["time"], frame["id"], frame["lat"], frame["lon"])
    plots = pd.DataFrame({"range": [900.0], "bearing": [20.0], "time": [START + 9]}, index=[3])
    scan = Scan(START + 10, (0.0, 9.0), plots[["range", "bearing"]], plots["time"])
    tracks = Tracker({"beacons": ReportingSystem(), "radar": RADAR}).step(
        START + 10, {"beacons": [reports], "radar": [scan]}
    )
    assert sorted(zip(tracks.identity, tracks.last_report > 0, tracks.lat.round(4), strict=True)) == [
        ("a", True, 1.0),
        ("b", True, 2.0),
    ]


def test_tracks_predict_as_a_kalman_filter_does_and_convert_to_a_table():
    scene, tracker = Scene(), Tracker({"ais": AIS}, acceleration_std=0.05)
    for time in ticks(100, 10):
        tracks = tracker.step(START + time, {"ais": [scene.reports(time, 7, (3 + 4j) * time, 3 + 4j)]})
    later, coasted = tracks.predicted(START + 220), tracker.step(START + 220, {})
    assert abs(scene.positions(later) - scene.positions(coasted))[0] < 0.1
    np.testing.assert_allclose(later.covariance, coasted.covariance, rtol=0.01, atol=0.05)
    [row] = later.table().to_pandas().itertuples()
    assert (row.time.timestamp(), row.track_id, row.identity, row.lat) == (START + 220, 1, "000000007", later.lat[0])
    with pytest.raises(ValueError, match="before"):
        tracks.predicted(START)
