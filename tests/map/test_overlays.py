"""Zones, alarms, claims, clutter, doubt and evidence, on the page and in the image."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from fusion import Particulars, RangeBearing
from fusion.tracks import Heard
from fusion_map.sinks import PngSink
from fusion_map.thinning import Snapshots
from map.looking import PURPLE, RED, expect, inked, listed, pixel_of, pixels, zoom_of

RING = np.array([[50.002, -0.999], [50.002, -0.99], [50.008, -0.99], [50.008, -0.999], [50.002, -0.999]])
HOLE = (RING + RING[:4].mean(axis=0)) / 2


@pytest.fixture
def troubled(harbour, with_events):
    """From half way, the ferry reports falsely and is at risk with the boat, which is doubtful, and it rains."""

    def step(n, tracks):
        tracks = replace(tracks, zones={"<u>basin</u>": [RING, HOLE]})
        if n < 30:
            return tracks
        return replace(
            tracks,
            flags=np.array(["position_mismatch", "", "gone_dark"], object),
            claimed_lat=np.array([50.005, np.nan, np.nan]),
            claimed_lon=np.array([-0.98, np.nan, np.nan]),
            false_claim_probability=np.array([0.97, 0, 0]),
            vessel_probability=np.array([1, 0.6, 1]),
            clutter={"radar": np.array([[50.015, -0.99, 300]])},
        )

    pair = {"track_id": 1, "other_track_id": 2}
    kinds = (10, "collision_risk", pair), (20, "collision_cleared", pair), (30, "collision_risk", pair)
    return with_events((step(*both) for both in enumerate(harbour)), *kinds)


def test_the_page_draws_zones_clutter_claims_and_pairs_while_they_last(page, show, troubled):
    def shown(lon):
        rain = pixels(page, 50.015, -0.9895)[0][3] > 40
        return inked(page, 50.005, -0.98, PURPLE), inked(page, 50.006, lon, RED), rain

    show(troubled, land=False)
    assert inked(page, 50.005, -0.99, PURPLE)
    assert [pixels(page, lat, -0.9945)[0][3] > 0 for lat in (50.0028, 50.0052)] == [True, False]
    assert shown(-0.958) == (True, True, True)
    assert inked(page, 50.0025, -0.969, PURPLE)  # half way from the claim to the hull
    page.locator("#map").click(position=pixel_of(page, 50.005, -0.98))
    assert listed(page, "#details")["Claims to be"] == "1.7 km away (97% false)"
    page.locator("#time").fill("150")
    assert shown(-0.9895) == (False, True, False)
    page.locator("#time").fill("250")
    assert shown(-0.9825) == (False, False, False)


def test_the_image_draws_them_too(write, harbour, troubled, tmp_path):
    def count(steps, colour):
        chart = imread(write(PngSink(path=tmp_path / "run.png", land=False), steps))[80:830, 130:1250, :3]
        return [(np.abs(255 * part - colour).max(axis=2) < 12).sum() for part in np.split(chart, 2, axis=1)]

    assert max(count(harbour, PURPLE)) == 0
    assert min(count(troubled, PURPLE)) > 50  # the zone to the left, and the claim to the right
    assert count(troubled, [199, 224, 223])[0] > 5000  # the rain


def test_a_doubtful_track_is_pale_and_questioned(page, show, troubled):
    show([replace(tracks, events=()) for tracks in troubled], land=False)
    assert [pixels(page, lat, -0.958)[0][3] < 200 for lat in (50.0, 50.01)] == [False, True]
    page.get_by_role("button", name="Track 2?").click()
    assert listed(page, "#details").items() >= {"Status": "Unidentified, doubtful", "A vessel": "60%"}.items()


def test_particulars_are_shown_as_text(page, show, harbour):
    said = Particulars(ship_type="passenger", length_m=120, beam_m=20, status="at anchor", destination="<u>RYDE")
    show([replace(tracks, particulars=np.array([said] * 3)) for tracks in harbour], land=False)
    page.get_by_role("button", name="FERRY").click()
    expected = {"Type": "passenger", "Size": "120 m by 20 m", "Says it is": "at anchor", "Bound for": "<u>RYDE"}
    assert listed(page, "#details").items() >= expected.items()


def test_an_event_shows_its_evidence_with_reports_and_plots_over_the_trail(page, show, harbour, with_events):
    def step(n, tracks):
        places = np.c_[tracks.lat, tracks.lon]
        return replace(
            tracks,
            last_report=np.array([tracks.time, np.nan, harbour[min(n, 29)].time]),
            observations={"radar": places[2:] if n > 29 else places[:0], "ais": places[2:] if n <= 29 else places[:0]},
            sensors={"radar": RangeBearing(scan_period=10, max_range=9000)},
            heard={"radar": Heard(tracks.time, 50, -1)},
        )

    show(with_events((step(*both) for both in enumerate(harbour)), (38, "gone_dark", {"track_id": 3})), land=False)
    zoom = zoom_of(page)
    page.get_by_role("button", name="TRAWLER goes dark").click()
    assert zoom_of(page) > zoom + 0.5
    assert listed(page, "#details")["Last report"] == "12:04:50, 90 s ago"
    plot, report = [0x6C, 0x7A, 0x86], [0x1F, 0x9E, 0x6E]
    assert inked(page, 50.02, -1 + 0.0007 * 33, plot, side=3)  # a cross has ink in its middle
    assert [inked(page, 50.02, -1 + 0.0007 * 25, report, side) for side in (1, 9)] == [False, True]  # and a ring none
    expect(page.locator("#happenings .chosen")).to_have_count(1)


def test_stops_encounters_and_gaps_are_listed_drawn_and_lead_to_their_evidence(
    page, show, make_tracks, write, tmp_path
):
    def step(n):
        texts = {"identity": ["1", "2", "3"], "name": ["A", "<u>B", "C"], "flags": ["", "", "coasting" * (5 < n < 45)]}
        away = max(n - 40, 0) / 100
        tracks = make_tracks(60 * n, [40 - away, 40.001 + away, 40.1], [-30, -30, -30.4 + n / 70], **texts)
        return replace(tracks, last_report=np.full(3, tracks.time))

    show(map(step, range(50)), land=False)
    titles = ["A loiters", "A meets <u>B", "<u>B loiters", "C is not heard"]
    assert sorted(page.locator("#doings span").all_text_contents()) == sorted(titles)
    assert inked(page, 40.1, -30.4 + 5 / 70, [0x6D, 0x28, 0xD9])
    page.locator("#map").click(position=pixel_of(page, 40.1, -30.4 + 5 / 70))
    expect(page.locator("#evidence")).to_have_text("C is not heard: for 6.7 h, while 2 other ships nearby were")
    page.get_by_role("button", name="A meets").click()
    expect(page.locator("#details h3")).to_have_text("A")

    chart = imread(write(PngSink(path=tmp_path / "run.png", land=False), map(step, range(50))))[80:830, 130:1250, :3]
    assert (np.abs(255 * chart - [0xC2, 0x41, 0x0C]).max(axis=2) < 12).sum() > 20
    show(map(step, range(50)), land=False, activities={"stop_time": 1e5, "encounter_time": 1e5})
    expect(page.locator("#doings span")).to_have_text(["C is not heard"])


def test_clutter_is_thinned_to_its_budget_and_keeps_its_last():
    snapshots = Snapshots(100)
    for time in range(1000):
        snapshots.add(time, np.ones((5, 3)))
    times = [time for time, _ in snapshots]
    assert times == [*range(0, 1000, snapshots.stride), 999]
    assert 10 < len(times) <= 21
