"""Aircraft: slant range, altitude, and their own coasting time."""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import Transformer

from fusion import ReportingSystem, Tracker
from fusion.model.slant import ground_range, slant_range
from tracking.scenes import START, Scene, radar, ticks

ADSB = ReportingSystem(identity_type="icao", targets="aircraft", position_std=20.0)
PRIMARY = radar(scan_period=4.0, max_range=110e3, range_std=50.0, bearing_std=0.1, targets="aircraft")
CARTESIAN = Transformer.from_crs("EPSG:4979", "EPSG:4978")


def line_of_sight(scene, points, altitudes, height=0.0):
    lat, lon = scene.degrees(points).T
    gap = np.array(CARTESIAN.transform(lat, lon, altitudes)).T - CARTESIAN.transform(*scene.site, height)
    return np.linalg.norm(gap, axis=1)


def test_slant_range_is_the_straight_line_on_the_ellipsoid():
    ground, altitude = np.array([500.0, 8e3, 60e3, 300e3]), np.array([3000.0, 11e3, 900, 12e3])
    expected = line_of_sight(Scene(site=(41.0, 2.0)), ground * np.exp(0.7j), altitude, 250.0)
    np.testing.assert_allclose(slant_range(ground, altitude, 250.0), expected, atol=1.5)
    np.testing.assert_allclose(ground_range(expected, altitude, 250.0), ground, atol=1.5)


def flights(sensor, reporting, heights):
    """Yields the tracks of twenty aircraft, some climbing, with their true places and altitudes."""
    scene, tracker = Scene(1, (41.0, 2.0)), Tracker({"radar": sensor, "adsb": ADSB})
    middles, cruise = scene.noise(20e3, 20), scene.rng.uniform(3000, 11e3, 20)
    velocities = (100 + cruise / 90) * np.exp(2j * np.pi * scene.rng.random(20))
    climb = scene.rng.choice([-8, 0, 8], 20)
    for time in ticks(400, 4):
        points, altitudes = middles + velocities * (time - 200), cruise + climb * (time - 200)
        apparent = points / np.abs(points) * line_of_sight(scene, points, altitudes)
        if heights:
            scan = replace(scene.scan(time, PRIMARY, []), values=scene.plots(PRIMARY, apparent), altitudes=altitudes)
        else:
            scan = scene.scan(time, PRIMARY, apparent)
        reports = [scene.reports(time, np.arange(20), points, velocities, std=20, altitude=altitudes)] * reporting
        tracks = tracker.step(START + time, {"radar": [scan], "adsb": reports})
        if time > 40:
            yield scene.positions(tracks), tracks, points, altitudes


def test_a_radar_without_heights_fuses_with_adsb():
    def twins(sensor):
        return np.mean([len(tracks) / 20 - 1 for _, tracks, _, _ in flights(sensor, reporting=True, heights=False)])

    assert twins(PRIMARY) < 0.02
    assert twins(PRIMARY.model_copy(update={"slant_range": False})) > 0.3


@pytest.mark.parametrize("reporting", [True, False], ids=["from reports", "from plots"])
def test_altitude_is_carried_and_puts_aircraft_over_the_right_ground(reporting):
    errors = []
    for positions, tracks, points, altitudes in flights(PRIMARY, reporting, heights=not reporting):
        gaps = np.abs(positions - points[:, None])
        errors += zip(gaps.min(axis=1), np.abs(tracks.altitude[gaps.argmin(axis=1)] - altitudes), strict=True)
    assert (np.quantile(errors, 0.95, axis=0) < [200, 50]).all()


def test_aircraft_of_unknown_altitude_are_tracked_once_each():
    history = [tracks for _, tracks, _, _ in flights(PRIMARY, reporting=False, heights=False)]
    assert np.mean([len(tracks) for tracks in history]) == pytest.approx(20, abs=0.4)
    assert np.isnan(history[-1].altitude).all()


@pytest.mark.parametrize(("settings", "seconds"), [({}, 60), ({"coast": 200.0}, 200), ({"aircraft_coast": 30.0}, 30)])
def test_an_aircraft_has_its_own_coasting_time(settings, seconds):
    scene, tracker = Scene(), Tracker({"adsb": ADSB}, **settings)
    tracker.step(START, {"adsb": [scene.reports(0, 7, 0j, 200j)]})
    assert sum(len(tracker.step(START + time, {})) for time in ticks(300, 10)) == seconds // 10


def test_a_report_keeps_the_shape_of_its_error():
    scene, tracker = Scene(), Tracker({"adsb": ADSB})
    shape = np.array([[9e4, 2.4e4, 1e4]])
    tracks = tracker.step(START, {"adsb": [scene.reports(0, 7, 0j, std=0, position_covariance=shape)]})
    np.testing.assert_allclose(tracks.covariance[0, [0, 0, 1], [0, 1, 1]], shape[0], rtol=1e-3)
    tracks = tracker.step(START + 0.001, {"adsb": [scene.reports(0.001, 7, 0j, std=0, position_covariance=shape)]})
    np.testing.assert_allclose(tracks.covariance[0, [0, 0, 1], [0, 1, 1]], shape[0] / 2, rtol=0.01)
