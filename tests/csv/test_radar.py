import contextlib
import math
import socket
import time
import tomllib
from itertools import islice, takewhile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyproj import Geod, Transformer

from ais.loopback import free_port
from fusion import ConfigError, FusionError, Tally
from fusion.io import blocks, ordering
from fusion.testing import check_source
from fusion_radar import scans
from fusion_radar.source import RadarCsv

GEOD = Geod(ellps="WGS84")
RADAR = {"scan_period": 2, "max_range": 20000, "position": {"lat": 80, "lon": 179.9}}
POLAR = "time,range_m,bearing_deg"


@pytest.fixture
def read(tmp_path):
    def read(header, *rows, **settings):
        path, tally = tmp_path / "radar.csv", Tally()
        path.write_text("\n".join([header, *rows]))
        return list(RadarCsv(path=path, **RADAR | settings).prepare().read(tally)), tally

    return read


def outline(found):
    return [(scan.time, len(scan)) for scan in found]


def at(*times):
    return [f"{time},1000,10" for time in times]


def place(lat, lon, bearing, reach):
    return "{1},{0}".format(*GEOD.fwd(lon, lat, bearing, reach))


@pytest.mark.parametrize(
    ("header", "row", "settings"),
    [
        ("range_m,bearing_deg", "9260,450", {}),
        ("Range (NM),Azimuth [rad]", f"5,{np.pi / 2}", {}),
        ("distance_km,brg", "9.26,-270", {}),
        ("A,B", "5,90", {"columns": {"range_nm": "A", "bearing": "B"}}),
        ("range,relative_bearing,heading", "9260,100,350", {}),
        ("range,bearing,Gyro", "9260,-10,100", {"bearing_from": "heading", "columns": {"heading": "Gyro"}}),
        ("range,bearing,heading", "9260,90,100", {"bearing_from": "north"}),
        ("east_m,north_m", "9260,0", {}),
        ("lat,lon", place(80, 179.9, 90, 9260), {}),
        ("lat,lon,range,bearing", place(80, 179.9, 90, 9260) + ",1,1", {"columns": {"lat": "lat"}}),
    ],
)
def test_every_form_gives_the_same_plot(read, header, row, settings):
    (scan,), tally = read(f"time_s,{header}", f"100,{row}", **settings)
    assert_allclose(scan.values, [[9260, 90]])
    assert (scan.time, scan.origin, tally.examples) == (100, (80, 179.9), {})


def test_east_and_north_from_another_origin(read):
    (scan,), _ = read("time,x,y", "100,3000,4000", origin={"lat": 79.9, "lon": -179.9})
    lon, lat, _ = GEOD.fwd(-179.9, 79.9, np.degrees(np.arctan2(3, 4)), 5000)
    assert_allclose(GEOD.fwd(179.9, 80, *scan.values[0, ::-1])[:2], (lon, lat))


def test_range_rates(read):
    (scan,), _ = read(f"{POLAR},range_rate_kn", "100,1,2,-36", "100,3,4,", range_rate_std=0.5)
    assert_allclose(scan.values, [[1, 2, -18.52], [3, 4, np.nan]])


@pytest.mark.parametrize(
    ("header", "row", "warning"),
    [
        (f"{POLAR},range_rate_mps", "100,1000,10,3", "set range_rate_std"),
        (f"{POLAR},heading", "100,1000,10,3", "set bearing_from"),
        ("time,range,bearing", "100,5.2,100", 'range_nm = "range"'),
        ("time,range,bearing", "100,5200,3.1", 'bearing_rad = "bearing"'),
    ],
)
def test_likely_misreadings_are_warned_of(read, header, row, warning):
    (only,) = read(header.replace("time", "time_s"), *[row] * 20)[1].examples
    assert warning in only


@pytest.mark.parametrize(
    ("header", "settings", "message"),
    [
        (POLAR, {"position": None}, "place is unknown"),
        (f"{POLAR},sensor_lat", {}, "only one of"),
        (POLAR, {"bearing_from": "heading"}, "need a heading column"),
        ("time,range_cables,bearing", {}, "no range column"),
    ],
)
def test_what_is_missing_is_named(read, header, settings, message):
    with pytest.raises(ConfigError, match=message):
        read(header, **settings)


def test_the_files_of_one_radar_have_the_same_columns(tmp_path):
    (tmp_path / "1.csv").write_text(f"{POLAR}\n1,2,3\n")
    (tmp_path / "2.csv").write_text(f"{POLAR},scan\n5,2,3,1\n")
    with pytest.raises(ConfigError, match="has a scan column"):
        RadarCsv(path=tmp_path / "*.csv", **RADAR).prepare()


