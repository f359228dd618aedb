"""A ship that keeps reporting has one track, on its reports, whatever is wrong with them."""

import numpy as np
import pytest

from fusion import Tracker
from tracking.scenes import AIS, START, Scene, flagged, ids

STEP = 10.0
with_and_without_velocity = pytest.mark.parametrize("velocity", [True, False], ids=["with speed", "without"])


class Voyage:
    """Speeds and headings by the second, as lists of (time, value)."""

    def __init__(self, speeds, headings=((0, 0),), seconds=1800, start=0j):
        self.seconds = np.arange(seconds + 1.0)
        speed, heading = (np.interp(self.seconds, *zip(*knots, strict=True)) for knots in (speeds, headings))
        self.velocities = speed * np.exp(1j * np.radians(heading))
        self.points = start + self.velocities.cumsum()

    def at(self, times):
        return np.interp(times, self.seconds, self.points), np.interp(times, self.seconds, self.velocities)


def track(stamps, points, velocities, step=STEP, until=None, **settings):
    """The tracks at each step of one identity's reports, and how far the nearest track is from each report."""
    scene, tracker = Scene(), Tracker({"ais": AIS}, step=step, **settings)
    history, errors, numbers = [], np.full(len(stamps), np.inf), np.ceil(stamps / step)
    for number in range(1, int((until or stamps.max()) / step) + 2):
        own = np.flatnonzero(numbers == number)
        own = own[stamps[own].argsort()]
        speeds = None if velocities is None else velocities[own]
        reports = [scene.reports(stamps[own], [7] * len(own), points[own], speeds)] if len(own) else []
        history.append(tracks := tracker.step(START + number * step, {"ais": reports}))
        if len(own) and len(tracks):
            then = scene.positions(tracks) - (number * step - stamps[own, None]) * (tracks.velocity @ [1, 1j])
            errors[own] = np.abs(then - points[own, None]).min(axis=1)
    return history, errors


def assert_one_track(history):
    assert ids(history) == [1]
    shown = [len(tracks) for tracks in history]
    assert set(shown[shown.index(1) :]) == {1}
    assert not any(any(flagged(tracks, "identity_conflict")) for tracks in history)


VOYAGES = {
    "leaves a berth": Voyage([(600, 0), (720, 9)]),
    "turns about": Voyage([(0, 10)], [(600, 0), (630, 180)]),
    "stops": Voyage([(600, 12), (700, 0)]),
    "fast craft": Voyage([(300, 0), (340, 25)], [(600, 0), (640, 120), (1000, 120), (1030, 0)]),
}


@with_and_without_velocity
@pytest.mark.parametrize("interval", [2, 10, 60, 180, 540])
@pytest.mark.parametrize("voyage", VOYAGES)
def test_one_track_follows_any_manoeuvre_at_any_interval(voyage, interval, velocity):
    stamps = np.arange(10.0, 1800, interval)
    points, velocities = VOYAGES[voyage].at(stamps)
    history, errors = track(stamps, points, velocities if velocity else None)
    assert_one_track(history)
    assert errors.max() < 100


@with_and_without_velocity
@pytest.mark.parametrize("voyage", VOYAGES)
def test_a_manoeuvre_within_a_gap_in_reception_leaves_one_track(voyage, velocity):
    stamps = np.r_[10.0:560:10, 1040:1500:10]
    points, velocities = VOYAGES[voyage].at(stamps)
    history, errors = track(stamps, points, velocities if velocity else None)
    assert_one_track(history)
    assert errors.max() < 100


@with_and_without_velocity
def test_reports_that_are_hours_apart_make_one_track(velocity):
    voyage = Voyage([(0, 7), (30000, 7), (31000, 0)], [(10000, 0), (10600, 100)], seconds=50000)
    stamps = np.arange(600.0, 50000, 7200)
    points, velocities = voyage.at(stamps)
    history, errors = track(stamps, points, velocities if velocity else None, step=600.0, coast=8000.0)
    assert_one_track(history)
    assert errors.max() < 100


