"""The page under a mouse, a keyboard and a finger."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from map.looking import expect, listed, pixel_of, zoom_of


@pytest.fixture
def fleet(make_tracks):
    names = [f"SHIP {k}" for k in range(20, 0, -1)]
    lats = 50 + 0.001 * np.arange(20)
    return [make_tracks(n, lats, [0.001 * n] * 20, identity=names, name=names) for n in range(100)]


def test_a_double_click_selects_the_ship_that_was_under_it(page, show, fleet):
    show(fleet, land=False)
    button = page.get_by_role("button", name="SHIP 17")
    before = button.bounding_box()
    button.dblclick()
    expect(page.locator("#details h3")).to_have_text("SHIP 17")
    assert button.bounding_box() == before


def test_enter_chooses_an_exact_match_which_is_listed_first(page, show, fleet):
    show(fleet, land=False)
    page.locator("#search").fill("ship 1")
    expect(page.locator("#targets span")).to_have_count(11)
    page.keyboard.press("Enter")
    expect(page.locator("#details h3")).to_have_text("SHIP 1")
    page.keyboard.press("Escape")
    expect(page.locator("#details")).to_be_hidden()


def test_on_a_phone_the_map_stays_in_sight_and_time_labels_keep_apart(page, show, fleet, with_events):
    page.set_viewport_size({"width": 390, "height": 720})
    show(with_events(fleet, (50, "gone_dark", {"track_id": 3})), land=False)
    for name in ("SHIP 18 goes dark", "SHIP 4"):
        page.get_by_role("button", name=name).tap()
        for part in ("#map", "#details"):
            expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
        assert page.locator("#map").bounding_box()["height"] > 300
        page.get_by_role("button", name="Close the details").tap()
    boxes = [label.bounding_box() for label in page.locator(".ticks span").all()]
    assert len(boxes) > 1
    assert all(left["x"] + left["width"] < right["x"] for left, right in pairwise(boxes))


def test_voyages_open_where_most_are_under_way_and_not_as_the_last_ends(page, show, make_tracks):
    counts = [20] * 95 + [15, 10, 5, 2, 1]
    show([make_tracks(n, np.full(count, 50), np.arange(count) / 100) for n, count in enumerate(counts)], land=False)
    expect(page.locator("#clock")).to_have_text("2024-06-01 12:15:40")


def test_a_click_on_a_trail_gives_that_points_time_and_speed_and_the_voyage(page, show, harbour):
    show([replace(tracks, velocity=np.tile([n / 10, 0], (3, 1))) for n, tracks in enumerate(harbour)], land=False)
    page.locator("#map").click(position=pixel_of(page, 50.0, -1 + 0.0007 * 20.55))
    details = listed(page, "#details")
    assert details["At this point"] in [f"12:03:2{second}, 4.0 kn" for second in (4, 5, 6)]
    assert (details["Speed"], details["Distance"]) == ("11.7 kn", "2.9 km")
    expect(page.locator("#speeds figcaption")).to_have_text("Speed, up to 11.7 kn")
    filled = "path => [[100, -0.9], [100, -1.1], [500, -4.9]].map(([x, y]) => path.isPointInFill(new DOMPoint(x, y)))"
    assert page.locator("#speeds path").evaluate(filled) == [True, False, True]


def test_a_reload_keeps_the_view_of_the_same_file_only(page, show, harbour, fleet):
    show(harbour, land=False)
    page.get_by_role("button", name="Zoom out").click()
    page.get_by_role("button", name="FERRY").click()
    page.get_by_label("Unidentified").uncheck()
    page.locator("#time").fill("200")
    zoom = zoom_of(page)
    page.reload()
    expect(page.locator("#details h3")).to_have_text("FERRY")
    expect(page.locator("#clock")).to_have_text("2024-06-01 12:03:20")
    expect(page.get_by_label("Unidentified")).not_to_be_checked()
    assert zoom_of(page) == zoom
    show(fleet, land=False)
    expect(page.locator("#details")).to_be_hidden()
