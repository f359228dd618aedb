"""What a page shows."""

import pytest

expect = pytest.importorskip("playwright.sync_api").expect

BLUE, ORANGE, RED, PURPLE = [0x16, 0x60, 0xB8], [0xE6, 0x7E, 0x00], [0xD1, 0x11, 0x4B], [0xA2, 0x1C, 0xAF]
PIXELS = """([lat, lon, side, canvas]) => {
  const { x, y } = view.chart.map.latLngToContainerPoint([lat, lon]);
  return [...view.chart[canvas].getContext("2d").getImageData(x - (side >> 1), y - (side >> 1), side, side).data];
}"""


def pixel_of(page, lat, lon):
    """Where Leaflet puts a position, which is where a base map would show it."""
    return page.evaluate("at => view.chart.map.latLngToContainerPoint(at)", [lat, lon])


def pixels(page, lat, lon, side=1, canvas="canvas"):
    """Red, green, blue and opacity of each in a square."""
    values = page.evaluate(PIXELS, [lat, lon, side, canvas])
    return [values[start : start + 4] for start in range(0, len(values), 4)]


def colour_at(page, lat, lon, canvas="canvas"):
    return pixels(page, lat, lon, 1, canvas)[0][:3]


def inked(page, lat, lon, colour=None, side=13):
    """Whether something is drawn there, or something of about that colour."""
    solid = [pixel[:3] for pixel in pixels(page, lat, lon, side) if pixel[3] > 100]
    return any(colour is None or pixel == pytest.approx(colour, abs=25) for pixel in solid)


def listed(page, where):
    names, values = (page.locator(f"{where} {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def zoom_of(page):
    return page.evaluate("view.chart.map.getZoom()")