def test_a_rescue_aircraft_has_one_track_through_a_search_pattern():
    voyage = Voyage([(0, 70)], [(t + d, 90 * (t // 120 + (d > 0))) for t in range(120, 900, 120) for d in (0, 20)])
    scene, tracker = Scene(), Tracker({"ais": AIS})
    for time in np.r_[10.0:300:10, 500:900:10]:
        point, velocity = voyage.at([time])
        reports = scene.reports(time, 111232001, point, velocity, airborne=np.array([True]))
        tracks = tracker.step(START + time, {"ais": [reports]})
        assert tracks.track_id.tolist() == scene.near(tracks, point[0]) == [1]


@with_and_without_velocity
@pytest.mark.parametrize("jump", [-60, 60])
def test_a_step_of_the_clock_starts_no_second_track(jump, velocity):
    times = np.arange(10.0, 1200, 10)
    points, velocities = Voyage([(0, 12)]).at(times)
    history, errors = track(times + jump * (times > 600), points, velocities if velocity else None)
    assert_one_track(history)
    assert errors[times > 760].max() < 60


@with_and_without_velocity
@pytest.mark.parametrize("delay", [30, 120, 600])
def test_late_copies_from_a_relay_start_no_second_track(delay, velocity):
    times = np.arange(10.0, 1500, 10)
    relayed = times[(times < 1500 - delay) & (times % 30 == 0)]
    points, velocities = Voyage([(0, 8)], [(600, 0), (700, 60)]).at(np.r_[times, relayed])
    history, errors = track(np.r_[times, relayed + delay - 3], points, velocities if velocity else None)
    assert_one_track(history)
    assert errors[: len(times)].max() < 120  # a track that is a minute old may take one for a manoeuvre


@pytest.mark.parametrize("interval", [10, 180])
def test_a_wild_first_report_leaves_no_ghost(interval):
    stamps = np.arange(10.0, 1500, interval)
    points, velocities = Voyage([(0, 5)]).at(stamps)
    points[0] += 80e3j
    history, errors = track(stamps, points, velocities)
    assert_one_track(history)
    assert errors[2:].max() < 60


@pytest.mark.parametrize("interval", [10, 180, 360])
def test_two_ships_under_one_identity_are_flagged_until_one_stops(interval):
    first, second = np.arange(10.0, 4000, interval), np.arange(10.0 + interval // 2, 2000, interval)
    one, other = Voyage([(0, 4)], seconds=4000).at(first), Voyage([(0, 3)], [(0, 90)], 4000, 40e3j).at(second)
    history, _ = track(np.r_[first, second], np.r_[one[0], other[0]], np.r_[one[1], other[1]])
    assert ids(history) == [1, 2]
    assert flagged(history[190], "identity_conflict") == [True, True]
    assert flagged(history[-1], "identity_conflict") == [False]


@pytest.mark.parametrize("seed", range(40))
def test_one_track_follows_any_possible_voyage_through_any_defects(seed):
    rng = np.random.default_rng(seed)
    knots, top = np.arange(0, 2400, 120), rng.choice([3, 8, 15])
    speeds = rng.uniform(0, top, len(knots)) * (rng.random(len(knots)) > 0.2)
    headings = rng.normal(0, rng.choice([10, 70]), len(knots)).cumsum()
    voyage = Voyage(list(zip(knots, speeds, strict=True)), list(zip(knots, headings, strict=True)), 2400)
    times = np.arange(10.0, 2400, rng.choice([3, 10, 30, 60]))
    silent = rng.uniform(300, 1500)
    times = times[(times < silent) | (times > silent + rng.uniform(0, 450))]
    copies = times[rng.random(len(times)) < rng.choice([0, 0.1])]
    points, velocities = voyage.at(np.r_[times, copies])
    stamps = np.r_[times, copies + rng.choice([0, 45, 200])]
    stamps += rng.choice([0, 40]) * (stamps > rng.uniform(0, 2400))
    sound = np.arange(len(stamps)) < len(times)
    wild = rng.choice(np.arange(3, len(times), 4), 2, replace=False)
    points[wild] += 10 ** rng.uniform(4.7, 6.5, 2) * np.exp(2j * np.pi * rng.random(2))
    sound[wild] = False
    history, errors = track(stamps, points, velocities if rng.random() < 0.7 else None)
    assert_one_track(history)
    assert np.mean(errors[sound] < 150) > 0.9


def test_the_uncertainty_of_a_coasting_ships_speed_levels_off():
    stamps = np.arange(10.0, 300, 10)
    history, _ = track(stamps, *Voyage([(0, 6)]).at(stamps), until=7000, coast=7200.0)
    std = [np.sqrt(history[n].covariance[0, 2, 2]) for n in (350, 700)]
    assert std[1] < min(1.2 * std[0], 8)
    assert history[700].speed_mps[0] == pytest.approx(6, abs=0.3)


def write_log(path, stamps, points):
    rows = zip(stamps, Scene().degrees(points), strict=True)
    lines = [f"{START + time},235000007,{lat:.6f},{lon:.6f}" for time, (lat, lon) in sorted(rows, key=lambda r: r[0])]
    path.write_text("\n".join(["time,mmsi,lat,lon", *lines, ""]))


def test_the_summary_counts_what_the_tracker_set_aside(fusion_command, tmp_path):
    times = np.arange(10.0, 900, 10)
    points = np.r_[8 * times, 8 * 300, 8 * 400, 90e3j]
    write_log(tmp_path / "log.csv", np.r_[times, 605, 705, 805], points)
    summary = fusion_command("replay", "log.csv", "-o", "tracks.csv").stderr
    assert "read 92, used 89, rejected 3 (late 2, wild position 1)" in summary
    assert "longer than coast" not in summary


@pytest.mark.slow
def test_one_warning_says_what_to_set_when_most_gaps_exceed_coast(fusion_command, tmp_path):
    times = np.arange(10.0, 12000, 1200)
    write_log(tmp_path / "log.csv", times, 4 * times)
    summary = fusion_command("replay", "log.csv", "-o", "tracks.csv").stderr
    assert summary.count("set coast=1800") == 1
