"""Identified reports with hindsight, spoiled in each of the ways that archives are."""

import logging

import numpy as np
import pandas as pd
import pytest

import fusion
from hindsight.sea import GEOD, archive, associated, errors, sail, steps_of, voyages

HOUR = np.arange(0, 3600, 10)


@pytest.mark.parametrize("origin", [(55.0, 11.0), (0.0, 179.99), (89.97, 0.0)])
def test_a_voyage_runs_from_its_first_report_to_its_last_and_is_smooth(origin):
    ship = {"origin": origin, "turn": 0.05}
    tracks = voyages(sail(HOUR + 3, noise=10, **ship).assign(name=[""] * 300 + ["ALBA"] * 60), rows="steps")
    assert tracks.seconds.tolist() == (HOUR + 10).tolist()
    assert set(zip(tracks.track_id, tracks.identity, tracks.name, tracks["flags"], strict=True)) == {
        (1, "219000001", "ALBA", "")
    }
    assert np.sqrt(np.mean(errors(tracks, **ship) ** 2)) < 7  # the reports' is 14


def test_a_gap_is_bridged_along_the_turn_and_flagged():
    heard = HOUR[(HOUR <= 1000) | (HOUR >= 1600)]
    tracks = voyages(sail(heard, turn=0.1), rows="steps")
    gap = ~tracks.seconds.isin(heard)
    assert (tracks["flags"] == np.where(gap, "coasting", "")).all()
    assert (tracks.sources == np.where(gap, "", "reports")).all()
    assert errors(tracks, turn=0.1).max() < 60  # a straight line's is 460
    assert tracks.position_std_m[130] > 3 * tracks.position_std_m[50]
    assert voyages(sail(heard, turn=0.1)).seconds.tolist() == heard.tolist()


def test_a_silence_longer_than_max_gap_ends_a_voyage():
    reports = sail([0, 60, 80_000, 80_060, 170_000], speed=1)
    assert voyages(reports).track_id.tolist() == [1, 1, 1, 1, 2]
    assert voyages(reports, max_gap=3600).track_id.tolist() == [1, 1, 2, 2, 3]


def test_a_long_gap_does_not_follow_the_last_course_for_hours():
    leaving = sail([0, 60, 120], course=0)
    tracks = voyages(leaving, sail([72_000], speed=0), rows="steps", step=600)
    assert tracks.lat.max() < 55.03


@pytest.mark.parametrize("wild", [[0], [100], [100, 101, 102], [359]])
def test_wild_reports_leave_no_trace_and_are_counted(wild, caplog):
    caplog.set_level(logging.INFO)
    reports = sail(HOUR)
    reports.loc[wild, "lat"] += 0.5 * (1 + np.arange(len(wild)))
    pd.testing.assert_frame_equal(voyages(reports), voyages(reports.drop(wild)))
    assert f"wild position {len(wild)}" in caplog.text


@pytest.mark.parametrize("columns", [4, 6], ids=["positions", "velocities"])
def test_late_reports_start_no_second_voyage(columns, caplog):
    caplog.set_level(logging.INFO)
    reports = sail(HOUR).iloc[:, :columns]
    late = reports[50:90].assign(time=reports.time + 903, lat=reports.lat + 2e-6)
    pd.testing.assert_frame_equal(voyages(reports, late), voyages(reports))
    assert "late or mistimed 40" in caplog.text


def test_a_late_copy_after_the_last_report_does_not_turn_the_ship_back():
    reports = sail(HOUR)
    assert voyages(reports, reports[-20:-10].assign(time=reports.time + 900)).seconds.max() == HOUR[-1]


