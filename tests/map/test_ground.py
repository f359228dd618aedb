"""The land, the sensors and the events, on the page, the live map and the image."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from fusion import Event, LatLon, RangeBearing
from fusion.tracks import Heard
from fusion_map.picture import compose
from fusion_map.reading import read_steps
from fusion_map.sinks import HtmlSink, LiveMapSink, PngSink
from fusion_map.step import Step, columns_of
from fusion_sinks.formats.rows import CsvSink
from map.looking import colour_at, expect, inked

LAND, CLEAR, STATIONARY = [0xF1, 0xEA, 0xD6], [0, 0, 0], [0x8A, 0x7A, 0x66]
WIDER = "void view.chart.map.setView([50.745, -1.15], 13, { animate: false })"


def ground_at(page, lat, lon):
    return colour_at(page, lat, lon, "landCanvas")


@pytest.fixture
def solent(make_tracks):
    """A boat passes a buoy off Ryde, seen by a radar that drifts north."""

    def step(n, radar):
        flags = ["", "stationary"]
        tracks = make_tracks(n, [50.755, 50.765], [-1.2 + 0.002 * n, -1.15], observations={"radar": []}, flags=flags)
        facts = {"time": tracks.time, "since": tracks.time, "sources": "radar", "evidence": "<u>so</u>"}
        event = Event(id=1, kind="unidentified", lat=50.755, lon=tracks.lon[0], track_id=1, **facts)
        heard = {"radar": Heard(tracks.time, 50.745 + 1e-4 * n, -1.14)}
        return replace(tracks, heard=heard, sensors={"radar": radar}, events=(event,) * (n == 10))

    return lambda **settings: [step(n, RangeBearing(scan_period=10, max_range=2000, **settings)) for n in range(51)]


def test_the_page_draws_land_sensors_and_stationary_tracks_with_no_request(page, write, solent, tmp_path):
    page.goto(write(HtmlSink(path=tmp_path / "run.html"), solent()).as_uri())
    page.evaluate(WIDER)
    assert len(page.requested) == 1
    expect(page.locator(".leaflet-control-attribution")).to_contain_text("© OpenStreetMap contributors")
    assert ground_at(page, 50.727, -1.175) == LAND
    assert ground_at(page, 50.745, -1.19) == CLEAR
    assert colour_at(page, 50.765, -1.15) == STATIONARY
    expect(page.locator("#kinds b")).to_have_text(["0", "1", "0", "1"])
    edge = 2000 / 111_200
    places = (50.75, 50.75 + edge, 50.745, 50.745 + edge)
    assert [inked(page, lat, -1.14) for lat in places] == [True, True, True, False]  # its trail begins at the third
    page.locator("#time").fill("0")
    assert [inked(page, lat, -1.14) for lat in places] == [False, False, True, True]
    page.evaluate("void view.chart.map.setView([50.9, -1.3], 9)")
    assert ground_at(page, 51.11, -1.31) == LAND


def test_coverage_is_what_is_both_in_range_and_in_the_polygon(page, write, solent, tmp_path):
    south = [LatLon(lat=lat, lon=lon) for lat, lon in ((50.76, -1.19), (50.76, -1.1), (50.7, -1.1), (50.7, -1.19))]
    page.goto(write(HtmlSink(path=tmp_path / "run.html", land=False), solent(coverage=south)).as_uri())
    page.evaluate(WIDER)
    places = {(50.76, -1.135): True, (50.732, -1.14): True, (50.768, -1.14): False, (50.76, -1.18): False}
    assert {place: inked(page, *place) for place in places} == places


def test_an_event_leads_to_its_moment(page, write, solent, tmp_path):
    page.goto(write(HtmlSink(path=tmp_path / "run.html"), solent()).as_uri())
    page.evaluate("void view.chart.map.setView([40, 5], 12)")
    page.get_by_role("button", name="12:01:40 Track 1 has no identity").click()
    expect(page.locator("#clock")).to_have_text("2024-06-01 12:01:40")
    expect(page.locator("#details h3")).to_have_text("Track 1")
    expect(page.locator("#evidence")).to_contain_text("<u>so</u>")
    assert page.evaluate("view.chart.map.getCenter()") == pytest.approx({"lat": 50.755, "lng": -1.18}, abs=1e-3)


@pytest.mark.slow
def test_the_live_map_gains_land_and_events_as_they_come(page, solent, port):
    writer = LiveMapSink(url=f"http://127.0.0.1:{port}").open()
    try:
        page.goto(f"http://127.0.0.1:{port}")
        for tracks in solent():
            writer.write(tracks)
        expect(page.locator("#happenings span")).to_have_text("Track 1 has no identity")
        expect(page.locator(".leaflet-control-attribution")).to_contain_text("OpenStreetMap")
        page.evaluate(WIDER)
        assert ground_at(page, 50.727, -1.175) == LAND
    finally:
        page.goto("about:blank")
        writer.close()


@pytest.mark.slow
def test_the_image_draws_the_land_that_its_sensor_uses(write, solent, tmp_path):
    def land_in(steps):
        chart = imread(write(PngSink(path=tmp_path / "run.png"), steps))[80:830, 130:1250, :3]
        return np.abs(chart - to_rgb("#f1ead6")).max(axis=2) < 0.01

    world = land_in(solent())
    assert world[-20:].mean() > 0.1 > world[200:400].mean()
    (tmp_path / "north.json").write_text(
        shapely.to_geojson(shapely.box(-2, 50.77, 0, 51) - shapely.box(-1.15, 50.772, -1, 50.9))
    )
    own = land_in(solent(land=tmp_path / "north.json"))
    assert own[:60, :400].mean() > 0.9
    assert not own[:40, 700:].any()  # a lake
    assert not own[-300:].any()


def test_a_file_of_tracks_has_its_events(write, harbour, tmp_path):
    steps = [replace(tracks, identity_probability=1.0 * (tracks.identity != "")) for tracks in harbour]
    path = write(CsvSink(path=tmp_path / "tracks.csv"), [*steps, replace(steps[0], time=steps[-1].time + 10)])
    events = [(event.kind, event.track_id) for step in read_steps(path) for event in step.events]
    assert events == [("unidentified", 2), ("gone_dark", 3), ("heard_again", 3)]


def test_land_on_which_a_ship_has_reported_is_drawn_as_water(show, page, write, make_tracks, tmp_path):
    texts = {
        "identity": ["1", "2", "3", ""],
        "flags": ["", "coasting", "", ""],
        "identity_type": ["mmsi", "mmsi", "icao", ""],
    }
    lats = [51.1, 51.11, 51.12, 51.13]
    steps = [make_tracks(n, lats, [-1.3 + 0.001 * n] * 4, sources="ais|radar", **texts) for n in range(20)]
    show(steps)
    assert [ground_at(page, lat + 4e-4, -1.29) for lat in lats] == [CLEAR, LAND, LAND, LAND]
    chart = imread(write(PngSink(path=tmp_path / "run.png"), steps))[80:830, 130:1250, :3]
    rows, _ = np.nonzero(np.abs(chart - to_rgb("#edf4f9")).max(axis=2) < 0.005)
    assert len(rows) > 2000
    assert np.quantile(rows, 0.05) > 0.85 * len(chart)


def test_a_radar_that_holds_few_of_the_ships_is_still_what_the_picture_frames(solent, make_tracks):
    lats, sources = [50.75, *np.linspace(50, 51.5, 40)], ["ais|radar", *["ais"] * 40]
    ships = make_tracks(0, lats, [-1.145] * 41, identity="1", sources=sources)
    tracks = replace(ships, heard=solent()[0].heard, sensors=solent()[0].sensors)
    assert compose([Step.of(tracks.time, columns_of(tracks))]).focus() == pytest.approx((50.745, -1.145, 50.75, -1.14))
