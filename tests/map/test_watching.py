"""The live map in a browser: whether it is live, and what it keeps."""

import socket
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from fusion_map import live
from fusion_map.sinks import LiveMapSink
from map.looking import BLUE, RED, colour_at, expect, inked, listed, pixel_of, zoom_of

pytestmark = pytest.mark.slow


@pytest.fixture
def serve(page, port, monkeypatch):
    """Starts a tracker's map. The page asks it ten times as often as usual."""
    page.add_init_script("const wait = setTimeout; setTimeout = (call, ms) => wait(call, ms === 1000 ? 100 : ms)")
    monkeypatch.setattr(live, "REST", 0)
    monkeypatch.setattr(live, "PATIENCE", 600)
    monkeypatch.setattr(live.server, "FAREWELL", 0)
    return lambda **settings: closing(LiveMapSink(url=f"http://127.0.0.1:{port}", land=False, **settings).open())


def feed(page, writer, steps):
    for tracks in steps:
        writer.write(tracks)
    page.wait_for_function("time => view.run.start + view.run.duration === time", arg=steps[-1].time)


def test_the_badge_tells_the_past_from_now_and_leads_back(page, port, serve, harbour, with_events):
    steps = with_events(harbour, (12, "unidentified", {"track_id": 2}))
    with serve(history=200) as writer:
        page.goto(f"http://127.0.0.1:{port}")
        expect(page.locator("#link")).to_have_text("Waiting for data")
        feed(page, writer, steps[:20])
        expect(page.locator("#link")).to_have_text("Live")
        page.get_by_role("button", name="has no identity").click()
        expect(page.locator("#link")).to_have_text("The past: 70 s ago")
        page.get_by_role("button", name="Back to now").click()
        expect(page.locator("#link")).to_have_text("Live")

        page.get_by_role("button", name="TRAWLER").click()
        page.locator("#time").fill("150")
        feed(page, writer, steps[20:30])
        expect(page.locator("#clock")).to_have_text("2024-06-01 12:02:30")
        feed(page, writer, steps[30:])  # that time leaves the history
        expect(page.locator("#clock")).to_have_text("2024-06-01 12:10:00")
        expect(page.locator("#link")).to_have_text("Live")
        expect(page.locator("#details")).to_contain_text("Gone dark")
    expect(page.locator("#link")).to_contain_text("Not live")


def test_a_tracker_that_stalls_or_freezes_is_not_live(page, port, serve, harbour, monkeypatch):
    with serve() as writer:
        page.goto(f"http://127.0.0.1:{port}")
        feed(page, writer, harbour[:9])
        monkeypatch.setattr(live, "PATIENCE", 0.5)
        expect(page.locator("#link")).to_contain_text("Not live: nothing new for")
    with socket.create_server(("127.0.0.1", port)):  # as a stopped process does, it connects and never answers
        expect(page.locator("#link")).to_have_text("Not live: the tracker does not answer")
    assert "grayscale" in page.locator("#map canvas").last.evaluate("canvas => getComputedStyle(canvas).filter")


def test_ships_of_a_feed_that_is_cut_are_hollow_and_give_their_age(page, port, serve, make_tracks):
    def step(n):
        reports = {"ais": [50, 0.001 * n] if n <= 10 else []}
        tracks = make_tracks(n, [50], [0.001 * n], identity="1", name="FERRY", sources="ais", observations=reports)
        return replace(tracks, last_report=np.array([tracks.time - 10 * max(n - 10, 0)]))

    with serve() as writer:
        page.goto(f"http://127.0.0.1:{port}")
        feed(page, writer, [step(n) for n in range(12)])
        assert colour_at(page, 50, 0.011) == BLUE
        feed(page, writer, [step(12)])
        expect(page.locator("#link")).to_have_text("No data from ais")
        assert colour_at(page, 50, 0.012) == [255, 255, 255]
        page.get_by_role("button", name="FERRY").click()
        assert listed(page, "#details")["Last report"] == "12:01:40, 20 s ago"


