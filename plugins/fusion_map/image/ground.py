"""What lies under the traffic in an image: the land, and each sensor's place and coverage."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from fusion_map.shore import Sheet
from fusion_map.sites import Site
from fusion_map.thinning import wrap

LAND, SHORE = "#f1ead6", "#b3a683"
HALO = [withStroke(linewidth=2, foreground="white")]
MAST = {"marker": "^", "ms": 9, "mfc": "white", "mew": 1.6, "ls": ""}

Mercator = Callable[[np.ndarray], np.ndarray]


def draw_land(axes: Axes, sheet: Sheet, mercator: Mercator) -> None:
    for rings in sheet.lands:
        outline = Path.make_compound_path(*(Path(np.c_[ring[:, 0], mercator(ring[:, 1])]) for ring in rings))
        axes.add_artist(PathPatch(outline, facecolor=LAND, edgecolor=SHORE, lw=0.6, zorder=0.2))


def draw_site(axes: Axes, site: Site, middle: float, mercator: Mercator, label: str) -> None:
    _, lat, lon = site.places[-1]
    x = middle + wrap(np.array(lon - middle))
    y = mercator(np.array(lat))
    limits = [
        Path(np.c_[x + np.unwrap(wrap(points[:, 1] - lon), period=360), mercator(points[:, 0])])
        for points in (site.circle(), site.polygon())
        if len(points)
    ]
    for limit, other in zip(limits, limits[::-1], strict=True):  # it sees what is both in range and in its polygon
        line = axes.add_artist(PathPatch(limit, fill=False, edgecolor=site.colour, lw=0.9, ls=(0, (6, 4)), zorder=1))
        if other is not limit:
            line.set_clip_path(other, axes.transData)
    path = site.path()
    wake = x + wrap(path["lon"] - lon), mercator(path["lat"])
    axes.plot(*wake, ":", color=site.colour, lw=1, scalex=False, scaley=False)
    axes.plot(x, y, color=site.colour, zorder=3, scalex=False, scaley=False, **MAST)  # type: ignore[arg-type]
    text = axes.annotate(label, (float(x), float(y)), (0, 8), textcoords="offset points", ha="center", size=7.5)
    text.set(color=site.colour, weight="bold", path_effects=HALO)
