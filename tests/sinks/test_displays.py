"""GeoJSON, NMEA and Cursor-on-Target, as other people's readers see them."""

import csv
import json
import shutil
import subprocess
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pynmea2
import pytest
from pyproj import Geod

from sinks.fleets import STEPS, fleet


def sentences(path):
    lines = path.read_bytes().splitlines(keepends=True)
    assert all(line.endswith(b"\r\n") and len(line) <= 82 for line in lines)
    return [pynmea2.parse(line.decode("ascii"), check=True) for line in lines]


def events(path):
    return [ElementTree.fromstring(line) for line in path.read_bytes().splitlines()]


def seconds(event, key):
    return datetime.fromisoformat(event.get(key)).timestamp()


@pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="GDAL is not installed")
def test_gdal_reads_trajectories(written):
    command = ["ogr2ogr", "-f", "CSV", "-lco", "GEOMETRY=AS_WKT", "/vsistdout/", written("geojson", STEPS[:4])]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    rows = list(csv.DictReader(done.stdout.splitlines(keepends=True)))
    assert done.stderr == ""
    assert [row["WKT"].split()[0] for row in rows] == ["LINESTRING", "MULTILINESTRING", "LINESTRING", "POINT"]
    assert rows[0]["WKT"] == "LINESTRING (179.997 -44.9999,179.998 -44.9998)"
    assert rows[0]["start"] == "2023/11/14 22:13:22.500+00"  # GDAL's own spelling: it took it for a time
    assert rows[1]["name"] == STEPS[1].name[1]


def test_a_trajectory_is_cut_at_the_antimeridian(written):
    places = [(179.0, 10.0), (-177.0, 14.0), (-180.0, 15.0), (180.0, 16.0)]
    steps = [fleet(1, step, lon=[lon], lat=[lat]) for step, (lon, lat) in enumerate(places)]
    (feature,) = json.loads(written("geojson", steps).read_text())["features"]
    assert feature["geometry"]["coordinates"] == [
        [[179, 10], [180, 11]],
        [[-180, 11], [-177, 14], [-180, 15], [-180, 15]],
        [[180, 15], [180, 16]],
    ]
    assert [time - steps[0].time for time in feature["properties"]["times"]] == [0, 2.5, 2.5, 10, 20, 20, 20, 30]


def test_a_track_is_one_feature_however_many_batches_hold_it(written, monkeypatch):
    monkeypatch.setattr("fusion_sinks.built.BATCH", 7)
    steps = [fleet(5, step, name=[f"name {step}"] * 5) for step in range(6)]
    features = json.loads(written("geojson", steps).read_text())["features"]
    lines = [feature["geometry"]["coordinates"] for feature in features]
    np.testing.assert_allclose(lines, np.transpose([[s.lon, s.lat] for s in steps], (2, 0, 1)), rtol=0, atol=1e-7)
    assert {feature["properties"]["name"] for feature in features} == {"name 5"}


def test_no_tracks_is_an_empty_collection(written):
    assert json.loads(written("geojson", STEPS[:1]).read_text()) == {"type": "FeatureCollection", "features": []}


def test_tll_gives_positions_and_losses(written):
    targets = sentences(written("tll", STEPS))
    held = [target for target in targets if target.target_status == "T"]
    expected = np.concatenate([np.column_stack([tracks.lat, tracks.lon]) for tracks in STEPS])
    np.testing.assert_allclose([(t.latitude, t.longitude) for t in held], expected, rtol=0, atol=1e-6)
    said = " ".join(f"{t.target_number}{t.target_status}" for t in targets)
    assert said == "1T 2T 1T 2T 3T 1L 2T 3T 4T 3L 2T 4T 2L 4L"
    assert [t.target_name for t in held[2:5]] == ["=CMD()", "<script>\"A\" & 'B'", "R  %s"]
    assert held[-1].target_name == "TRK4"
    assert held[0].timestamp.isoformat().startswith("22:13:22.5")


def test_minutes_never_round_to_sixty(written):
    (target,) = sentences(written("tll", [fleet(1, lat=[-9.99999999], lon=[4.99999999])]))
    assert (target.lat, target.lat_dir, target.lon) == ("1000.0000", "S", "00500.0000")


def test_ttm_places_targets_from_the_site_that_it_sends(written):
    tracks = fleet(3, lat=[-15.0, -15.2, -15.1], lon=[-179.95, 179.8, 179.9], name=["N" * 40] * 3)
    site, *targets = sentences(written("ttm", [tracks]))
    assert site.datetime.timestamp() == tracks.time
    for target, lat, lon in zip(targets, tracks.lat, tracks.lon, strict=True):
        geod = Geod(ellps="WGS84")
        *place, _ = geod.fwd(site.longitude, site.latitude, float(target.bearing), float(target.distance) * 1852)
        assert geod.inv(*place, lon, lat)[2] < 20
        assert target.distance > 0
        assert (float(target.speed), float(target.cog)) == (7.0, 56.3)
        assert (target.brg_ref, target.cog_unit, target.dist_unit, target.status) == ("T", "T", "N", "T")


