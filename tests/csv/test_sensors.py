"""What a plot says besides its place, and the sensors that are no radar."""

import time
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod, Proj

from ais.loopback import server
from ais.sentences import NOON, write
from fusion import ConfigError, Tally
from fusion.testing import check_source
from fusion_radar import Bearings, RadarCsv, Snapshot

GEOD = Geod(ellps="WGS84")
SITE = {"position": {"lat": 60, "lon": 5}, "scan_period": 1, "max_range": 5000}


@pytest.fixture
def read(tmp_path):
    def read(kind, header, *rows, **settings):
        write(tmp_path / "a.csv", [f"time,{header}", *(f"{NOON + int(row[0])}{row[1:]}" for row in rows)])
        source, tally = kind(path=tmp_path / "*.csv", **({} if kind is Snapshot else SITE) | settings), Tally()
        check_source(source)
        return list(filter(lambda scan: scan is not None, source.read(tally))), source.prepare(), tally

    return read


def test_a_round_error_is_round_on_the_ground(read):
    [scan], radar, _ = read(RadarCsv, "range,bearing,position_std_m", "0,1000,30,10", "0,4000,200,150")
    inverse = np.linalg.inv(radar.jacobian(np.c_[radar.locate(scan.values), np.zeros((2, 2))])[:, :, :2])
    assert_allclose(inverse @ scan.covariances @ inverse.mT, [100 * np.eye(2), 22_500 * np.eye(2)], atol=1e-6)


def test_each_column_may_have_its_own_error_and_files_need_not_be_alike(read, tmp_path):
    write(tmp_path / "b.csv", ["time,range,bearing,range_rate", f"{NOON},4000,0,0"])
    header = "range,bearing,range_rate,altitude_m,position_std,range_std_km,bearing_std,range_rate_std,altitude_std_ft"
    rows = "0,1000,0,0,90,,0.02,2,3,10", "0,2000,0,0,90,5,,1,-1,", "0,3000,0,0,90"
    [scan], _, tally = read(RadarCsv, header, *rows, range_rate_std=1, targets="aircraft")
    assert_allclose(scan.covariances.diagonal(0, 1, 2), [[400, 4, 9], [25, 1, np.nan], *np.full((2, 3), np.nan)])
    assert_allclose(scan.altitude_std, [3.048, np.nan, np.nan, np.nan])
    assert list(tally.notes) == ["unreadable range_rate_std; position used without it"]


@pytest.mark.parametrize(
    ("kind", "header"), [(RadarCsv, "range,bearing"), (Bearings, "bearing,x"), (Snapshot, "lat,lon")]
)
def test_lengths_and_classes(read, kind, header):
    rows = f"{header},length_ft,class", "0,1,5,100,Buoy", "0,2,5,0,", "0,3,5,,whale"
    [scan], sensor, tally = read(kind, *rows, classes=["ship", "BUOY"])
    assert_array_equal(scan.attributes["length"], [30.48, np.nan, np.nan])
    assert scan.attributes["class"].tolist() == ["buoy", "", ""]
    assert sensor.attributes()["class"].values == ("buoy", "ship")
    assert "whale" in tally.examples["class is not among classes; plot used without it"]
    [scan], sensor, tally = read(kind, *rows)
    assert list(scan.attributes) == list(sensor.attributes()) == ["length"]
    assert "set classes" in next(iter(tally.examples))
    assert not read(kind, header, "0,1,5")[1].attributes()


def test_a_moving_camera_with_a_field_of_view(read):
    rows = "0,20,350,60,5", "0,x,350,60,5", "1,,,,", "2,-10,90,60.0001,5"
    scans, camera, tally = read(Bearings, "relative_bearing,heading,sensor_lat,sensor_lon", *rows, field_of_view=60)
    assert [(scan.values.tolist(), scan.heading, scan.records.tolist()) for scan in scans] == [
        ([[10]], 350, [1]),
        ([], 350, []),
        ([[80]], 90, [4]),
    ]
    assert (scans[2].origin, tally.rejected) == ((60.0001, 5), {"unreadable bearing": 1})
    turn = np.radians([319, 321, 19, 21, 170])
    assert camera.sees(np.c_[np.sin(turn), np.cos(turn)], scans[0]).tolist() == [False, True, True, False, False]
    assert camera.false_alarm_pdf(scans[0].values, 1) * 60 == 1


