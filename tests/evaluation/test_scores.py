import json
from itertools import product

import numpy as np
import pytest
from pyproj import Proj
from scipy.optimize import linear_sum_assignment, linprog

from fusion import FusionError
from fusion.evaluation import Trajectories, assignment, score

PARTS = ("localisation", "missed", "false", "switch")


def laid_out(points, times=None, identity=None, centre=(43.5, 9.5)):
    """Trajectories from a (trajectory, step, 2) array of metres, NaN where absent."""
    points = np.asarray(points, float)
    label, step = np.nonzero(np.isfinite(points[..., 0]))
    plane = Proj(proj="aeqd", lat_0=centre[0], lon_0=centre[1], ellps="WGS84")
    lon, lat = plane(*points[label, step].T, inverse=True)
    time = step if times is None else np.asarray(times)[step]
    return Trajectories(time, label, lat, lon, identity and np.array(identity, object)[label])


def eastward(times, north=0.0):
    return np.c_[5.0 * (np.asarray(times) - 50), np.full(len(times), north)]


def test_it_matches_the_metrics_authors(data):
    for case in json.loads((data / "tgospa_cases.json").read_text())["cases"]:
        tracks, truth = (
            laid_out([[point or [np.nan] * 2 for point in path] for path in case[side]])
            for side in ("estimates", "truth")
        )
        scores = score(tracks, truth, cutoff=case["c"], switch=case["gamma"], order=case["p"], max_gap=0)
        assert scores.cost.sum() ** (1 / case["p"]) == pytest.approx(case["distance"], abs=1e-6)
        for part, expected in case.get("per_step", {}).items():
            assert getattr(scores, part)[-len(expected) :] == pytest.approx(expected, abs=1e-5), case["name"]


def whole_lp(truth, tracks, cutoff, switch):
    """The metric as it is defined: every pair at every step, with a last row and column for the unassigned."""
    n, m, steps = len(truth), len(tracks), truth.shape[1]
    absent = np.full((1, steps, 2), np.nan)
    a, b = np.r_[truth, absent][:, None], np.r_[tracks, absent][None]
    one = np.isnan(a[..., 0]) != np.isnan(b[..., 0])
    cost = np.nan_to_num(np.minimum(np.linalg.norm(a - b, axis=-1), cutoff)) + one * cutoff / 2
    changes = n * m * (steps - 1)
    weight = np.eye(cost.size, cost.size + changes).reshape(*cost.shape, -1)
    sums = np.r_[weight[:n].sum(axis=1).reshape(n * steps, -1), weight[:, :m].sum(axis=0).reshape(m * steps, -1)]
    change, bound = np.diff(weight[:n, :m], axis=2).reshape(changes, -1), np.eye(changes, sums.shape[1], cost.size)
    objective = np.r_[cost.ravel(), np.full(changes, switch / 2)]
    limits = np.r_[change - bound, -change - bound]
    return linprog(objective, limits, np.zeros(len(limits)), sums, np.ones(len(sums))).fun


@pytest.mark.parametrize(("spread", "switch"), list(product((8, 25, 60), (1, 6, 40))))
def test_the_reduced_problems_have_the_optimum_of_the_whole(spread, switch, monkeypatch):
    monkeypatch.setattr(assignment, "BATCH", 7)
    rng = np.random.default_rng([spread, switch])
    for _ in range(8):
        points = rng.uniform(0, spread, (9, 1, 2)) + np.cumsum(rng.normal(0, 3, (9, 12, 2)), axis=1)
        points[rng.random((9, 12)) < rng.uniform(0, 0.7)] = np.nan
        truth, tracks = points[:4], points[4:]
        scores = score(laid_out(tracks), laid_out(truth), cutoff=10, switch=switch, max_gap=0, times=np.arange(12))
        assert scores.cost.sum() == pytest.approx(whole_lp(truth, tracks, 10, switch), abs=1e-5)
        for step, gospa in enumerate(scores.gospa):
            a, b = (side[np.isfinite(side[:, step, 0]), step] for side in (truth, tracks))
            gaps = np.minimum(np.linalg.norm(a[:, None] - b, axis=-1), 10)
            assert gospa == pytest.approx(gaps[linear_sum_assignment(gaps)].sum() + 5 * abs(len(a) - len(b)), abs=1e-5)