def test_ttm_gives_the_closest_approach_to_the_site(written):
    geod = Geod(ellps="WGS84")
    lon, lat, _ = geod.fwd([179.9] * 3, [-15.1] * 3, [0, 90, 0], [5000, 3000, 5000])
    tracks = fleet(3, lat=lat, lon=lon, velocity=[[3, -4], [5, 0], [0, 0]])
    _, nearing, leaving, still = sentences(written("ttm", [tracks]))
    assert (float(nearing.dist_cpa), float(nearing.time_cpa)) == (round(3000 / 1852, 2), round(800 / 60, 1))
    assert (float(leaving.dist_cpa), float(leaving.time_cpa)) == (0, -10)
    assert (still.dist_cpa, still.time_cpa) == (None, None)


def test_target_numbers_are_reused_and_an_excess_is_counted(make_sink):
    sink = make_sink("tll", max_targets=2)
    writer = sink.open()
    for step, ids in enumerate([[7, 8, 9], [8, 9], [8, 9]]):
        writer.write(fleet(len(ids), step, track_id=ids, name=[str(track) for track in ids]))
    writer.close()
    said = [f"{t.target_name}:{t.target_number}{t.target_status}" for t in sentences(sink.path)]
    assert said == ["7:1T", "8:0T", "7:1L", "8:0T", "8:0T", "9:1T"]
    assert writer.counts() == {"omitted": 2}


def test_a_target_that_gains_an_identity_is_left_to_ais(written):
    steps = [fleet(1, step, identity=[identity]) for step, identity in enumerate(["", "235070762", "235070762"])]
    assert [t.target_status for t in sentences(written("tll", steps, unidentified_only=True))] == ["T", "L"]


def test_cot_events(written):
    sent = events(written("cot", STEPS, period=5))
    dropped = [event for event in sent if seconds(event, "stale") < seconds(event, "start")]
    assert [event.get("uid") for event in dropped] == ["test-1", "test-3", "test-2", "test-4"]
    first, tracks = sent[2:5], STEPS[2]
    assert [(e.get("type"), e.get("how")) for e in first] == [("a-u-S", "m-p"), ("a-u-S", "m-f"), ("a-u-A", "m-f")]
    assert [e.find("detail/contact").get("callsign") for e in first] == [*tracks.name[:2], "ÆRØ  %s\\"]
    for row, event in enumerate(first):
        numbers = {key: float(value) for key, value in (event[0].attrib | event.find("detail/track").attrib).items()}
        assert (numbers["lat"], numbers["lon"]) == pytest.approx((tracks.lat[row], tracks.lon[row]), abs=1e-7)
        expected = tracks.position_std_m[row], tracks.speed_mps[row], tracks.course_deg[row]
        assert (numbers["ce"], numbers["speed"], numbers["course"]) == pytest.approx(expected, abs=0.005)
        assert (seconds(event, "time"), seconds(event, "stale")) == (tracks.time, tracks.time + 65)


def test_cot_ends_a_track_with_the_task_that_atak_deletes_on(written):
    sent = events(written("cot", STEPS))
    tasks = [event for event in sent if event.get("type") == "t-x-d-d"]
    assert [task.find("detail/link").get("uid") for task in tasks] == ["test-1", "test-3", "test-2", "test-4"]
    for task in tasks:
        link = task.find("detail/link")
        assert link.get("relation") and link.get("type")
        assert task.find("detail/__forcedelete") is not None
        assert set(task.find("point").attrib) == {"lat", "lon", "hae", "ce", "le"}
        assert seconds(task, "stale") > seconds(task, "start")
        assert link.get("uid") not in [later.get("uid") for later in sent[sent.index(task) :]]


def test_cot_gives_a_height_where_it_is_known(written):
    step = replace(STEPS[2], altitude=np.array([np.nan, 0, 3048]))
    assert [event[0].get("hae") for event in events(written("cot", [step]))] == ["9999999.0", "0.0", "3048.0"]


def test_cot_uids_differ_between_runs_and_a_replay_can_be_fresh(written, monkeypatch):
    monkeypatch.setattr("fusion_sinks.formats.cot.time", SimpleNamespace(time=lambda: 1_800_000_000.25))
    runs = [events(written("cot", STEPS[1:2], uid_prefix=None, shift_to_now=True))[0] for _ in range(2)]
    assert runs[0].get("uid") != runs[1].get("uid")
    assert seconds(runs[0], "start") == 1_800_000_000.25