def test_after_a_restart_the_selection_follows_the_ship_and_old_events_go(page, port, serve, harbour, with_events):
    with serve() as writer:
        page.goto(f"http://127.0.0.1:{port}")
        feed(page, writer, with_events(harbour[:20], (5, "gone_dark", {"track_id": 3})))
        page.get_by_role("button", name="TRAWLER goes dark").click()
    renumbered = [replace(tracks, name=tracks.name[::-1], identity=tracks.identity[::-1]) for tracks in harbour[20:25]]
    with serve() as writer:
        feed(page, writer, with_events(renumbered, (1, "unidentified", {"track_id": 2})))
        expect(page.locator("#happenings span")).to_have_text(["Track 2 has no identity"])
        expect(page.locator("#evidence")).to_be_hidden()
        expect(page.locator("#details h3")).to_have_text("TRAWLER")
        expect(page.locator("#link")).to_have_text("Live")
        page.locator("#targets").get_by_role("button", name="Track 2").click()
    with serve() as writer:
        feed(page, writer, harbour[25:30])
        expect(page.locator("#details")).to_be_hidden()


def test_a_reload_keeps_the_view_and_after_the_end_the_picture(page, port, serve, harbour, tmp_path):
    with serve() as writer:
        page.goto(f"http://127.0.0.1:{port}")
        feed(page, writer, harbour[:20])
        page.get_by_role("button", name="Zoom out").click()
        page.get_by_role("button", name="FERRY").click()
        zoom = zoom_of(page)
        page.reload()
        expect(page.locator("#details h3")).to_have_text("FERRY")
        feed(page, writer, harbour[20:])
        page.evaluate("navigator.serviceWorker.ready.then(() => {})")
    expect(page.locator("#link")).to_contain_text("Not live")
    page.reload()
    expect(page.locator("#link")).to_contain_text("Not live")
    expect(page.locator("#clock")).to_have_text("2024-06-01 12:10:00")
    expect(page.locator("#details h3")).to_have_text("FERRY")
    assert zoom_of(page) == zoom
    with page.expect_download() as download:
        page.get_by_role("link", name="Save this picture").click()
    download.value.save_as(tmp_path / "saved.html")
    page.goto((tmp_path / "saved.html").as_uri())
    expect(page.locator("#kinds b")).to_have_text(["1", "1", "1", "0"])
    expect(page.locator("#link")).to_be_hidden()


def test_only_moving_the_map_stops_the_framing_and_updates_leave_the_focus(page, port, serve, make_tracks):
    def step(n, lats):
        return make_tracks(n, lats, [0.001 * n] * len(lats), flags=["", "gone_dark", ""][: len(lats)])

    with serve() as writer:
        page.goto(f"http://127.0.0.1:{port}")
        feed(page, writer, [step(0, [50])])
        page.locator("#search").click()
        page.locator("#map").click(position={"x": 200, "y": 200})
        page.get_by_role("button", name="Track 1").focus()
        feed(page, writer, [step(n, [50, 50.1]) for n in (1, 2)])
        assert pixel_of(page, 50.1, 0)["y"] > 0
        expect(page.get_by_role("button", name="Track 1")).to_be_focused()
        page.get_by_role("button", name="Zoom in").click()
        zoom = zoom_of(page)
        feed(page, writer, [step(n, [50, 50.1, 50.2]) for n in (3, 4)])
        assert zoom_of(page) == zoom


def test_an_alarm_that_is_older_than_the_history_still_stands(page, port, serve, harbour, with_events):
    risk = 1, "collision_risk", {"track_id": 1, "other_track_id": 2}
    steps = with_events(harbour, risk, (2, "gone_dark", {}), (3, "source_silent", {"sources": "mole"}))
    with serve(history=100) as writer:
        page.goto(f"http://127.0.0.1:{port}")
        feed(page, writer, steps)
        expect(page.locator("#happenings span")).to_have_text(["mole falls silent", "FERRY risks collision"])
        expect(page.locator("#link")).to_have_text("No data from mole")
        assert inked(page, 50.005, -0.958, RED)
