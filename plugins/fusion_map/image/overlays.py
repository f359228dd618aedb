"""What a watch is about, in an image: zones and activities; and dense clutter, false claims and alarms at the end."""

import numpy as np
import shapely
from matplotlib.patches import Circle, PathPatch
from matplotlib.path import Path

from fusion_map.activities import COLOURS
from fusion_map.happenings import PURPLE, Alarms, headline
from fusion_map.image.ground import HALO, plain
from fusion_map.image.projection import Projection
from fusion_map.picture import Picture

CLUTTER = "#3f9b8538"
ACTIVITY_SIZES = {"stop": 6, "encounter": 11, "gap": 3.5}


def draw_zones(plane: Projection, picture: Picture) -> None:
    for name, rings in picture.zones.items():
        outlines = [plane.outline(np.array(ring)) for ring in rings]
        plane.axes.add_artist(PathPatch(_even_odd(outlines), fc=PURPLE + "12", ec=PURPLE, lw=1, zorder=0.8))
        top = outlines[0][outlines[0][:, 1].argmax()]
        label = plane.axes.annotate(plain(name), top, (0, 3), textcoords="offset points", size=7, color=PURPLE)
        label.set(path_effects=HALO)


def _even_odd(outlines: list[np.ndarray]) -> Path:
    """Matplotlib leaves a hole only where a ring runs against the one around it."""
    shapes = [shapely.Polygon(outline) for outline in outlines]
    paths = []
    for outline, shape in zip(outlines, shapes, strict=True):
        hole = sum(other.contains_properly(shape) for other in shapes) % 2 == 1
        paths.append(Path(outline[::-1] if shape.exterior.is_ccw == hole else outline))
    return Path.make_compound_path(*paths)


def draw_clutter(plane: Projection, picture: Picture) -> None:
    circles = [circle for time, some in picture.clutter if time >= picture.end - picture.step for circle in some]
    if circles:
        discs = [Path.circle(plane.at(lat, lon), metres * plane.metre(lat)) for lat, lon, metres in circles]
        plane.axes.add_artist(PathPatch(Path.make_compound_path(*discs), fc=CLUTTER, lw=0, zorder=0.7))


def draw_claims(plane: Projection, present: np.ndarray) -> None:
    for row in present[np.isfinite(present["claimed_lat"])]:
        x, y = np.c_[plane.at(row["lat"], row["lon"]), plane.at(row["claimed_lat"], row["claimed_lon"])]
        plane.axes.plot(x, y, "--", marker="X", markevery=[1], ms=8, mfc="white", color=PURPLE, lw=1)


def draw_alarms(plane: Projection, picture: Picture, present: np.ndarray) -> None:
    for alarm in Alarms(picture.events).standing:
        colour = headline(alarm)[1]
        ships = present[np.isin(present["track_id"], [alarm.track_id or -1, alarm.other_track_id or -1])]
        plane.axes.plot(*plane.place(ships).T, "o-", ms=17, mfc="none", color=colour, lw=1.3, zorder=3)
        lat, lon = (alarm.lat, alarm.lon) if alarm.track_id is None else (alarm.other_lat, alarm.other_lon)
        if alarm.radius_m and lat is not None and lon is not None:
            ring = Circle(plane.at(lat, lon), alarm.radius_m * plane.metre(lat), fill=False, ec=colour, ls=":")
            plane.axes.add_artist(ring)


def draw_activities(plane: Projection, picture: Picture) -> None:
    for one in picture.activities:
        ends = [(one.lat, one.lon), (one.end_lat, one.end_lon)][: 1 + (one.end_lat is not None)]
        x, y = plane.outline(np.array(ends, float)).T
        plane.axes.plot(
            x, y, "o", zorder=2.8, ms=ACTIVITY_SIZES[one.kind], mfc="white", color=COLOURS[one.kind], mew=1.4
        )
