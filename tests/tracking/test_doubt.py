"""Reports that lie, and the ships that a radar sees all the same."""

import numpy as np
import pytest

from fusion import Tracker
from tracking.scenes import AIS, RADAR, START, Scene, flagged, ids, radar, ticks

STARTS = np.array([1500 + 500j, -2000 + 1000j, 500 - 2500j, -1000 - 1500j, 2500 + 2500j])
VELOCITIES = np.array([-3 + 3j, 4, 2 + 3j, -3j, -4])


def sail(seconds, offset=lambda time: 0, seen=slice(None), names=lambda time: np.arange(1, 6), seed=0):
    scene, tracker, history = Scene(seed), Tracker({"a": RADAR, "b": RADAR, "ais": AIS}, step=2.5), []
    for time in ticks(seconds):
        ships = STARTS + VELOCITIES * time
        reports = [scene.reports(time, names(time), ships + offset(time), VELOCITIES)] * int(time % 10 == 0)
        scans = {name: [scene.scan(time, RADAR, ships[seen], at)] for name, at in (("a", 0), ("b", 500))}
        history.append(tracker.step(START + time, scans | {"ais": reports}))
    return scene, history, ships


@pytest.mark.parametrize("liars", [[1, 0, 0, 0, 0], [1, 1, 1, 1, 1]])
def test_a_named_track_stays_on_its_echo_when_its_reports_jump(liars):
    scene, history, ships = sail(450, lambda time: np.array(liars) * 1200j * (time > 200))
    before, after = history[70], history[-1]
    assert after.track_id.tolist() == before.track_id.tolist()
    order = after.identity.argsort()
    assert np.abs(scene.positions(after)[order] - ships).max() < 60
    assert (after.false_claim_probability[order] > 0.5).tolist() == [bool(liar) for liar in liars]
    claimed = [after.claimed_lat[order[0]], after.claimed_lon[order[0]]]
    assert claimed == pytest.approx(scene.degrees(ships[0] + 1200j)[0], abs=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_honest_ships_raise_no_doubt(seed):
    _, history, _ = sail(400, seed=seed)
    assert max(tracks.false_claim_probability.max(initial=0) for tracks in history) < 0.5
    assert not any(any(flagged(tracks, "no_echo")) for tracks in history)


def test_a_ship_that_alone_gives_no_echo_is_flagged():
    _, history, _ = sail(500, seen=slice(1, None))
    assert history[-1].identity[flagged(history[-1], "no_echo")].astype(int).tolist() == [1]


def test_a_hull_that_changes_its_identity_keeps_its_track():
    scene, history, ships = sail(400, names=lambda time: np.array([9 if time > 200 else 1, 2, 3, 4, 5]))
    before, after = history[70], history[-1]
    assert scene.near(after, ships[0]) == before.track_id[before.identity.astype(int) == 1].tolist()
    assert sorted(after.identity.astype(int)) == [2, 3, 4, 5, 9]
    assert ids([after]) == ids([before])


@pytest.mark.parametrize(("true", "stated"), [(6, 0), (6, 12), (0, 5), (5, 50), (6, -6)])
@pytest.mark.parametrize("interval", [10, 60])
def test_stated_speeds_that_the_positions_contradict_are_not_believed(true, stated, interval):
    scene, tracker = Scene(), Tracker({"ais": AIS}, step=10.0)
    for time in np.arange(10.0, 900, 10):
        said = scene.reports(time, np.array([1]), np.array([true * time + 0j]), np.array([stated + 0j]))
        tracks = tracker.step(START + time, {"ais": [said] * int(time % interval == 0)})
    assert tracks.track_id.tolist() == [1]
    assert tracks.velocity[0] == pytest.approx([true, 0], abs=1)


@pytest.mark.parametrize("late", [0, 20, 70])
def test_a_late_feed_is_corrected_also_for_the_ships_that_it_alone_hears(late):
    scene, tracker = Scene(), Tracker({"near": AIS, "relay": AIS}, step=5.0)
    for time in np.arange(5.0, 600, 5):
        name, heard, delay = ("near", slice(4), 0) if time % 10 else ("relay", slice(5), late)
        ships = STARTS + 2 * VELOCITIES * (time - delay)
        said = scene.reports(time, np.arange(1, 6)[heard], ships[heard], 2 * VELOCITIES[heard])
        tracks = tracker.step(START + time, {name: [said]})
    assert sorted(tracks.track_id) == [1, 2, 3, 4, 5]
    assert np.abs(scene.positions(tracks)[tracks.identity.argsort()] - STARTS - 2 * VELOCITIES * time).max() < 40


def test_a_moored_ship_that_keeps_silent_grows_no_likelier_to_have_cast_off():
    sensor = radar(range_std=300.0, bearing_std=6.0)  # too coarse to tell
    scene, tracker, doubt = Scene(), Tracker({"radar": sensor, "ais": AIS}, step=2.5), {}
    for time in ticks(720):
        said = [scene.reports(time, np.array([1]), np.array([3000j]), np.array([0j]))] * int(time % 180 == 2.5)
        tracks = tracker.step(START + time, {"radar": [scene.scan(time, sensor, [3000j])], "ais": said})
        doubt[time] = tracks.covariance[tracks.identity != "", 2, 2].sum()
    assert doubt[720] < 2 * doubt[600]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("first", [2.5, 5.0, 7.5, 10.0])
def test_a_ship_is_never_shown_twice_whenever_her_first_report_comes(first, stated):
    sensor = radar(detection_probability=0.99, false_alarms=0.1)
    scene, tracker = Scene(), Tracker({"radar": sensor, "ais": AIS}, step=2.5)
    for time in ticks(30):
        ships = STARTS + VELOCITIES * time
        said = scene.reports(time, np.arange(1, 6), ships, VELOCITIES if stated else None)
        tracks = tracker.step(
            START + time, {"radar": [scene.scan(time, sensor, ships)], "ais": [said] * int(time >= first)}
        )
        assert len(tracks) <= 5
    assert sorted(tracks.identity.astype(int)) == [1, 2, 3, 4, 5]
