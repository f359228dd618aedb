"""Stops, encounters and gaps."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import fusion
from fusion_activities.paths import TICK, thinned, ticks_of
from hindsight.sea import GEOD, START, archive

SEA = 43.5, -30.5


def ship(number, *legs, silent=(0, 0), centre=SEA):
    """Heard every ten minutes or so. Legs end at (hour, km east, km north)."""
    rng, legs = np.random.default_rng(number), np.array(legs, float)
    hours = np.arange(legs[0, 0], legs[-1, 0], 1 / 6) + rng.uniform(0, 0.05)
    hours = hours[(hours < silent[0]) | (hours > silent[1])]
    east, north = (
        1000 * np.interp(hours, legs[:, 0], legs[:, axis]) + rng.normal(0, 10, len(hours)) for axis in (1, 2)
    )
    same = np.ones(len(hours))
    lon, lat, _ = GEOD.fwd(
        centre[1] * same, centre[0] * same, np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    )
    return pd.DataFrame({"time": (START + 3600 * hours).round(), "mmsi": 235000000 + number, "lat": lat, "lon": lon})


def meeting(**where):
    one = ship(1, (0, -40, 0), (3, 0, 0), (7, 3, 0), (10, 50, 0), **where)
    return one.assign(name="=ALBA"), ship(2, (0, 0, -40), (3, 0, 0.1), (7, 3, 0.1), (10, 3, 50), **where)


def activities(*ships, **limits):
    found = fusion.fuse({"ais": pd.concat(ships)}, hindsight=True, rows="observed", activities=limits).activities
    hours = {
        key: (found[key] - pd.Timestamp(START, unit="s", tz="UTC")).dt.total_seconds() / 3600
        for key in ("start", "end")
    }
    return found.assign(**hours)


def test_two_ships_that_drift_together_far_out_meet_once_and_those_in_company_do_not():
    company = ship(3, (0, 0, 90), (10, 150, 90)), ship(4, (0, 0, 90.2), (10, 150, 90.2))
    found = activities(*meeting(), *company)
    assert sorted(found.kind) == ["encounter", "stop", "stop"]
    assert (found.start.tolist(), found.end.tolist()) == (
        pytest.approx([3] * 3, abs=0.2),
        pytest.approx([7] * 3, abs=0.2),
    )
    [met] = found[found.kind == "encounter"].itertuples()
    assert {met.identity, met.other_identity} == {"235000001", "235000002"}
    assert GEOD.inv(met.lon, met.lat, *SEA[::-1])[2] == pytest.approx(1500, abs=100)
    assert (met.place, met.shore_m) == ("sea", pytest.approx(425_000, rel=0.03))  # from Corvo, in the Azores
    assert set(activities(*meeting(), encounter_time=5 * 3600).kind) == {"stop"}


def test_ships_near_an_anchorage_or_side_by_side_in_port_do_not_meet():
    anchored = [ship(10 + k, (0, 0.4 * k, 8), (10, 0.4 * k, 8)) for k in range(5)]
    found = activities(*meeting(), *anchored)
    assert found.groupby("place").kind.agg(list).to_dict() == {"anchorage": ["stop"] * 5, "sea": ["stop"] * 2}
    moored = [ship(k, (0, 0, 0.03 * k), (5, 0, 0.03 * k), centre=(55.097, 14.688)) for k in (1, 2)]
    assert activities(*moored)[["kind", "place"]].values.tolist() == [["stop", "port"]] * 2


@pytest.mark.parametrize("silent", [(2, 10), (2, 30)])
def test_a_gap_says_how_many_others_were_heard_there_even_if_it_ends_the_voyage(silent):
    legs = (0, 0, 0), (32, 400, 0)
    near, far = ship(2, (0, 0, 20), (32, 400, 20)), ship(3, (0, 0, 200), (32, 400, 200))
    [gap] = activities(ship(1, *legs, silent=silent), near, far).itertuples()
    assert (gap.kind, gap.identity, gap.others_heard) == ("gap", "235000001", 1)
    assert (gap.start, gap.end) == pytest.approx(silent, abs=0.2)
    assert GEOD.inv(gap.lon, gap.lat, gap.end_lon, gap.end_lat)[2] == pytest.approx(
        12_500 * (gap.end - gap.start), rel=0.01
    )
    assert activities(ship(1, *legs, silent=silent), far).others_heard.item() == 0


def test_every_format_holds_the_same_however_the_rows_come(tmp_path):
    config = {"tracker": {"step": 60}, "source": [archive(tmp_path / "in.csv", *meeting())]}
    paths = [tmp_path / f"found.{kind}" for kind in ("csv", "geojson", "parquet")]
    written = []
    for options in ({}, {"speed": 1e9}, {"checkpoint": tmp_path / "state"}, {"checkpoint": tmp_path / "state"}):
        fusion.run(config, outputs=[f"activities:{path}" for path in paths], hindsight=True, **options)
        written.append([path.read_bytes() for path in paths])
    assert all(each == written[0] for each in written)
    text, features, table = (
        pd.read_csv(paths[0]),
        json.loads(written[0][1])["features"],
        geopandas.read_parquet(paths[2]),
    )
    assert text.kind.tolist() == table.kind.tolist() == [each["properties"]["kind"] for each in features]
    assert table.geometry.x.tolist() == pytest.approx(text.lon, abs=1e-6)
    assert (set(text.name.dropna()), set(table.name)) == ({"'=ALBA"}, {"=ALBA", ""})


def test_a_run_with_no_activity_gives_an_empty_table_and_another_format_is_refused(tmp_path):
    assert len(activities(ship(1, (0, 0, 0), (0.1, 1, 0)))) == 0
    with pytest.raises(fusion.ConfigError, match=r"name a \.csv"):
        fusion.run({"source": [archive(tmp_path / "in.csv", *meeting())]}, outputs=[f"activities:{tmp_path}/a.txt"])


@pytest.mark.parametrize("seed", range(5))
def test_ticks_are_the_interpolated_path_and_thinning_twice_is_thinning_once(seed):
    rng = np.random.default_rng(seed)
    track, time = np.unique([rng.integers(1, 5, 60), 100 * rng.integers(0, 90, 60)], axis=1)
    point = rng.normal(size=(len(time), 3))
    ticks = ticks_of(track, time.astype(float), point, 1e9)
    for number in set(track):
        own, found = track == number, ticks.track == number
        expected = np.union1d(time[own][[0, -1]], np.arange(np.ceil(time[own][0] / TICK) * TICK, time[own][-1], TICK))
        assert np.unique(ticks.time[found]).tolist() == expected.tolist()
        assert ticks.point[found, 0] == pytest.approx(np.interp(ticks.time[found], time[own], point[own, 0]))
    order = np.argsort(time, kind="stable")
    some = np.concatenate([half[thinned(track[half], time[half])] for half in np.array_split(order, 2)])
    assert some[thinned(track[some], time[some])].tolist() == order[thinned(track[order], time[order])].tolist()


def test_the_distance_from_the_shore_is_that_to_the_polygon_at_any_range(tmp_path):
    island = shapely.Point(20, 60).buffer(0.2, quad_segs=200)
    (tmp_path / "land.geojson").write_text(shapely.to_geojson(island))
    lat, lon = np.array([[60, 60.21, 60.3, 59, 40], [20, 20, 20.3, 25, -30]])
    edge = shapely.get_coordinates(island.segmentize(1e-4)).T
    exact = [GEOD.inv(*edge, x + 0 * edge[0], y + 0 * edge[0])[2].min() for y, x in zip(lat[1:], lon[1:], strict=True)]
    assert fusion.coastline(tmp_path / "land.geojson").offshore(lat, lon) == pytest.approx(
        [0, *exact], rel=0.005, abs=30
    )
