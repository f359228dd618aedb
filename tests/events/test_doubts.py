"""False positions, ghosts, changed identities and weather."""

import numpy as np
import pytest

from events.scripts import Ship, degrees, played, step, told, watched

PLACES = [0, 4000, 4000j, -3000 - 1000j, 2000 - 5000j]


def fleet(offset, places=PLACES, **more):
    """`offset` is a function of a ship's number and the time."""
    return lambda t: {k: Ship(z, identity=str(k), offset=offset(k, t), **more) for k, z in enumerate(places)}


@pytest.mark.parametrize(("sources", "words"), [("ais|radar", "the echo held by radar"), ("", "could have sailed")])
def test_one_ship_with_false_reports_is_told_once_though_the_flag_flickers(sources, words):
    script = fleet(lambda k, t: 2000j * (k == 1 and 100 <= t < 400 and t % 100 < 70), sources=sources)
    began, ended = watched(played(600, script))
    assert (began.time, began.kind, began.track_id, began.since) == (125, "position_mismatch", 1, 100)
    assert (began.other_lat, began.other_lon) == pytest.approx(degrees(4000 + 2000j))
    assert began.evidence.startswith("its reports are 2.0 km to the north of ")
    assert words in began.evidence
    assert (ended.time, ended.kind) == (430, "mismatch_ended")


def test_a_liar_who_falls_silent_is_not_believed_for_that():
    def script(time):
        return {1: Ship(0, identity="1", offset=900 * (time < 50), flags="coasting")} if time < 300 else {}

    assert told(400, script) == [(25, "position_mismatch", 1), (300, "track_lost", 1)]


def test_a_displaced_fleet_is_one_event_which_stragglers_join():
    starts = [100, 105, 120, 110, 250]
    began, ended = watched(played(700, fleet(lambda k, t: (2000 + 50j * k) * (starts[k] <= t < 520))))
    assert (began.time, began.kind, began.track_id) == (125, "reports_displaced", None)
    assert began.evidence == "the reports of 4 of the 4 ships within 3.8 km are displaced, by about 2.0 km to the east"
    assert (began.lat, began.lon) == pytest.approx(degrees(np.mean(PLACES[:4])), abs=1e-4)
    assert (ended.time, ended.kind, ended.since) == (575, "displacement_ended", 100)


def test_a_liar_among_a_displaced_fleet_is_told_too():
    kinds = [event[1:] for event in told(100, fleet(lambda k, t: 2000 if k else -5000j))]
    assert sorted(kinds) == [("position_mismatch", 0), ("reports_displaced", None)]


def test_a_few_among_many_honest_ships_or_with_unlike_offsets_are_told_alone():
    crowd = [*PLACES[1:4], 0, 100, 200, 300]
    for script in fleet(lambda k, t: 2000 * (k < 3), crowd), fleet(lambda k, t: 2000 * 1j**k * (k < 3)):
        assert told(100, script) == [(25, "position_mismatch", k) for k in range(3)]


@pytest.mark.parametrize("unjudged", [{"sources": "ais"}, {"last_report": -60.0}])
def test_ships_that_could_not_have_shown_a_displacement_do_not_outvote_it(unjudged):
    others = {k: Ship(k, identity=str(k), **unjudged) for k in range(10, 20)}
    assert told(100, lambda t: fleet(lambda k, t: 2000)(t) | others) == [(25, "reports_displaced", None)]


def test_a_ghost_is_told_until_an_echo_bears_her_out():
    def script(time):
        ghost = 50 <= time < 300 and time != 150
        return {1: Ship(0, identity="1", flags="no_echo" * ghost, sources="ais" if time < 300 else "ais|radar")}

    began, ended = watched(played(500, script))
    assert (began.time, began.kind, ended.time, ended.kind) == (70, "no_echo", 360, "no_echo_ended")
    assert ended.evidence.startswith("seen by ais and radar")


def test_a_hull_that_changes_identity_is_told_and_is_not_dark():
    def script(time):
        identity = "2" if 110 <= time < 300 or time == 50 else "1"
        return {1: Ship(0, identity=identity, flags="gone_dark" * (100 <= time < 110 or time == 300))}

    changed, restored = watched(played(400, script))
    assert (changed.time, changed.kind, changed.identity, changed.other_identity) == (130, "identity_changed", "2", "1")
    assert (restored.time, restored.kind, restored.since) == (320, "identity_restored", 110)


def test_two_tracks_that_change_places_have_changed_no_identity():
    assert told(200, lambda t: {k: Ship(50 * k, identity=str(k ^ (t > 50))) for k in (0, 1)}) == []


def test_an_echo_that_may_be_no_vessel_is_not_unidentified():
    assert told(200, lambda t: {1: Ship(0, 5, vessel=0.8 if t < 100 else 0.95)}) == [(140, "unidentified", 1)]


def weather(seconds, circles):
    def clutter(time):
        return {name: np.reshape([(*degrees(z), r) for z, r in some], (-1, 3)) for name, some in circles(time).items()}

    return watched(step(time, {}, clutter=clutter(time)) for time in range(0, seconds, 5))


def test_a_squall_is_one_event_however_it_moves_and_is_cut_up():
    random = np.random.default_rng(0)

    def circles(time):
        def some():
            return [(15 * time + complex(*random.uniform(-500, 500, 2)), 300) for _ in range(random.integers(1, 4))]

        return {"radar": some(), "other": some()} if time <= 600 and not 200 < time < 250 else {"radar": []}

    began, ended = weather(900, circles)
    assert (began.time, began.kind, began.sources) == (20, "dense_clutter", "other|radar")
    assert 300 < began.radius_m < 1500
    assert (ended.time, ended.kind) == (720, "clutter_cleared")
    assert ended.lon == pytest.approx(degrees(9000)[1], abs=0.01)


def test_showers_apart_are_told_apart_and_a_passing_splash_is_not():
    def circles(time):
        return {"radar": [(0, 500), (9000 - 20 * time, 500), *[(20_000j, 500)] * (time % 100 < 10)] * (time < 500)}

    assert [event.kind for event in weather(700, circles)] == ["dense_clutter"] * 2 + ["clutter_cleared"] * 2
