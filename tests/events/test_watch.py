"""Events from scripted tracks. Every script is also run with the watch saved and restored at each step."""

from dataclasses import replace

import numpy as np

from events.scripts import watched
from fusion import Watch
from fusion.tracks import Heard
from sinks.fleets import fleet

FERRY = ("7", "ais|radar", "")
DARK = ("7", "radar", "gone_dark")
LOST = ("7", "", "coasting")
TWIN = ("7", "ais", "identity_conflict")
BOAT = ("", "radar", "")
BUOY = ("", "radar", "stationary")
ABSENT = None  # from the step, but not ended


def steps_of(*spells):
    """Each spell is its seconds, and the identity, sources and flags of its tracks by number. A step is 10 s."""
    before = {}
    time = 0.0
    for seconds, ships in spells:
        shown = {number: ship for number, ship in ships.items() if ship}
        identity, sources, flags = (list(column) for column in zip(*shown.values(), strict=True)) if shown else [[]] * 3
        texts = {"identity": identity, "sources": sources, "flags": flags}
        tracks = fleet(len(shown), track_id=list(shown), identity_probability=list(map(bool, identity)), **texts)
        for _ in range(seconds // 10):
            yield replace(tracks, time=time, ended=np.array(sorted(before.keys() - ships), np.int64))
            before = ships
            time += 10


def told(*spells):
    return [(event.time, event.kind, event.track_id) for event in watched(steps_of(*spells))]


def test_a_vessel_is_told_once_when_it_gets_under_way():
    spells = [(100, {1: BUOY, 2: BUOY}), (100, {1: BOAT, 2: BUOY}), (20, {1: FERRY}), (100, {1: BOAT})]
    assert told(*spells) == [(140, "unidentified", 1), (200, "identified", 1)]


def test_neither_a_ship_that_soon_reports_nor_a_fading_track_is_told():
    assert told((30, {1: BOAT, 2: BOAT}), (200, {1: FERRY, 2: ("", "", "coasting")})) == []


def test_an_event_has_its_place_and_evidence():
    steps = list(steps_of((50, {1: FERRY, 2: BOAT})))
    (event,) = watched(steps)
    assert (event.lat, event.lon, event.since, event.sources) == (steps[-1].lat[1], steps[-1].lon[1], 0, "radar")
    assert event.evidence == "under way for 40 s, at 7.0 kn, with no identity; seen by radar"


def test_a_dark_ship_is_heard_again_only_by_a_report():
    held = ("7", "radar", "")
    spells = [(50, {1: FERRY}), (50, {1: DARK}), (50, {1: LOST}), (50, {1: held}), (50, {1: DARK}), (50, {1: FERRY})]
    assert told(*spells, (50, {1: DARK})) == [(70, "gone_dark", 1), (250, "heard_again", 1), (320, "gone_dark", 1)]


def test_a_dark_ship_may_be_heard_under_a_new_track():
    assert told((50, {1: DARK}), (500, {}), (50, {2: FERRY})) == [(20, "gone_dark", 1), (550, "heard_again", 2)]


def test_a_flag_that_flickers_tells_nothing():
    assert told(*[(10, {1: DARK}), (10, {1: FERRY}), (10, {1: TWIN})] * 20) == []


def test_a_dark_ship_is_not_heard_through_its_impostor():
    assert told((300, {1: DARK, 2: FERRY})) == [(20, "gone_dark", 1)]


def test_a_conflict_is_one_event_and_outlasts_a_lull():
    both = {1: TWIN, 2: TWIN}
    events = watched(steps_of((50, both), (30, {1: FERRY, 2: ABSENT}), (50, both), (100, {1: FERRY})))
    assert [(event.time, event.kind) for event in events] == [(20, "conflict_began"), (180, "conflict_ended")]
    assert events[0].evidence.startswith("tracks 1 and 2 report as 7, ")
    assert told((50, both), (10, {})) == [(20, "conflict_began", 2), (50, "conflict_ended", 2)]


def test_tracks_left_out_of_a_step_are_as_they_were():
    shown = {1: TWIN, 2: TWIN, 3: BOAT, 4: ("8", "radar", "gone_dark")}
    kinds = [kind for _, kind, _ in told(*[(10, shown), (100, dict.fromkeys(shown))] * 4)]
    assert kinds == ["unidentified", "gone_dark", "conflict_began"]


def silences(times, radar, ais, **settings):
    heard = {"radar": radar, "ais": ais}
    steps = (
        replace(fleet(0), time=float(t), heard={name: Heard(t, 50, t / 1e3) for name in heard if t in heard[name]})
        for t in times
    )
    return [(event.time, event.kind, event.sources, event.lon) for event in watched(steps, **settings)]


def test_a_source_falls_silent_and_returns_also_when_steps_are_left_out():
    times = range(0, 2000, 10)
    radar = [t for t in times if not 300 < t < 900]
    expected = [(360, "source_silent", "radar", 0.3), (900, "source_returned", "radar", 0.9)]
    assert silences(times, radar, times) == expected
    assert [event for event in silences(radar, radar, radar) if event[2] == "radar"] == expected


def test_a_receiver_that_hears_one_moored_ship_is_not_silent():
    times = range(0, 4000, 10)
    assert silences(times, times, [t for t in times[::18] if t != 1800]) == []


def test_a_source_that_never_speaks_is_told_with_no_place():
    times = range(0, 1000, 10)
    assert silences(times, [], times) == [(60, "source_silent", "radar", None)]


def test_an_optional_source_falls_silent_only_once_it_has_spoken():
    times = range(0, 1000, 10)
    assert silences(times, [], times, optional=["radar"]) == []
    assert silences(times, [500], times, optional=["radar"]) == [(560, "source_silent", "radar", 0.5)]


def test_the_memory_that_the_last_release_saved_is_taken_up():
    strangers = {"waiting": [[4, -30.0]], "open": [[3, -90.0]], "told": [3]}
    darkness = {"7": {"since": -50.0, "told": True, "track": 1, "seen": -10.0}}
    saved = {"count": 2, "silences": {"time": -10.0}, "strangers": strangers, "darkness": darkness, "conflicts": {}}
    watch = Watch(["radar"], ["ais"], saved)
    steps = steps_of((100, {1: FERRY, 3: BOAT, 4: BOAT}))
    events = [(event.id, event.time, event.kind) for tracks in steps for event in watch.events(tracks)]
    assert events == [(3, 0, "heard_again"), (4, 10, "unidentified")]