@pytest.mark.parametrize(
    "spoil", [lambda t: t // 60 * 60, lambda t: t + 60 * (t % 600 < 180)], ids=["minutes", "steps"]
)
def test_a_bad_clock_costs_neither_the_voyage_nor_its_speed(spoil):
    reports = sail(np.arange(0, 7200, 13)).iloc[:, :4]
    tracks = voyages(reports.assign(time=spoil(reports.time)))
    assert set(tracks.track_id) == {1}
    assert tracks.speed_mps.between(4, 8).mean() > 0.9


@pytest.mark.parametrize("column", ["sog_kn", "cog_deg"])
def test_a_column_of_zeros_is_not_believed(column):
    tracks = voyages(sail(HOUR[::6]).assign(**{column: 0.0}))
    assert tracks.speed_mps.between(5.7, 6.3).all()
    assert tracks.course_deg.between(57, 63).all()


def test_a_moored_ship_lies_still_until_it_leaves():
    moored = sail(np.arange(-7200, 0, 180), speed=0, noise=10)
    tracks = voyages(moored, sail(HOUR[:60]))
    assert tracks.speed_mps[:38].max() < 0.1
    assert errors(tracks[40:]).max() < 25


@pytest.mark.parametrize("interval", [10, 1200])
def test_ships_that_share_an_identity_get_a_voyage_each(interval):
    times, other = interval * np.arange(60), {"origin": (55.6, 11.0), "course": 300}
    tracks = voyages(sail(times), sail(times[10:40] + 3, **other))
    first, second = (own for _, own in tracks.groupby("track_id"))
    assert (len(first), len(second)) == (60, 30)
    assert max(errors(first).max(), errors(second, **other).max()) < 30
    assert ((first["flags"] == "identity_conflict") == first.seconds.between(*second.seconds.iloc[[0, -1]])).all()


def test_ships_of_one_identity_that_are_heard_by_turns_are_not_taken_for_a_ferry():
    days = 86400 * np.arange(5)[:, None]
    here = sail((days + np.arange(0, 30_000, 600)).ravel(), speed=0)
    there = sail((days + np.r_[9000, 9100, 9200, 50_000:60_000:600]).ravel(), speed=0, origin=(56.0, 11.0))
    tracks = voyages(here, there)
    assert tracks.groupby("track_id").lat.agg(np.ptp).tolist() == pytest.approx([0, 0], abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_any_possible_voyage_with_such_faults_is_one_track_on_the_ship(seed):
    rng = np.random.default_rng(seed)
    interval = rng.choice([2, 10, 60, 600])
    ship = {"speed": rng.choice([0, 2, 8, 22]), "turn": rng.uniform(-3, 3) / max(interval, 30), "seed": seed}
    ship["origin"] = rng.uniform(-70, 70), rng.uniform(-180, 180)
    reports = sail(interval * rng.exponential(1, 300).cumsum(), **ship).iloc[:, : rng.choice([4, 6])]
    wild = reports.sample(3, random_state=seed)
    reports.loc[wild.index, "lat"] += rng.choice([-1, 1], 3) * rng.uniform(3, 9, 3)
    tracks = voyages(reports.sample(frac=1, random_state=seed))
    assert set(tracks.track_id) == {1}
    assert len(tracks) >= 0.97 * len(np.unique(np.ceil(reports.time / 10)))
    assert errors(tracks, **ship).max() < 50


def test_a_ship_that_claims_to_be_far_away_for_a_while_sails_on_and_is_flagged(tmp_path):
    reports = sail(HOUR[::3])
    false = reports.time.between(reports.time[30], reports.time[99])  # longer than the rest
    reports.loc[false, ["lat", "lon", "sog_kn"]] = 56.0, 12.0, 0.0
    tracks = associated(archive(tmp_path / "in.csv", reports))[1]
    flagged = tracks["flags"].str.contains("position_mismatch")
    assert set(tracks.track_id) == {1}
    assert np.flatnonzero(flagged).tolist() == list(range(90, 300))
    assert tracks.claimed_lat[flagged].tolist() == pytest.approx([56.0] * 210)
    assert (tracks.false_claim_probability == flagged).all()
    assert errors(tracks.assign(seconds=HOUR[: len(tracks)])).max() < 100


def test_a_false_stretch_between_two_silences_is_flagged_since_no_ship_could_leave_it_so_fast(tmp_path):
    reports = sail(np.r_[0:600:10, 2400:3000:10, 3400:4000:10])
    reports.loc[60:119, ["lat", "lon", "sog_kn"]] = 55.2, 11.0, 0.0  # it could have got there, but not away
    tracks = voyages(reports, max_gap=300, rows="steps")
    flagged = tracks.seconds[tracks["flags"].str.contains("position_mismatch")]
    assert set(tracks.track_id) == {1}
    assert (flagged.min(), flagged.max()) == (2400, pytest.approx(3000, abs=60))
    assert errors(tracks).max() < 100


def test_a_receiver_with_no_fix_puts_no_ship_at_zero_degrees():
    reports = sail(HOUR[:60])
    reports.loc[:40, ["lat", "lon"]] = 0.0
    pd.testing.assert_frame_equal(voyages(reports), voyages(reports[41:]))


@pytest.mark.parametrize("late", [slice(None), slice(None, None, 2)], ids=["as often", "less often"])
@pytest.mark.parametrize("early", [slice(None), slice(None, None, 2)], ids=["as often", "less often"])
def test_of_two_feeds_the_one_that_is_ahead_is_followed(early, late):
    ship = {"speed": 120, "turn": 0.1}
    flight = sail(np.arange(0, 400, 5), **ship).assign(mmsi="4ca7b5").rename(columns={"mmsi": "icao24"}).iloc[:, :4]
    tracks = voyages(flight[7:][early], flight[:-7][late].assign(time=flight.time + 37))
    assert set(tracks.track_id) == {1}
    assert errors(tracks, **ship).max() < 100


def test_misdecoded_positions_that_recur_make_no_second_aircraft():
    flight = sail(np.arange(400), speed=130).assign(mmsi="4ca7b5").rename(columns={"mmsi": "icao24"})
    flight.loc[flight.index % 40 > 33, "lon"] += 9.5
    tracks = voyages(flight)
    assert set(tracks.track_id) == {1}
    assert errors(tracks, speed=130).max() < 50


def test_speeds_in_the_wrong_unit_are_not_believed_and_warned_of(caplog):
    reports = sail(HOUR[::12])
    assert errors(voyages(reports.assign(sog_kn=8 * reports.sog_kn), rows="steps")).max() < 30
    assert "units are wrong" in caplog.text


def test_what_a_ship_is_holds_from_its_start_and_its_status_from_when_it_says_so(tmp_path):
    reports = sail(HOUR[:6]).assign(callsign=["", "", "", "", "OXAB", "OXAB"], status=["", "", "1", "1", "5", "5"])
    steps = steps_of(archive(tmp_path / "in.csv", reports))
    assert [step.particulars[0].call_sign for step in steps] == ["OXAB"] * 6
    assert [step.particulars[0].status for step in steps] == ["", "", "at anchor", "at anchor", "moored", "moored"]


def test_aircraft_keep_their_speed_and_altitude():
    flight = sail(HOUR[:30:2] + 5, speed=230).rename(columns={"mmsi": "icao24"}).assign(icao24="4ca7b5")
    tracks = voyages(flight.assign(altitude_m=1000 + 5.0 * (HOUR[:30:2] + 5)), rows="steps")
    assert set(zip(tracks.track_id, tracks.identity, strict=True)) == {(1, "4ca7b5")}
    assert tracks.altitude_m[:-1].tolist() == pytest.approx(1000 + 5 * tracks.seconds[:-1])
    assert errors(tracks, speed=230).max() < 50


def test_the_rate_of_climb_is_that_of_the_altitudes(tmp_path):
    flight = sail(np.arange(60), speed=230).assign(mmsi="4ca7b5", altitude_m=np.arange(1000, 1300, 5) // 7.62 * 7.62)
    tracks = associated(archive(tmp_path / "in.csv", flight.rename(columns={"mmsi": "icao24"})))[1]
    assert tracks.climb_mps.between(4.2, 5.8).all()


def test_an_input_with_nothing_usable_is_an_error():
    with pytest.raises(fusion.FusionError, match="nothing in the input was usable"):
        voyages(sail(HOUR[:20]).assign(lat=91.0))


def test_no_voyage_of_a_real_shared_identity_jumps_between_ships(data):
    tracks = fusion.voyages(pd.read_json(data / "archives" / "shared_mmsi.jsonl", lines=True))
    assert len(tracks) > 1400
    for _, own in tracks.groupby("track_id"):
        assert max(GEOD.line_lengths(own.lon.tolist(), own.lat.tolist()), default=0) < 20_000


def test_mistimed_reports_of_a_real_satellite_archive_leave_its_speed_steady(data):
    tracks = fusion.voyages(pd.read_json(data / "archives" / "satellite.jsonl", lines=True))
    assert set(tracks.track_id) == {1}
    assert tracks.speed_mps.max() < 7
