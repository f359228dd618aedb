"""Zones, collisions, anchors, beacons and lost tracks."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from events.scripts import Ship, corners, degrees, played, sailing, step, told, watched
from fusion import Alarms, ConfigError, Watch, Zone, closest_approach
from fusion.events.collisions import approach
from fusion.events.geometry import overlapping
from fusion.events.view import View

BASIN = [Zone(name="basin", area=corners(0, 1000, 1000 + 1000j, 1000j))]
LIMITS = Alarms(cpa=200, tcpa=300, anchor_radius=150)


def test_a_ship_enters_when_surely_inside_and_leaves_when_well_outside():
    ship = sailing(-502 + 500j, 5)
    entered, left = watched(played(400, lambda t: {1: ship(t)}), zones=BASIN)
    assert (entered.time, entered.kind, entered.zone) == (105, "zone_entered", "basin")
    assert (left.time, left.kind, left.zone, left.since) == (310, "zone_left", "basin", 105)


def test_a_ship_that_lies_on_the_edge_is_told_once():
    def script(time):
        return {1: Ship(500j + 25 * np.sin(time / 20), identity="7")}

    assert [kind for _, kind, _ in told(600, script, zones=BASIN)] == ["zone_entered"]


def test_a_zone_is_for_dark_vessels_but_not_for_rocks_guesses_or_aircraft():
    inside = Ship(500 + 500j, flags="stationary")
    plane = replace(inside, airborne=True)
    ships = {1: inside, 2: replace(inside, vessel=0.3), 3: replace(inside, flags="coasting"), 4: plane}
    assert told(20, lambda t: ships, zones=BASIN) == [(0, "zone_entered", 1)]
    airspace = [Zone(area=BASIN[0].area, aircraft=True)]
    assert told(20, lambda t: {4: plane}, zones=airspace) == [(0, "zone_entered", 4)]


def test_a_zone_narrower_than_a_tracks_error_can_be_entered():
    cable = [Zone(area=corners(0, 40, 40 + 5000j, 5000j))]
    ship = sailing(-100 + 500j, 2, std=30)
    assert [kind for _, kind, _ in told(150, lambda t: {1: ship(t)}, zones=cable)] == ["zone_entered", "zone_left"]


def square(low, high):
    return [degrees(z)[::-1] for z in (low + low * 1j, high + low * 1j, high + high * 1j, low + high * 1j)]


def test_each_feature_of_a_file_is_a_zone_and_may_have_holes(tmp_path):
    features = [
        {
            "properties": {"Name": "ring"},
            "geometry": {"type": "Polygon", "coordinates": [square(0, 900), square(300, 600)]},
        },
        {"properties": None, "geometry": {"type": "MultiPolygon", "coordinates": [[square(2000, 3000)]]}},
        {"geometry": {"type": "Point", "coordinates": [0, 0]}},
    ]
    (tmp_path / "port.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    ships = {track: Ship(z + z * 1j, identity=str(z)) for track, z in enumerate((150, 450, 2500))}
    events = watched([step(0, ships)], zones=[Zone(path=tmp_path / "port.json")])
    assert [(event.track_id, event.zone) for event in events] == [(0, "ring"), (2, "port 2")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("{\n,", "json:2: not JSON"),
        ("[1]", "not GeoJSON"),
        ('{"type": "Point", "coordinates": [0, 0]}', "holds no Polygon"),
        ('{"type": "Polygon", "coordinates": []}', "feature 1: not GeoJSON"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1, 1], [1, 0], [0, 1]]]}', "feature 1: the edges cross"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [5e5, 0], [0, 6e6]]]}', "in degrees"),
    ],
)
def test_a_bad_file_of_zones_is_refused_with_its_cause(tmp_path, text, cause):
    if text:
        (tmp_path / "zones.json").write_text(text)
    with pytest.raises(ConfigError, match=cause):
        Zone(path=tmp_path / "zones.json")


def test_settings_that_could_raise_no_alarm_are_refused():
    for kind, settings in (Alarms, {"cpa": 100}), (Zone, {"name": "a"}), (Zone, {"area": corners(0, 9, 9j, 9 + 9j)}):
        with pytest.raises(ValidationError):
            kind(**settings)


def test_the_closest_approach_is_the_least_distance():
    offset, velocity = np.random.default_rng(0).normal(0, [[[500]], [[10]]], (2, 50, 2))
    times = np.arange(-2000, 2000, 0.1)
    ranges = np.linalg.norm(offset + velocity * times[:, None, None], axis=2)
    cpa, tcpa = closest_approach(offset, velocity)
    assert cpa == pytest.approx(ranges.min(axis=0), abs=0.5)
    assert tcpa == pytest.approx(times[ranges.argmin(axis=0)], abs=0.1)
    assert closest_approach(np.array([[3.0, 4.0]]), np.zeros((1, 2))) == ([5], [0])


def test_the_probability_of_a_close_pass_is_that_of_sampled_ships():
    ships = {1: Ship(0, 6, std=30, speed_std=0.3), 2: Ship(1500 - 1200j, 6j, std=40, speed_std=0.4)}
    errors = np.random.default_rng(0).normal(0, [[[50]], [[0.5]]], (2, 20_000, 2))
    cpa, _ = closest_approach(errors[0] + (1500, -1200), errors[1] + (-6, 6))
    found = approach(View(step(0, ships)), np.array([[0], [1]]), 200.0)
    assert found.probability[0] == pytest.approx((cpa < 200).mean(), abs=0.02)


def test_overlapping_balls_are_those_of_a_search_of_all_pairs():
    random = np.random.default_rng(0)
    centres, radii = random.uniform(0, 5000, (300, 3)), random.choice([50, 60, 200, 900], 300).astype(float)
    touch = np.linalg.norm(centres - centres[:, None], axis=2) <= radii + radii[:, None]
    found = sorted(np.sort(overlapping(centres, radii), axis=0).T.tolist())
    assert found == np.argwhere(np.triu(touch, 1)).tolist()


def test_a_risk_is_one_event_for_both_ships_and_ends_when_they_have_parted():
    east, north = sailing(-3605, 6), sailing(-3005j, 5j, identity="", flags="stationary")
    risk, cleared = watched(played(800, lambda t: {1: north(t), 2: east(t)}), alarms=LIMITS)
    assert (risk.time, risk.kind, risk.track_id, risk.other_track_id) == (325, "collision_risk", 2, 1)
    assert (risk.other_lat, risk.other_lon) == pytest.approx(degrees(north(325).at))
    assert risk.evidence.endswith("from track 1 in 5 min; now 2.2 km apart, at 11.7 kn and 9.7 kn")
    assert (cleared.time, cleared.kind, cleared.since) == (690, "collision_cleared", 305)


@pytest.mark.parametrize(
    "other",
    [
        sailing(3000 + 300j, -6),  # passes wide
        sailing(-1000 + 50j, 6),  # keeps company
        sailing(3000, -6, speed_std=5),  # may be going anywhere
        sailing(3000, -6, airborne=True),
        sailing(3000, -6, flags="coasting"),
        sailing(500 + 50j, 0, status="moored"),
        sailing(500, 0, identity="", vessel=0.1),
    ],
)
def test_what_is_no_risk(other):
    ship = sailing(-1100, 6)
    assert told(250, lambda t: {1: ship(t), 2: other(t)}, alarms=LIMITS) == []


def test_ships_that_swing_at_their_moorings_are_no_risk():
    def script(time):
        return {k: Ship(40 * k + 8 * np.sin(time / 10 + k), 0.8 * np.cos(time / 10 + k), str(k)) for k in range(6)}

    assert told(200, script, alarms=LIMITS) == []


@pytest.mark.parametrize(("neighbours", "status", "risks"), [(0, "", 1), (3, "", 0), (3, "at anchor", 1)])
def test_a_ship_at_rest_is_in_the_way_unless_she_is_berthed_among_others(neighbours, status, risks):
    resting = {2: Ship(50j, identity="2", status=status)} | {
        3 + k: Ship(99j + k, identity="3") for k in range(neighbours)
    }
    ship = sailing(-1000, 5)
    assert told(100, lambda t: {1: ship(t)} | resting, alarms=LIMITS) == [(20, "collision_risk", 1)] * risks


def test_a_tug_that_has_made_fast_is_no_longer_at_risk():
    def script(time):
        return {1: Ship(3 * time, 3, "1"), 2: Ship(3 * time + 20j + 4 * max(100 - time, 0), 3 - 4 * (time < 100), "2")}

    assert told(400, script, alarms=LIMITS) == [(20, "collision_risk", 1), (160, "collision_cleared", 1)]


def test_a_ship_that_yaws_on_her_way_to_one_at_anchor_is_told_once():
    def script(time):
        yaw = 0.25j * (time % 80 >= 40)
        return {1: Ship(-1500 + 5 * time, 5 * np.exp(yaw), "1"), 2: Ship(0, identity="2", status="at anchor")}

    assert [kind for _, kind, _ in told(500, script, alarms=LIMITS)] == ["collision_risk", "collision_cleared"]


def anchored(place, status="at anchor"):
    return {1: Ship(place, identity="7", status=status)}


def test_a_ship_that_swings_holds_and_one_that_drags_is_told_until_she_brings_up():
    assert told(900, lambda t: anchored(70 * np.exp(1j * t / 100)), alarms=LIMITS) == []
    dragged = played(2200, lambda t: anchored(-0.5j * np.clip(t - 100, 0, 800)))
    began, ended = watched(dragged, alarms=LIMITS)
    assert (began.time, began.kind, ended.kind) == (445, "anchor_dragging", "dragging_ended")
    assert "173 m to the south of where it lay" in began.evidence
    assert 900 + 600 < ended.time <= 900 + 960


def test_a_ship_that_weighs_anchor_or_is_still_coming_to_it_is_not_dragging():
    assert told(600, lambda t: anchored(max(t - 100, 0), "at anchor" * (t < 150)), alarms=LIMITS) == []
    arriving = {t: Ship(3 * min(t, 200), 3.0 * (t < 200), "7", status="at anchor") for t in range(600)}
    assert told(600, lambda t: {1: arriving[t]}, alarms=LIMITS) == []


def test_a_beacon_is_told_at_once_and_its_test_never():
    def script(time):
        status = "distress" if 20 <= time < 100 else "test"
        return {1: Ship(0, identity="972000001", sources="ais", status=status), 2: Ship(9, identity="9", status="test")}

    began, ended = watched(played(300, script))
    assert (began.time, began.kind, ended.time, ended.kind) == (20, "distress", 160, "distress_ended")
    assert "man overboard" in began.evidence


def test_a_track_that_ends_under_alarms_is_lost_once_where_it_was_last_observed():
    def script(time):
        ship = Ship(500 + 500j + time, identity="7", status="distress", flags="coasting" * (time > 50))
        return {1: ship, 2: Ship(-900, identity="8")} if time < 200 else {}

    *_, lost = events = watched(played(300, script), zones=BASIN)
    assert [event.kind for event in events] == ["zone_entered", "distress", "track_lost"]
    assert (lost.time, lost.track_id, lost.lat, lost.lon) == pytest.approx((200, 1, *degrees(550 + 500j)))
    assert lost.evidence == "lost while in basin and in distress; last observed here 2 min ago"


def test_a_track_that_is_only_absent_from_a_step_keeps_its_alarm():
    ship = Ship(500 + 500j, identity="7", status="distress")
    kinds = [kind for _, kind, _ in told(400, lambda t: {1: None if t % 100 else ship}, zones=BASIN, alarms=LIMITS)]
    assert kinds == ["zone_entered", "distress"]


def test_a_watch_goes_on_when_its_zones_and_limits_have_changed():
    watch = Watch([], ["ais"], zones=BASIN, alarms=LIMITS)
    watch.events(step(0, anchored(500 + 500j)))
    assert Watch([], ["ais"], watch.save()).events(step(5, {}, ended=[1])) == ()
