"""What lies under the traffic in an image: the land, and each sensor's place and coverage."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from fusion_map.image.projection import Projection, latitude, mercator
from fusion_map.picture import WATER
from fusion_map.shore import Sheet
from fusion_map.sites import Site

LAND, SHORE, SEA = "#f1ead6", "#b3a683", "#edf4f9"
VISIBLE = 13  # points across water that shows from under the trails on it
HALO = [withStroke(linewidth=2, foreground="white")]
MAST = {"marker": "^", "ms": 9, "mfc": "white", "mew": 1.6, "ls": ""}


def plain(text: str, most: int = 24) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text[:most])


def draw_land(plane: Projection, sheet: Sheet) -> None:
    for rings in sheet.lands:
        outline = Path.make_compound_path(*(Path(np.c_[ring[:, 0], mercator(ring[:, 1])]) for ring in rings))
        plane.axes.add_artist(PathPatch(outline, facecolor=LAND, edgecolor=SHORE, lw=0.6, zorder=0.2))


def draw_water(plane: Projection, legs: list[np.ndarray]) -> None:
    """Over the land, along lines on which ships have sailed."""
    view = plane.axes.viewLim
    points = 72 * plane.axes.bbox.width / plane.axes.figure.dpi / view.width  # to a degree
    least, most = np.array(WATER) * plane.metre(latitude(view.intervaly.mean())) * points
    width = np.clip(VISIBLE, least, most)
    water = LineCollection(legs, colors=SEA, linewidths=width, capstyle="round", zorder=0.3)
    plane.axes.add_collection(water, autolim=False)


def draw_site(plane: Projection, site: Site, label: str) -> None:
    axes = plane.axes
    limits = [Path(plane.outline(points)) for points in (site.circle(), site.polygon()) if len(points)]
    for limit, other in zip(limits, limits[::-1], strict=True):  # it sees what is both in range and in its polygon
        line = axes.add_artist(PathPatch(limit, fill=False, edgecolor=site.colour, lw=0.9, ls=(0, (6, 4)), zorder=1))
        if other is not limit:
            line.set_clip_path(other, axes.transData)
    wake = plane.place(site.path())
    axes.plot(*wake.T, color=site.colour, lw=1.6, zorder=2.5)
    axes.plot(*wake[-1], color=site.colour, zorder=6, **MAST)  # type: ignore[arg-type]
    text = axes.annotate(label, wake[-1], (0, 8), textcoords="offset points", ha="center", size=7.5)
    text.set(color=site.colour, weight="bold", path_effects=HALO, zorder=6)