def test_groups_are_scans_and_a_missing_one_is_no_evidence(read):
    found, tally = read(POLAR, *at(100.3, 100.3, 102.4), "104.3,,", "106.3", *at(112.2), "114.2,5,", "116.2,-5,1")
    assert outline(found) == [(100.3, 2), (102.4, 1), (104.3, 0), (106.3, 0), (112.2, 1)]
    assert (tally.used, tally.rejected.total()) == (6, 2)


def test_a_turning_antenna_has_empty_scans_until_an_outage(read):
    found, _ = read(POLAR, *at(100.1, 100.5, 101.2, 102, 102.3, 107.1, 200.7))
    silence = [(end, 0) for end in range(110, 130, 2)]
    assert outline(found) == [(100.1, 1), (102, 3), (104, 1), (106, 0), (108, 1), *silence, (202, 1)]
    assert found[1].times.tolist() == [100.5, 101.2, 102]


def test_a_scan_column_decides_though_scans_overlap_and_numbers_wrap(read):
    rows = [(100, 255), (101, 255), (102.1, 255), (102, 0), (103.5, 0), (400, 255)]
    found, _ = read(f"{POLAR},scan", *(f"{time},1000,10,{number}" for time, number in rows), "105,,,1")
    assert outline(found) == [(102.1, 3), (103.5, 2), (105, 0), (400, 1)]


@pytest.mark.parametrize("numbered", [False, True])
def test_scans_depend_neither_on_later_plots_nor_on_blocks_or_order(read, monkeypatch, numbered):
    rng = np.random.default_rng(1)
    times = np.r_[np.repeat(np.arange(100, 140, 2), 3), np.sort(rng.uniform(140, 400, 200))].round(2)
    rows = [f"{time},1000,10,{time // 2}" for time in times]
    header = f"{POLAR},{'scan' if numbered else 'other'}"
    whole = outline(read(header, *rows)[0])
    assert sum(size for _, size in whole) == len(rows)
    for cut in (30, 70, 150):
        before = outline(read(header, *rows[:cut])[0])[:-1]
        assert before == whole[: len(before)]
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 64)
    monkeypatch.setattr(ordering, "RUN_ROWS", 5)
    monkeypatch.setattr(ordering, "BLOCK_ROWS", 5)
    assert outline(read(header, *rng.permutation(rows))[0]) == whole


def test_a_moving_sensor_has_a_place_for_each_plot_and_a_velocity(read):
    times = np.arange(100.25, 110, 0.5)
    sites = [place(60, 5, 90, 8 * (time - 100)) for time in times]
    rows = [f"{time},{place(60, 5, 90, 1000)},{site}" for time, site in zip(times, sites, strict=True)]
    found, _ = read("time,lat,lon,sensor_lat,sensor_lon", *rows, "111,,,,", position=None)
    scan = found[-2]
    assert_allclose(scan.values[:, 0], 1000 - 8 * (scan.times - 100))
    assert_allclose(scan.origins, np.loadtxt(sites[-4:], delimiter=","))
    assert_allclose(scan.velocity, (8, 0), atol=0.01)
    assert scan.origin == found[-1].origin == tuple(scan.origins[-1])


def test_an_endless_scan_is_refused(read, monkeypatch):
    monkeypatch.setattr(scans, "MAX_HELD", 50)
    with pytest.raises(FusionError, match="over 50 plots"):
        read(f"{POLAR},scan", *(f"{time},1000,10,0" for time in range(100)))


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(["range,bearing,scan", "lat,lon,rdot", "x,y,scan", "r,rel_bearing,hdg", "r,az,rdot"]),
    st.lists(
        st.lists(st.sampled_from(["", "0", "1", "2.5", "7", "-3", "95", "4e9", "1e308", "x"]), min_size=6, max_size=6)
    ),
)
def test_any_rows_give_sound_scans_and_are_all_counted(tmp_path_factory, columns, rows):
    path, tally = tmp_path_factory.getbasetemp() / "fuzz.csv", Tally()
    path.write_text("\n".join([f"time,{columns},sensor_lat,sensor_lon", "1,1,1,1,1,1", *map(",".join, rows)]))
    source = RadarCsv(path=path, range_rate_std=1, origin={"lat": 0, "lon": 0}, **RADAR)
    found = list(source.read(tally))
    assert all(np.isfinite(scan.values[:, :2]).all() and np.isfinite(scan.velocity).all() for scan in found)
    assert (np.diff([scan.time for scan in found]) >= 0).all()
    assert tally.read == 1 + len(rows)
    assert sum(map(len, found)) <= tally.used


