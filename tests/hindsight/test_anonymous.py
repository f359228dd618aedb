"""Reports with no identity, or with a new one."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from fusion.hindsight.marginals import marginals
from hindsight.sea import archive, associated, radar, sail, steps_of, voyages


def traffic(interval, seed=0, ships=30):
    """Ships that cross one another's paths, and some that lie 300 m apart, each heard at its own phase."""
    rng, each = np.random.default_rng(seed), []
    for k in range(ships):
        times = (interval * (np.arange(20) + rng.random())).round()
        spread = interval * rng.normal(0, 2e-4, 2)
        ship = {"speed": rng.uniform(3, 9), "origin": (43.5 + spread[0], -30.5 + spread[1])}
        ship = ship if k % 3 else {"speed": 0, "origin": (43.5 + 0.001 * k, -30.5)}
        each.append(
            sail(times, course=rng.uniform(0, 360), turn=rng.normal(0, 3) / interval, mmsi=k + 1, seed=k, **ship)
        )
    return pd.concat(each).sort_values("time", ignore_index=True)


def neighbours_right(truth, found):
    def previous(labels):
        return pd.Series(np.arange(len(labels))).groupby(np.asarray(labels)).shift(fill_value=-1)

    return (previous(truth) == previous(found)).mean()


@pytest.mark.parametrize(("interval", "columns"), [(10, 6), (300, 6), (1800, 6), (60, 4)])
def test_reports_with_no_identity_column_become_voyages_at_any_interval(tmp_path, interval, columns):
    reports = traffic(interval).iloc[:, :columns]
    found, _ = associated(archive(tmp_path / "in.csv", reports.drop(columns="mmsi")), step=float(interval))
    assert found.record.tolist() == list(range(1, 601))
    assert (found.identity == "").all()
    assert neighbours_right(reports.mmsi, found.track_id) > (0.97 if columns == 6 else 0.9)
    assert found.probability.mean() > 0.85


def test_a_report_that_lost_its_identity_goes_to_its_ship_and_a_nameless_ship_gets_a_track(tmp_path):
    reports = traffic(120)
    lost = (np.random.default_rng(0).random(len(reports)) < 0.2) | (reports.mmsi == 5)
    found, tracks = associated(
        archive(tmp_path / "in.csv", reports.assign(mmsi=reports.mmsi.mask(lost).astype("Int64")))
    )
    right = np.where(reports.mmsi == 5, "", reports.mmsi.map("{:09}".format))
    assert (found.identity == right)[lost].mean() > 0.97
    assert tracks.track_id.nunique() == 30


@pytest.mark.parametrize("times", [[0], [0, 0], [0, 60]])
def test_the_smallest_files_are_linked(times):
    reports = sail(times).drop(columns="mmsi")
    assert len(voyages(reports)) == len(times)


def test_a_radar_s_plots_join_the_voyage_of_anonymous_reports(tmp_path):
    scans = np.arange(0, 600, 10)
    reports = archive(tmp_path / "in.csv", sail(scans - 13).drop(columns="mmsi"))
    found, _ = associated(reports, radar(tmp_path, sail(scans, noise=20)))
    assert set(found.track_id) == {1}


def test_a_ship_that_carries_on_under_another_identity_is_told_of_once(tmp_path):
    reports = traffic(60)
    reports.loc[(reports.mmsi == 2) & (reports.index > 300), "mmsi"] = 99
    reports = reports[~((reports.mmsi == 3) & (reports.index > 300)) & ~((reports.mmsi == 5) & (reports.index < 330))]
    [event] = [e for step in steps_of(archive(tmp_path / "in.csv", reports)) for e in step.events if "ident" in e.kind]
    assert (event.kind, event.other_identity, event.identity) == ("identity_changed", "000000002", "000000099")
    assert event.time == reports.time[reports.mmsi == 99].min()
    assert 0 < event.other_track_id < event.track_id


@pytest.mark.parametrize("seed", range(5))
def test_the_marginals_are_near_those_of_enumeration(seed):
    beta = np.exp(np.random.default_rng(seed).normal(1, 1.5, (3, 3)))
    exact, total = np.zeros((3, 6)), 0.0
    for chosen in {tuple(min(k, 3) for k in order) for order in permutations(range(6), 3)}:
        weight = np.prod([beta[i, k] if k < 3 else 1 for i, k in enumerate(chosen)])
        exact[range(3), chosen] += weight
        total += weight
    first, second = np.indices((3, 3), np.int32).reshape(2, -1)
    found = marginals(first, second, beta.ravel(), (np.ones(3), np.ones(3)), (np.ones(3), np.ones(3)), 100)
    assert found == pytest.approx(exact[:, :3].ravel() / total, abs=0.07)


@pytest.mark.slow
def test_a_real_day_at_half_hour_intervals(tmp_path, data):
    day = pd.read_csv(data / "archives" / "atd-1.csv.gz").query("lon < -96.5")
    reports = day[["time", "lat", "lon"]].assign(sog_kn=day.speed, cog_deg=day.course)
    found, _ = associated(archive(tmp_path / "in.csv", reports), step=1800.0)
    assert neighbours_right(day.track_id, found.track_id) > 0.7
