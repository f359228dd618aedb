import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from matplotlib.image import imsave

from map.looking import BLUE, ORANGE, RED, colour_at, expect, listed, pixel_of


def test_the_three_kinds_are_drawn_apart_and_follow_the_slider(page, show, harbour):
    show(harbour)
    assert len(page.requested) == 1
    expect(page.locator("#span")).to_have_text("2024-06-01 12:00:00 to 12:10:00 UTC · 3 tracks")
    assert [colour_at(page, lat, -0.958) for lat in (50.0, 50.01, 50.02)] == [BLUE, ORANGE, RED]
    expect(page.locator("#kinds b")).to_have_text(["1", "1", "1", "0"])
    expect(page.locator("#targets span")).to_have_text(["TRAWLER", "Track 2", "FERRY"])

    page.locator("#time").fill("200")
    expect(page.locator("#clock")).to_have_text("2024-06-01 12:03:20")
    expect(page.locator("#kinds b")).to_have_text(["2", "1", "0", "0"])
    assert colour_at(page, 50.02, -0.986) == BLUE
    assert colour_at(page, 50.02, -0.958) != RED

    page.get_by_label("Unidentified").uncheck()
    assert colour_at(page, 50.01, -0.986) != ORANGE
    expect(page.locator("#targets span")).to_have_text(["FERRY", "TRAWLER"])


def test_each_source_is_counted_over_time(page, show, harbour):
    show(harbour)
    expect(page.locator("#sources .row")).to_have_text(["radar183", "ais91"])
    expect(page.locator(".lane:has(svg)")).to_have_text(["Tracks3", "radar18 a minute", "ais6 a minute"])
    page.locator("#time").fill("100")
    expect(page.locator(".lane:has(svg)").last).to_have_text("ais12 a minute")


def test_a_click_on_a_target_or_its_trail_gives_details(page, show, harbour):
    show(harbour)
    page.locator("#map").click(position=pixel_of(page, 50.02, -0.958))
    expect(page.locator("#details h3")).to_have_text("TRAWLER")
    assert listed(page, "#details") == {
        "Status": "Gone dark, reports stopped",
        "MMSI": "235000003 (99%)",
        "Position": "50°01.200′N 0°57.480′W",
        "Uncertainty": "20 m",
        "Speed": "9.7 kn",
        "Course": "090°",
        "Seen by": "radar",
        "Existence": "100%",
        "Track": "3, 12:00:00 to 12:10:00",
        "Distance": "3.0 km",
    }
    page.locator("#map").click(position=pixel_of(page, 50.0, -0.98))
    expect(page.locator("#details h3")).to_have_text("FERRY")
    page.locator("#map").click(position=pixel_of(page, 50.005, -0.99))
    expect(page.locator("#details")).to_be_hidden()


def test_zooming_keeps_targets_in_place(page, show, harbour):
    show(harbour)
    before = pixel_of(page, 50.01, -0.958)
    page.get_by_role("button", name="Zoom out").click()
    assert pixel_of(page, 50.01, -0.958)["x"] < before["x"] - 50
    assert colour_at(page, 50.01, -0.958) == ORANGE
    page.get_by_role("button", name="All").click()
    assert pixel_of(page, 50.01, -0.958) == pytest.approx(before, abs=1)


@pytest.mark.slow
def test_play_runs_from_the_start_to_the_end_in_forty_seconds(page, show, harbour):
    show(harbour)
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.get_by_role("button", name="Play").click()
    page.clock.run_for(5000)
    assert page.locator("#time").evaluate("slider => slider.valueAsNumber") == pytest.approx(75, abs=1)
    page.clock.fast_forward(36_000)
    expect(page.locator("#clock")).to_have_text("2024-06-01 12:10:00")
    expect(page.locator("#play")).to_have_text("Play")


def test_the_page_opens_where_sensors_see_and_can_show_the_rest(page, show, make_tracks):
    texts = {"identity": ["1", "", "3"], "sources": ["ais|radar", "radar", "ais"], "flags": ["", "", "coasting"]}
    show([make_tracks(n, [50, 50.01, 50.5], [0.001 * n] * 3, **texts) for n in range(10)])
    expect(page.locator("#note")).to_have_text("Targets out of view: 1.")
    page.get_by_role("button", name="All").click()
    expect(page.locator("#note")).to_be_hidden()
    assert colour_at(page, 50.5, 0.009) == [255, 255, 255]  # hollow, as it coasts


def test_search_finds_a_track_that_has_ended(page, show, harbour, make_tracks):
    show([*harbour, make_tracks(61, [], []), make_tracks(62, [], [])])
    page.locator("#time").fill("620")
    expect(page.locator("#more")).to_have_text("None")
    page.locator("#search").fill("0003")
    page.locator("#targets button").click()
    expect(page.locator("#details h3")).to_have_text("TRAWLER")
    expect(page.locator("#clock")).to_have_text("2024-06-01 12:10:00")


