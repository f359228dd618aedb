"""Hindsight over the filter, and rows only where observed."""

import numpy as np
import pandas as pd
import pytest

import fusion
from fusion.hindsight.filtered import encounters, estimates
from fusion.hindsight.records import OBSERVATION, blank
from fusion.hindsight.rows import rows_of
from fusion.hindsight.ships import claims
from fusion.hindsight.ships.knots import voyages_of
from fusion.hindsight.spool import in_order
from fusion.hindsight.tasks import Context
from fusion.model.assumptions import Assumptions, TrackerSettings
from fusion.tracks import MISMATCH
from hindsight.sea import START, archive, errors, radar, run, sail

SCANS = np.arange(0, 600, 10)


def test_a_radar_track_has_no_delay_and_no_tail_and_is_nearer_the_ship(tmp_path):
    source = radar(tmp_path, sail(SCANS[5:45], noise=30))
    filtered, smoothed = run(tmp_path, source, hindsight=False), run(tmp_path, source)
    assert filtered.seconds.min() > 50
    assert filtered.seconds.max() > 440
    assert smoothed.seconds.tolist() == SCANS[5:45].tolist()
    assert errors(smoothed).mean() < 0.7 * errors(filtered[filtered.seconds <= 440]).mean()
    assert smoothed.position_std_m.median() < 0.8 * filtered.position_std_m.median()


def test_a_track_has_its_identity_from_the_start(tmp_path):
    tracks = run(tmp_path, radar(tmp_path, sail(SCANS, noise=20)), archive(tmp_path / "ais.csv", sail(SCANS[30:] - 4)))
    assert tracks.seconds.tolist() == SCANS.tolist()
    assert set(zip(tracks.track_id, tracks.identity, strict=True)) == {(1, "219000001")}


def test_an_identified_ship_is_bridged_beyond_coast(tmp_path):
    reports = archive(tmp_path / "ais.csv", sail(np.r_[SCANS[:10], 3000 + SCANS[:10]]))
    tracks = run(tmp_path, radar(tmp_path), reports, coast=100)
    assert tracks.seconds.tolist() == list(range(0, 3100, 10))
    assert set(tracks.track_id) == {1}
    assert (tracks["flags"] == "coasting").sum() == 290
    assert errors(tracks).max() < 200


def test_fragments_are_joined_only_if_one_leads_to_the_other(tmp_path):
    before, after = SCANS[:25], 450 + SCANS[:25]
    same = radar(tmp_path, sail(before), sail(after), seconds=700, learn_detectability=False)
    assert run(tmp_path, same, hindsight=False).track_id.max() == 2
    tracks = run(tmp_path, same)
    assert tracks.seconds.tolist() == list(range(0, 700, 10))
    assert set(tracks.track_id) == {1}
    assert tracks.seconds[tracks["flags"] == "coasting"].tolist() == list(range(250, 450, 10))
    other = radar(tmp_path, sail(before), sail(after, course=240), seconds=700, learn_detectability=False)
    assert run(tmp_path, other).track_id.max() == 2


def test_targets_that_the_filter_exchanged_are_given_back():
    """Two ships cross at right angles at 300 s, and the filter has each turn onto the other's course."""
    found = np.zeros((len(SCANS), 2), estimates.ESTIMATE)
    for column, course in enumerate((0, 90)):
        ship, own = sail(SCANS - 300, course=course, noise=0), found[:, column]
        own["time"], own["lat"], own["lon"] = ship.time, ship.lat, ship.lon
        own["velocity"][:, 1 - column] = 6
        own["serial"] = np.where(SCANS < 300, column, 1 - column)
    found["covariance"][..., [0, 4, 7, 9]] = 2500, 2500, 0.5, 0.5
    found["shown"] = True
    world = Assumptions.of(TrackerSettings(), [], None)
    changes = encounters.changes(lambda: np.array_split(found.ravel(), 3), [0.05, 20.0], world)
    mended = found.ravel().copy()
    mended["serial"] = encounters.relabelled(mended["serial"], mended["time"], changes)
    assert (mended["serial"] == (mended["velocity"][:, 0] > 0))[np.abs(mended["time"] - START) > 10].all()


@pytest.mark.slow
def test_the_result_does_not_depend_on_how_the_estimates_were_cut(tmp_path, monkeypatch):
    source = radar(tmp_path, sail(SCANS[:50], noise=20), sail(SCANS[10:], noise=20, origin=(55.05, 11.0), seed=1))
    whole = run(tmp_path, source, acceleration_std=0.05)
    monkeypatch.setattr(estimates, "BLOCK", 7)
    pd.testing.assert_frame_equal(run(tmp_path, source, acceleration_std=0.05), whole, atol=0.02, rtol=0)


def test_an_empty_sea_has_no_tracks(tmp_path):
    assert len(run(tmp_path, radar(tmp_path, sail([100]), seconds=200))) == 0


@pytest.mark.parametrize("hindsight", [False, True])
def test_observed_rows_are_those_rows_in_whose_step_the_track_was_observed(tmp_path, hindsight):
    times = np.array([0, 12, 15, 61, 200, 290])
    sources = radar(tmp_path, seconds=300), archive(tmp_path / "ais.csv", sail(times))
    every, observed = (run(tmp_path, *sources, hindsight=hindsight, rows=rows) for rows in ("steps", "observed"))
    pd.testing.assert_frame_equal(observed, every[every.seconds.isin([0, 20, 70, 200, 290])].reset_index(drop=True))
    assert len(observed) == 5


def test_reports_that_the_filter_found_false_move_no_track_and_are_given_as_claims():
    """From 300 s on they are 2 km out, and the filter is sure of that 30 s later."""
    plots, reports = sail(SCANS, noise=20), sail(SCANS + 3)
    reports.loc[30:, "lat"] += 0.018
    seen = blank(3 * len(SCANS) - 33, OBSERVATION)
    for key, column in pd.concat([plots, reports, reports[33:].assign(time=plots.time)]).iloc[:, [0, 2, 3]].items():
        seen[key] = column
    seen["covariance"], seen["probability"], seen["existence"] = (400, 0, 400), 1, 1
    seen["source"][60:120], seen["plot"], seen["flags"][120:] = 1, np.arange(len(seen)) // 60 != 1, MISMATCH
    seen = in_order(seen)
    models = {"radar": fusion.RangeBearing(scan_period=10, max_range=3e4), "ais": fusion.ReportingSystem()}
    context = Context(None, Assumptions.of(TrackerSettings(), list(models.values()), None), models, False, False)
    knots, kept, verdict, *_ = voyages_of(seen, context)
    [(rows, _)] = rows_of(knots, np.ones(len(knots), bool), 10.0, False)
    claims.mark(rows, claims.claims_of(seen, verdict, knots, kept), 10.0)
    assert errors(pd.DataFrame({"seconds": SCANS, "lat": rows["lat"], "lon": rows["lon"]})).max() < 50
    assert np.flatnonzero(rows["flags"] & MISMATCH).tolist() == list(range(31, 60))
    assert rows["claim"][40, 0] == pytest.approx(reports.lat[40], abs=1e-3)