def test_figures_of_a_broken_a_misnamed_and_a_false_track():
    times = 10.0 * np.arange(10)
    truth = laid_out([eastward(times), eastward(times, 5000)], times, ["002320001", ""])
    tracks = np.array([eastward(times, north) for north in (30, 30, 5000, 9000)])
    tracks[0, 4:] = tracks[1, :6] = tracks[3, 5:] = np.nan
    scores = score(laid_out(tracks, times, ["2320001", "7", "", ""]), truth, cutoff=100)
    assert [getattr(scores, part).sum() for part in PARTS] == pytest.approx([8 * 30, 2 * 50, 5 * 50, 50], abs=1e-3)
    assert (scores.time_on_target, scores.fragmentation) == pytest.approx((0.9, 1.5))
    assert scores.identity_errors.tolist() == [0] * 4 + [1] * 6
    assert scores.false_alarm_rate(area_km2=2) == pytest.approx(5 / (100 / 3600) / 2)


@pytest.mark.parametrize("centre", [(43.5, 9.5), (79.5, 179.999), (90, 0)])
def test_truth_is_interpolated_but_not_across_a_long_gap(centre):
    fixes, times = [3, 28, 61, 400, 425], 10.0 * np.arange(1, 43)
    tracks = laid_out([eastward(times, 7)], times, centre=centre)
    scores = score(tracks, laid_out([eastward(fixes)], fixes, centre=centre), max_gap=60)
    known = (times < 61) | (times >= 400)
    assert scores.localisation == pytest.approx(7 * known, abs=1e-3)
    assert scores.false_tracks.tolist() == (~known).tolist()


def test_steps_without_any_track_count_as_missed():
    times = (16.64 * (103_199_712 + np.arange(20))).round(3)
    truth = np.zeros((1, 20, 2))
    tracks = truth.copy()
    tracks[0, :3] = tracks[0, 8:12] = tracks[0, 18:] = np.nan
    scores = score(laid_out(tracks, times), laid_out(truth, times))
    assert scores.times == pytest.approx(times, abs=1e-3, rel=0)
    assert scores.time_on_target == pytest.approx(11 / 20)


def test_no_tracks_and_no_truth():
    some, none = laid_out(np.zeros((2, 5, 2))), Trajectories.from_tracks([])
    assert score(none, some, cutoff=10).summary()["missed"] == 10
    assert score(some, none, cutoff=10).summary()["false"] == 10


def test_a_repeated_row_counts_once():
    once = laid_out(np.zeros((1, 5, 2)))
    twice = Trajectories(*(np.tile(column, 2) for column in (once.time, once.label, once.lat, once.lon)))
    assert score(twice, once).tgospa == score(once, twice).tgospa == 0


def test_a_wild_time_is_named_rather_than_filling_memory():
    with pytest.raises(FusionError, match="wrong time"):
        score(laid_out(np.zeros((1, 3, 2)), 1.7e9 + np.arange(3)), laid_out(np.zeros((1, 2, 2)), [0, 1.7e9]))


def test_a_truth_too_large_at_the_tracks_steps_is_refused_rather_than_filling_memory():
    day = laid_out(np.zeros((100, 865, 2)), 100.0 * np.arange(865))
    with pytest.raises(FusionError, match="the truth has 86,400,100 positions"):
        score(laid_out(np.zeros((1, 3, 2)), [0, 0.1, 0.2]), day)


def test_tracks_that_each_keep_their_own_times_are_refused_rather_than_scored_as_missing():
    truth = laid_out(np.zeros((10, 5, 2)), 10.0 * np.arange(5))
    staggered = Trajectories(truth.time + truth.label, truth.label, truth.lat, truth.lon)
    with pytest.raises(FusionError, match="a row every 10 s, but the times are 1 s apart"):
        score(staggered, truth)


@pytest.mark.parametrize("order", [1, 2, 10])
def test_a_small_error_is_not_lost_beside_a_large_cutoff(order):
    scores = score(laid_out([eastward([0, 1], 3)]), laid_out([eastward([0, 1])]), cutoff=500, order=order)
    assert [*scores.gospa, scores.tgospa] == pytest.approx([3] * 3)