def test_search_goes_by_name_identity_or_number(page, show, harbour):
    show(harbour)
    for wanted, found in {"tra": "TRAWLER", "235000001": "FERRY", "Track 2": "Track 2"}.items():
        page.locator("#search").fill(wanted)
        assert page.locator("#targets span").all_text_contents() == [found]


def test_names_stay_text(page, show, make_tracks):
    names = ["</script><script>window.ran=1</script>", "<img src=x onerror=ran=1>", "<!--<script>", "$script \"'&lt;Æ"]
    source = "<u>radar</u>"
    texts = {"name": names, "identity": "<u>1</u>", "sources": source, "observations": {source: [50, 0]}}
    show([make_tracks(n, [50, 50.01, 50.02, 50.03], [0.001 * n] * 4, **texts) for n in range(2)])
    expect(page.locator("#targets span")).to_have_text(names)
    for index, name in enumerate(names):
        page.locator("#targets button").nth(index).click()
        expect(page.locator("#details h3")).to_have_text(name)
    assert listed(page, "#details")["Seen by"] == source
    assert page.locator("u, img").count() == 0
    assert page.evaluate("window.ran") is None


@pytest.mark.parametrize("lat", [-17.0, 87.0])
def test_a_track_across_the_antimeridian_fills_the_view(page, show, make_tracks, lat):
    show([make_tracks(n, [lat], [(359.9 + 0.01 * n) % 360 - 180]) for n in range(21)])
    assert 0.2 < page.evaluate("view.chart.map.getBounds().getEast() - view.chart.map.getBounds().getWest()") < 0.3
    assert colour_at(page, lat, page.evaluate("view.chart.map.getCenter().lng") + 0.1) == ORANGE


def test_an_empty_run_says_so(page, show):
    show([])
    expect(page.locator("#note")).to_have_text("No tracks.")


def test_scores_and_truth_are_shown(page, show, harbour, tmp_path):
    rows = [f"{s.time},{s.track_id[i]},{s.lat[i]},{s.lon[i]},{s.identity[i]}" for s in harbour for i in (0, 2)]
    (tmp_path / "truth.csv").write_text("\n".join(["time,target,lat,lon,identity", *rows]))
    show(harbour, truth=tmp_path / "truth.csv")
    assert listed(page, "#scores") == {
        "Time on target": "100.0%",
        "Tracks per target": "1.00",
        "False tracks": "1.00 a step",
        "Identity errors": "0.00 a step",
        "T-GOSPA": "100.0 m a step",
    }
    expect(page.locator("#sources .row").last).to_have_text("Truth122")


def test_tiles_come_from_the_address_given(page, show, harbour):
    imsave(tile := io.BytesIO(), np.zeros((8, 8)), format="png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(tile.getvalue())

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        base = f"http://127.0.0.1:{server.server_port}"
        show(harbour, tiles=base + "/{z}/{x}/{y}.png", attribution="© <u>Us</u>")
        expect(page.locator(".leaflet-tile-loaded").first).to_be_visible()
        server.shutdown()
    assert f"{base}/15/16294/11111.png" in page.requested  # the tile of 50.01° N, 0.98° W
    expect(page.locator(".leaflet-control-attribution")).to_contain_text("© <u>Us</u>")


@pytest.mark.slow
def test_a_million_rows_make_a_page_that_works(page, show, make_tracks, tmp_path):
    rng = np.random.default_rng(0)
    start, velocity = rng.uniform(0, 1, (2, 1000)), rng.normal(0, 2e-4, (2, 1000))
    identities = [str(235_000_000 + ship) for ship in range(1000)]

    def step(number):
        places = start + velocity * number + rng.normal(0, 1e-4, start.shape)
        return make_tracks(number, *places, identity=identities, observations={"ais": places.T})

    show(map(step, range(1000)))
    assert (tmp_path / "run.html").stat().st_size < 12e6
    expect(page.locator("#note")).to_contain_text("120,000 of 1,000,000 track positions")
    expect(page.locator("#sources b")).to_have_text("1,000,000")
    page.locator("#time").fill("5000")
    expect(page.locator("#kinds b")).to_have_text(["1,000", "0", "0", "0"])
    page.locator("#search").fill("235000777")
    page.locator("#targets button").click()
    shown = page.evaluate("(({lat, lon}) => [lat, lon])(view.run.target(view.selected, view.time))")
    assert shown == pytest.approx((start + 500 * velocity)[:, 777], abs=5e-4)
