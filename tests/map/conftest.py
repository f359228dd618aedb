import shutil
import socket
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest

from fusion import Event, Tracks
from fusion_map.sinks import HtmlSink

START = 1_717_243_200  # 2024-06-01 12:00 UTC
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="session")
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def page(chromium):
    """A tab that fails its test if a script fails, or if it asks for anything but a file or loopback."""
    tab = chromium.new_page(viewport={"width": 1200, "height": 800}, has_touch=True)
    tab.set_default_timeout(60_000)
    tab.requested, faults = [], []
    tab.on("request", lambda request: tab.requested.append(request.url))
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    yield tab
    tab.close()
    assert not faults
    assert all(url.startswith("file:") or urlsplit(url).hostname == "127.0.0.1" for url in tab.requested)


@pytest.fixture
def port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def make_tracks():
    """The tracks of step `number`, ten seconds each, heading east. Texts are one for all, or one each."""

    def make(number, lat, lon, track_id=None, observations=None, **texts):
        count = len(lat)
        texts = {"identity": "", "identity_type": "mmsi", "name": "", "sources": "radar", "flags": ""} | texts
        return Tracks(
            time=START + 10.0 * number,
            track_id=np.arange(1, count + 1) if track_id is None else np.array(track_id, np.int64),
            lat=np.array(lat, float),
            lon=np.array(lon, float),
            velocity=np.tile([5.0, 0.0], (count, 1)),
            covariance=np.tile(np.diag([400.0, 400.0, 1.0, 1.0]), (count, 1, 1)),
            existence=np.ones(count),
            identity_probability=np.full(count, 0.99),
            airborne=np.zeros(count, bool),
            ended=np.zeros(0, np.int64),
            observations={name: np.reshape(places, (-1, 2)) for name, places in (observations or {}).items()},
            **{key: np.broadcast_to(np.array(text, object), count) for key, text in texts.items()},
        )

    return make


@pytest.fixture
def harbour(make_tracks):
    """Ten minutes of a ferry, a boat with no AIS, and a trawler that goes dark half way."""

    def step(number):
        lat, lon, dark = [50.0, 50.01, 50.02], [-1 + 0.0007 * number] * 3, number >= 30
        places = np.c_[lat, lon]
        return make_tracks(
            number,
            lat,
            lon,
            identity=["235000001", "", "235000003"],
            name=["FERRY", "", "TRAWLER"],
            sources=["ais|radar", "radar", "radar" if dark else "ais|radar"],
            flags=["", "", "gone_dark" if dark else ""],
            observations={"radar": places + 0.0005, "ais": places[[0] if dark else [0, 2]]},
        )

    return [step(number) for number in range(61)]


@pytest.fixture
def write():
    """Run steps through a sink, and return its path."""

    def run(sink, steps):
        sink.prepare()
        writer = sink.open()
        for tracks in steps:
            writer.write(tracks)
        writer.close()
        return sink.path

    return run


@pytest.fixture
def show(page, write, tmp_path):
    def open_page(steps, **settings):
        page.goto(write(HtmlSink(path=tmp_path / "run.html", **settings), steps).as_uri())

    return open_page


@pytest.fixture
def with_events():
    """Steps with events at some of them. Each is given as its step, its kind and its other fields."""

    def add(steps, *events):
        steps = list(steps)
        for number, (index, kind, more) in enumerate(events, 1):
            tracks = steps[index]
            row = more.get("track_id", 1) - 1
            facts = {"lat": tracks.lat[row], "lon": tracks.lon[row], "since": START, "sources": "", "evidence": "so"}
            event = Event(id=number, time=tracks.time, kind=kind, name=tracks.name[row], **facts | more)
            steps[index] = replace(tracks, events=(*tracks.events, event))
        return steps

    return add
