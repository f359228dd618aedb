"""Each decision of management, on targets that are set up by hand. Places are metres east + i north."""

import numpy as np
import pytest

from fusion.beliefs import identity
from fusion.beliefs.records import Births
from fusion.management.bookkeeping import expected_interval, note_reports
from fusion.management.claims import settle
from fusion.management.confirmation import ready, shown
from fusion.management.ghosts import ghosts
from fusion.management.initiation import alive, initiate
from fusion.management.merging import gaps_between
from fusion.management.stitching import stitch
from fusion.model.assumptions import Assumptions, TrackerSettings
from fusion.model.channel import channels_of
from fusion.model.geodesy import places_of
from tracking.scenes import AIS, RADAR, Scene

SETTINGS = TrackerSettings(step=2.5)
CHANNELS = channels_of({"ais": AIS, "radar": RADAR}, SETTINGS)
WORLD = Assumptions.of(SETTINGS, [AIS, RADAR], None)
NOW = 1000.0


def targets_at(points, velocities, keys, shown=1, std=(8.0, 0.3), site=(0.0, 9.0)):
    """Just born, but for the first `shown`, which are old tracks. A key of -1 is a target of the radar's."""
    count, keys = len(points), np.array(keys)
    mean = np.column_stack([np.zeros(count), np.array(velocities, complex)]).view(float)
    covariance = np.tile(np.diag(np.repeat(std, 2) ** 2), (count, 1, 1))
    known = {"existence": np.full(count, 0.999), "key": keys, "reports": (keys >= 0) * 1}
    known["plot_variance"] = np.where(keys < 0, 15.0**2, 0.0)
    births = Births.at(places_of(Scene(site=site).degrees(points)), mean, covariance, np.zeros(count, bool), **known)
    priors = np.array([channel.prior for channel in CHANNELS])
    targets = initiate(births, (keys < 0) * 1, CHANNELS, priors, 2, WORLD, NOW, 0)
    books = targets.books
    books.track_id[:shown], books.distinct[:shown], books.news[:shown] = 1 + np.arange(shown), True, 0
    books.born[:shown] = books.first_report[:shown] = 0.0
    books.interval[:], books.due[:], books.echo[keys < 0] = 10.0, 10.0, 0.9
    return targets


def settled(targets):
    space, key, _ = identity.estimate(targets.beliefs.keys, targets.beliefs.identity)
    return settle(targets, space, key, NOW, WORLD)


def stitched(targets):
    named = identity.estimate(targets.beliefs.keys, targets.beliefs.identity)[1] >= 0
    return stitch(targets, named, np.array([0.0, RADAR.longest]), NOW, WORLD)


def test_an_unlikely_ship_is_kept_and_shown_until_she_has_coasted_but_an_unlikely_echo_is_not():
    targets = targets_at([0, 900, 1800, 2700], [5] * 4, [1, 2, -1, -1], shown=4)
    beliefs, books = targets.beliefs, targets.books
    beliefs.existence[:3], books.unobserved[1] = 1e-6, SETTINGS.coast + 1
    assert alive(beliefs, books, CHANNELS, WORLD).tolist() == [True, False, False, True]
    assert shown(beliefs, books, WORLD)[[0, 2, 3]].tolist() == [True, False, True]


def test_a_target_is_confirmed_when_it_is_likely_and_a_vessel():
    targets = targets_at([0, 900, 1800], [5, 5, 0], [-1] * 3, shown=0)
    targets.beliefs.existence[1], targets.beliefs.fixed[2] = 0.9, 1.0
    assert ready(targets.beliefs, targets.books, WORLD).tolist() == [True, False, False]


def test_a_ships_habit_follows_a_longer_gap_at_once_and_a_shorter_one_slowly():
    books, row, habits = targets_at([0], [5], [1]).books, np.array([0]), []
    for gap in (60, 10, 10, 10, 10, 10, 10):
        books.silence[:] = gap
        note_reports(books, row, NOW)
        habits.append(books.interval[0])
    assert habits[0] == 60 > habits[1] > habits[2] > habits[-1] == 10
    books.due[:] = np.nan  # so only her speed tells what the rules allow her
    assert [expected_interval(books, row, np.array([speed]))[0] for speed in (0.0, 5.0)] == [180, 10]


@pytest.mark.parametrize("site", [(0.0, 9.0), (79.5, 179.999), (-45.0, -60.0)])
def test_the_gap_between_two_targets_is_in_metres_anywhere(site):
    gaps = gaps_between(targets_at([0, 300 - 400j], [5, 2j], [1, -1], site=site).beliefs, np.array([0]), np.array([1]))
    assert [gaps.position[0], gaps.theirs[0], gaps.ours[0]] == pytest.approx([300 - 400j, 5, 2j], abs=0.01)


@pytest.mark.parametrize(("place", "verdict"), [(-1200, "late"), (50_000j, "wild")])
def test_a_report_astern_is_late_and_one_far_off_is_wild_and_neither_moves_the_track(place, verdict):
    targets = targets_at([0, place], [8, 8], [1, 1])
    before, found = targets.beliefs.place[0].copy(), settled(targets)
    assert {name: rows.tolist() for name, rows in found._asdict().items() if len(rows)} == {verdict: [1]}
    assert targets.books.claim.tolist() == [False, True]
    assert (targets.beliefs.place[0] == before).all()


def test_a_track_that_has_coasted_moves_to_a_report_within_its_reach():
    targets = targets_at([0, 300j], [8, 8j], [1, 1])
    targets.books.silence[0] = targets.books.unobserved[0] = 60.0
    there = targets.beliefs.place[1].copy()
    assert settled(targets).merged.tolist() == [[1, 0]]
    assert (targets.beliefs.place[0] == there).all()
    assert targets.beliefs.existence[1] == 0


def test_two_lasting_streams_of_one_identity_are_two_ships():
    targets = targets_at([0, 50_000j], [8, 3j], [1, 1])
    targets.books.first_report[1], targets.books.reports[1] = NOW - 200, 20
    assert not len(settled(targets).wild)
    assert not targets.books.claim.any()


@pytest.mark.parametrize(("place", "velocity", "merged"), [(60, 6, True), (150j, 6, False), (60, -6, False)])
def test_a_new_target_is_part_of_a_long_hull_only_if_it_lies_along_it_and_keeps_pace(place, velocity, merged):
    targets = targets_at([0, place], [6, velocity], [1, -1])
    targets.beliefs.length[0], targets.books.echo[0] = 300.0, 0.9
    assert stitched(targets).merged.tolist() == [[1, 0]] * merged


@pytest.mark.parametrize(("place", "merged"), [(40j, True), (1500j, False)])
def test_a_lost_track_takes_over_a_new_target_where_it_should_be(place, merged):
    targets = targets_at([0, place], [6, 6], [-1, -1])
    targets.beliefs.states.covariance[0] *= 25
    targets.books.unobserved[0], targets.books.echo[0] = 60.0, (0.0, 0.6)
    assert stitched(targets).merged.tolist() == [[1, 0]] * merged
    assert targets.books.unobserved[0] == 60 * (not merged)


def test_only_a_crossing_that_a_station_looks_at_and_misses_is_a_ghost():
    targets = targets_at([0, 900, 1800], [5] * 3, [-1] * 3, shown=0)
    targets.books.quiet[1:, 1], targets.books.born[:] = 60.0, NOW - 60
    targets.beliefs.views.unwatched[2, 1] = 60.0
    doubted, missed = ghosts(targets, np.array([False, True]), np.array([0.0, 2.5]), NOW)
    assert doubted.tolist() == missed.tolist() == [1]
