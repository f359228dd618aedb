"""Places, planes and regions against pyproj."""

import numpy as np
import pytest
from pyproj import Geod, Transformer

from fusion import LatLon, RangeBearing
from fusion.model import geodesy
from fusion.model.geodesy import places_of
from fusion.model.regions import Coverage, Region

EARTH = Geod(ellps="WGS84")
BEARINGS = np.arange(5.0, 360, 25)
SITES = [(0, 0), (43.5, 9.7), (-35, 179.999), (60, -180), (80, 20), (89.99, -70), (90, 0), (-90, 0)]
anywhere = pytest.mark.parametrize("site", SITES, ids=str)


def around(site, distance, bearings=BEARINGS):
    """(N, 2) degrees, and the azimuth on arrival."""
    ones = np.ones(len(bearings))
    lon, lat, back = EARTH.fwd(site[1] * ones, site[0] * ones, bearings, distance * ones)
    return np.column_stack([lat, lon]), back + 180


def unit(degrees):
    """As east + i north."""
    return 1j * np.exp(-1j * np.radians(degrees))


def corners(degrees):
    return [LatLon(lat=lat, lon=lon) for lat, lon in degrees]


def test_places_are_earth_centred_coordinates_and_convert_back():
    lat, lon = np.transpose(SITES)
    expected = np.transpose(Transformer.from_crs(4979, 4978).transform(lat, lon, 0 * lat))
    np.testing.assert_allclose(places_of(SITES), expected, atol=1e-6)
    back = geodesy.to_degrees(places_of(SITES), np.zeros((len(SITES), 2)))
    assert EARTH.inv(lon, lat, back[1], back[0])[2].max() < 1e-6


@anywhere
@pytest.mark.parametrize(("distance", "metres"), [(30, 1e-4), (20e3, 0.01), (200e3, 0.1), (900e3, 2)])
def test_a_sensors_plane_keeps_ranges_and_bearings(site, distance, metres):
    degrees, arrival = around(site, distance)
    origin, places, points = places_of(site), places_of(degrees), distance * unit(BEARINGS)
    found = np.array([geodesy.to_plane(tuple(origin[0]), tuple(place)) for place in places]).view(complex)
    assert np.abs(found[:, 0] - points).max() < metres
    assert np.abs(found[:, 1] * unit(arrival) - unit(BEARINGS)).max() < 1e-4
    back, turns = geodesy.leave_plane(origin.repeat(len(points), axis=0), points[:, None].view(float))
    assert np.linalg.norm(back - places, axis=1).max() < metres
    assert np.abs(turns.view(complex)[:, 0] * unit(arrival) - unit(BEARINGS)).max() < 1e-3


@anywhere
def test_moving_a_place_follows_a_geodesic_and_carries_its_velocity(site):
    degrees, arrival = around(site, 3000)
    places = places_of(site).repeat(len(BEARINGS), axis=0)
    turns = geodesy.recentre(places, (3000 * unit(BEARINGS))[:, None].view(float))
    assert np.linalg.norm(places - places_of(degrees), axis=1).max() < 0.01
    assert np.abs(turns.view(complex)[:, 0] * unit(BEARINGS) - unit(arrival)).max() < 1e-5


def test_a_place_at_the_sensor_is_at_its_origin():
    site = tuple(places_of((50, 1))[0])
    assert geodesy.to_plane(site, site) == (0, 0, 1, 0)
    np.testing.assert_allclose(geodesy.from_plane(site, 0.0, 0.0)[0], site, atol=1e-6)


@anywhere
@pytest.mark.parametrize("winding", [1, -1])
def test_a_regions_edges_are_geodesics(site, winding):
    degrees = around(site, 100e3, np.array([20.0, 110, 200, 290]))[0][::winding]
    region = Region(corners(degrees))
    for start, end in zip(degrees, np.roll(degrees, 1, axis=0), strict=True):
        bearing, _, length = EARTH.inv(*start[::-1], *end[::-1])
        middle, along = around(start, length / 2, np.array([bearing]))
        sides, _ = around(middle[0], 5, along + winding * np.array([-90, 90]))
        assert region.holds(places_of(sides)).tolist() == [True, False]
    assert region.holds(places_of([site, (-site[0], site[1] + 180)])).tolist() == [True, False]
    assert region.area() == pytest.approx(2e10, rel=1e-3)


def test_a_region_may_be_concave():
    region = Region(corners([(0, 0), (0, 2), (1, 2), (1, 1), (2, 1), (2, 0)]))
    assert region.holds(places_of([(0.5, 1.5), (1.5, 0.5), (1.4, 1.4)])).tolist() == [True, True, False]


@anywhere
def test_coverage_is_within_both_range_and_polygon(site):
    origin = places_of(site)
    disc = Coverage(RangeBearing(scan_period=1, max_range=20e3))
    assert disc.holds(origin, places_of(around(site, 19_990)[0])).all()
    assert not disc.holds(origin, places_of(around(site, 20_010)[0])).any()
    assert disc.area(origin) == pytest.approx(np.pi * 20e3**2, rel=1e-4)
    wedge = corners([site, *around(site, 60e3, np.array([0.0, 90]))[0]])
    quarter = Coverage(RangeBearing(scan_period=1, max_range=20e3, coverage=wedge))
    assert (quarter.holds(origin, places_of(around(site, 15e3)[0])) == (BEARINGS < 90)).all()
    assert not quarter.holds(origin, places_of(around(site, 25e3)[0])).any()
    assert quarter.area(origin) == pytest.approx(disc.area(origin) / 4, rel=0.01)