def test_public_recordings(data):
    sizes = {}
    for case in ("joyride", "solent-1"):
        table = tomllib.loads((data / "cases" / case / "config.toml").read_text())["source"][0]
        del table["type"]
        source = RadarCsv.model_validate(table, context={"folder": data / "cases" / case})
        check_source(source)
        found = list(source.read(Tally()))
        sizes[case] = len(found), sum(map(len, found))
    assert sizes == {"joyride": (238, 432), "solent-1": (154, 1652)}


def take(feed, count):
    found, deadline = [], time.monotonic() + 30
    while len(found) < count:
        assert time.monotonic() < deadline
        if (scan := next(feed)) is not None:
            found.append(scan)
    return found


def test_a_tcp_feed_with_a_reconnection_and_a_late_plot():
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = RadarCsv(url=f"tcp://127.0.0.1:{server.getsockname()[1]}", **RADAR)
        tally, now = Tally(), round(time.time()) - 5
        with contextlib.closing(source.prepare().read(tally)) as feed:
            next(feed)
            with server.accept()[0] as connection:
                connection.sendall("\n".join(["0,10", POLAR, *at(now, now), ""]).encode())
            assert outline(take(feed, 1)) == [(now, 2)]
            for _ in range(10):
                next(feed)
            with server.accept()[0] as connection:
                connection.sendall(
                    "\n".join(["bearing,range,time", f"10,1000,{now - 2}", f"10,1000,{now + 2}", ""]).encode()
                )
                assert outline(take(feed, 1)) == [(now + 2, 1)]
    assert tally.rejected == {"row before any header": 1, "plot came after its scan had ended": 1}
    assert tally.used == 3


def test_a_silent_tcp_feed_is_reconnected():
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = RadarCsv(url=f"tcp://127.0.0.1:{server.getsockname()[1]}", idle_timeout=0.2, **RADAR)
        tally = Tally()
        with contextlib.closing(source.read(tally)) as feed:
            assert not any(islice(takewhile(lambda _: not tally.notes, feed), 300))
    assert tally.notes == {"feed silent; reconnecting": 1}


def udp_feed(header, rows, tally, **settings):
    address = ("127.0.0.1", free_port())
    source = RadarCsv(url=f"udp://127.0.0.1:{address[1]}", header=header.split(","), **RADAR | settings)
    feed = source.prepare().read(tally)
    next(feed)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto("\n".join(rows).encode(), address)  # as one, so that no stall can come between them
    return contextlib.closing(feed)


def test_a_udp_feed_is_reordered_and_its_antenna_turns_on_in_silence():
    now = round(time.time()) - 5
    with udp_feed(POLAR, at(now + 0.2, now + 0.05, now + 0.1), Tally(), scan_period=0.25) as feed:
        assert outline(take(feed, 4)) == [(now + 0.05, 1), (now + 0.25, 2), (now + 0.5, 0), (now + 0.75, 0)]


def test_a_feed_with_a_wrong_clock_takes_the_time_of_arrival():
    tally, began = Tally(), time.time()
    with udp_feed(f"{POLAR},scan", ["100,1,1,7", "100,2,2,7"], tally) as feed:
        (scan,) = take(feed, 1)
    assert (len(scan), scan.time >= began) == (2, True)
    assert tally.notes == {"times far from the clock; arrival time used": 2}


def test_aircraft_plots_carry_altitudes_and_the_radars_height(read):
    (scan,), _ = read(f"{POLAR},altitude_ft", "100,9000,10,10000", "100,9500,10,", targets="aircraft", height=25)
    assert_allclose([scan.values[:, 0], scan.altitudes], [[9000, 9500], [3048, np.nan]])
    assert scan.height == 25


def test_an_aircraft_placed_on_the_ground_plane_gets_its_slant_range(read):
    lon, lat, _ = GEOD.fwd(179.9, 80, 90, 15000)
    (scan,), _ = read("time,lat,lon,altitude_m", f"100,{lat},{lon},9000", targets="aircraft", height=500)
    cartesian = Transformer.from_crs(4979, 4978).transform
    assert scan.values[0, 0] == pytest.approx(math.dist(cartesian(80, 179.9, 500), cartesian(lat, lon, 9000)), abs=1)
