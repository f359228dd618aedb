"""Distances against shapely's, in a plane that pyproj centres on the place."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely
from pyproj import Geod, Proj

from fusion import ConfigError
from fusion.coast import FAR, Coastline, coastline
from fusion.coast.polygons import GeoJson


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path / "cache"


def island(folder, lat, lon):
    """A jagged island with a lake: its file, points around it, and how far inland those are."""
    random = np.random.default_rng(1)
    angle = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    radius = random.uniform(6000, 11000, len(angle))
    land = shapely.Polygon(np.c_[radius * np.cos(angle), radius * np.sin(angle)]) - shapely.Point(0, 0).buffer(900)
    plane = Proj(proj="aeqd", lat_0=lat, lon_0=lon)

    def degrees(points):
        lons, lats = plane(*points.T, inverse=True)
        return np.c_[(lons - lon + 180) % 360 + lon - 180, lats]

    path = folder / "land.geojson"
    path.write_text(shapely.to_geojson(shapely.transform(land.segmentize(100), degrees)))
    points = random.uniform(-14000, 14000, (4000, 2))
    distance = shapely.distance(land.boundary, shapely.points(points)).clip(max=FAR)
    lons, lats = plane(*points.T, inverse=True)
    return path, lats, lons, np.where(shapely.contains_xy(land, *points.T), distance, -distance)


@pytest.mark.parametrize(("lat", "lon"), [(50.7, -1.3), (0, 0), (-16.8, 179.98), (71, -179.9), (-84, 30)])
def test_distances_are_right_anywhere(cache, tmp_path, lat, lon):
    path, lats, lons, expected = island(tmp_path, lat, lon)
    error = np.abs(coastline(path).inland(lats, lons) - expected)
    assert np.quantile(error[np.abs(expected) < 300], 0.98) < 20  # sharp points are rounded off
    assert error.max() < 45
    assert np.allclose(coastline(path).inland(lats, lons + 360), coastline(path).inland(lats, lons), atol=0.01)


def test_a_polar_cap_has_no_shore_where_it_is_cut(cache, tmp_path):
    path = tmp_path / "cap.json"
    path.write_text(shapely.to_geojson(shapely.box(-180, -90, 180, -89.5)))
    found = coastline(path).inland([-90, -89.999, -89.7, -89.505, -89.495, 90], [0, 77, 180, -180, 179.999, 0])
    assert found == pytest.approx([FAR, FAR, FAR, 558, -558, -FAR], abs=15)


def test_polygons_that_overlap_or_touch_are_one_land(cache, tmp_path):
    boxes = [shapely.box(0, 0, 0.1, 0.1), shapely.box(0.05, 0, 0.2, 0.1), shapely.box(0.2, 0, 0.3, 0.1)]
    shapes = [json.loads(shapely.to_geojson(shape)) for shape in (*boxes, shapely.Point(1, 1))]
    features = [{"type": "Feature", "geometry": shape} for shape in (*shapes, None)]
    path = tmp_path / "land.json"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8-sig")
    assert coastline(path).inland(0.05, [0.05, 0.07, 0.2, np.nan]).tolist() == [FAR, FAR, FAR, -FAR]
    assert coastline(path).inland([], []).shape == (0,)


def test_answers_do_not_depend_on_the_cache(cache, tmp_path, monkeypatch):
    path, lats, lons, _ = island(tmp_path, 50.7, -1.3)
    first = Coastline(GeoJson(path)).inland(lats, lons)
    files = [file for file in cache.rglob("*") if file.is_file() and file.name != "lock"]
    assert len(files) > 8
    for damage in (lambda data: data, lambda data: data[:-9], lambda data: b"", lambda data: data[:40] + data[:39:-1]):
        for file in files:
            content = file.read_bytes()
            file.unlink()
            file.write_bytes(damage(content))
        assert (Coastline(GeoJson(path)).inland(lats, lons) == first).all()

    monkeypatch.setattr(sys.modules["fusion.coast.coastline"], "MEMORY", 1000)
    forgetful = Coastline(GeoJson(path))
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(forgetful.inland, lats[:300], lons[:300])) == first[:300].tolist()


def test_a_home_that_cannot_be_written_is_replaced_by_the_temporary_folder(cache, tmp_path, monkeypatch):
    cache.write_text("not a folder")
    path, lats, lons, _ = island(tmp_path, 10, 10)
    prepared = Coastline(GeoJson(path))
    prepared.prepare(10, 10, 20_000)
    tiles = set(tmp_path.glob("track-fusion-*/*/*/tile-*"))
    first = prepared.inland(lats, lons)
    assert tiles
    assert tiles == set(tmp_path.glob("track-fusion-*/*/*/tile-*"))

    monkeypatch.setattr("tempfile.tempdir", str(cache))
    assert (Coastline(GeoJson(path)).inland(lats, lons) == first).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot read"),
        ("{\n,", "line 2"),
        ("[1]", "not GeoJSON"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [1]]]}', "not GeoJSON"),
        ('{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "no polygon"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [5e5, 0], [0, 6e6], [0, 0]]]}', "degrees"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(cache, tmp_path, text, cause):
    path = tmp_path / "land.json"
    if text is not None:
        path.write_text(text)
    with pytest.raises(ConfigError, match=f"land.json.*{cause}"):
        coastline(path)


def test_the_world_knows_land_from_sea():
    assert coastline(False) is None
    land = {"Newport": (50.68, -1.29), "pole": (-90, 0), "Chukotka": (67, 180), "Sahara": (23, 10)}
    sea = {"Channel": (50.3, -1.3), "pole": (90, 0), "Pacific": (0, -180)}
    assert (coastline().inland(*np.transpose(list(land.values()))) > 500).all()
    assert (coastline().inland(*np.transpose(list(sea.values()))) == -FAR).all()


@pytest.mark.parametrize(("lat", "lon"), [(50.77, -1.3), (-16.8, 180)])
def test_outlines_enclose_what_is_inland(lat, lon):
    random = np.random.default_rng(2)
    lons, lats, _ = Geod(ellps="WGS84").fwd([lon] * 900, [lat] * 900, *random.uniform(0, (360, 9000), (900, 2)).T)
    lons = (np.array(lons) - lon + 180) % 360 + lon - 180
    rings = coastline().outlines(lon - 0.2, lat - 0.1, lon + 0.2, lat + 0.1, 10)
    inside = sum(shapely.contains_xy(shapely.Polygon(ring), lons, lats) for ring in rings) % 2 == 1
    inland = coastline().inland(lats, lons)
    assert 100 < inside.sum() < 800
    assert (inside == (inland > 0))[np.abs(inland) > 30].all()