def test_a_fixed_camera_needs_to_be_told_where_it_points(read):
    [scan], _, _ = read(Bearings, "relative_bearing", "0,-5", heading=2, field_of_view=40)
    assert (scan.values.tolist(), scan.heading) == ([[357]], 2)
    with pytest.raises(ConfigError, match="set heading"):
        read(Bearings, "bearing", "0,5", field_of_view=40)


def test_a_live_camera():
    now = int(time.time()) - 2
    sent = [f"time,bearing\n{now},1\n{now},2\n{now + 1},3\n".encode()]
    with server(sent) as url, closing(Bearings(url=url, **SITE).read(Tally())) as stream:
        scans = list(islice(filter(None, islice(stream, 1000)), 2))
    assert [(scan.values.ravel().tolist(), scan.records.tolist()) for scan in scans] == [([1, 2], [1, 2]), ([3], [3])]


def plane_of(scan):
    return Proj(proj="aeqd", lat_0=scan.origin[0], lon_0=scan.origin[1], ellps="WGS84")


def test_an_image_across_the_antimeridian(read):
    rows = "0,79.1,179.5,10", "0,79.2,-179.5,", "9,10,10,", "0,79.6,179.9,40", "0,95,0,"
    (first, second), _, tally = read(Snapshot, "lat,lon,position_std_m", *rows)
    lon, lat = plane_of(first)(*first.values.T, inverse=True)
    assert_allclose([lat, lon], [[79.1, 79.2, 79.6], [179.5, -179.5, 179.9]])
    assert_array_equal(first.covariances[:, 1, 1], [100, np.nan, 1600])
    assert (first.records.tolist(), second.records.tolist(), tally.rejected.total()) == ([1, 2, 4], [3], 1)
    covered = shapely.Polygon(np.transpose(plane_of(first)(*first.footprint.T[::-1])))
    assert_allclose(shapely.distance(covered.exterior, shapely.points(first.values)), 1000, rtol=0.2)
    assert shapely.contains_xy(covered, *first.values.T).all()


def test_an_image_may_state_its_footprint_and_be_empty(read):
    rows = '0,,,"POLYGON((4 59, 6 59, 6 61, 4 59))"', "1,60,5,junk", "2,,,"
    (empty, other), _, tally = read(Snapshot, "lat,lon,footprint", *rows)
    assert (len(empty), empty.footprint.tolist()) == (0, [[59, 4], [59, 6], [61, 6]])
    assert len(other) == 1
    assert "junk" in tally.examples["footprint is no WKT polygon in degrees; not used"]
    scans, _, _ = read(Snapshot, "lat,lon", "0,60,5", "2,,", coverage=[{"lat": 59 + n, "lon": n**3} for n in range(3)])
    assert [(len(scan), scan.footprint) for scan in scans] == [(1, None), (0, None)]


@pytest.mark.parametrize(("looks", "side"), [("right", 1), ("left", -1)])
def test_a_radar_satellite_puts_a_ship_where_its_doppler_shift_is_zero(looks, side):
    """The ship is imaged abeam of where the satellite is when the range between them is least."""
    flight, across, height, speed = np.radians(348), 500e3, 700e3, 7500
    along, right = np.array([np.sin(flight), np.cos(flight)]), np.array([np.cos(flight), -np.sin(flight)])
    velocity, times = np.array([6.0, -3.0]), np.arange(-0.3, 0.3, 1e-5)
    apart = np.outer(times, velocity - speed * along) + side * across * right
    shift = speed * times[np.hypot(np.linalg.norm(apart, axis=1), height).argmin()] * along
    sensor = Snapshot(path="-", flight_direction=348, looks=looks, shift_time=across / speed)
    assert_allclose(sensor.measure(np.array([[0, 0, *velocity]]))[0], shift, atol=1)
    assert np.linalg.norm(shift) > 300
