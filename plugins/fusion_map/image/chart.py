"""The map in an image."""

from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Bbox

from fusion import Event
from fusion_map.happenings import headline
from fusion_map.image.ground import HALO, draw_land, draw_site, draw_water, plain
from fusion_map.image.projection import Projection, latitude, mercator
from fusion_map.picture import KINDS, Picture
from fusion_map.shore import sheet
from fusion_map.step import GONE_DARK, STATIONARY, UNIDENTIFIED, doubtful
from fusion_map.thinning import METRES_PER_DEGREE, wrap

INK, FAINT, RULE = "#17293a", "#5c6f80", "#d9e1e8"
COLOURS = list(KINDS.values())
RED = COLOURS[GONE_DARK]
LABEL_COLOURS = (INK, "#9a5200", RED)
DIAMOND, DOT, SQUARE = -1, -2, -3  # shapes; any other is a ship's course
SHIP = [(0, 9), (6, -7), (0, -4), (-6, -7), (0, 9)]
UNDER_WAY = 0.26  # metres a second: half a knot
BUSY = 30  # targets, beyond which ships at rest have no labels
DOUBTFUL = "73"  # the opacity of a doubtful track, in hexadecimal
CROWD = 150  # more targets than this get small symbols, and labels only if gone dark


class Chart(Projection):
    def __init__(self, axes: Axes, picture: Picture) -> None:
        self.picture = picture
        south, west, north, east = picture.focus() or (-60, -150, 60, 150)
        low, high, shape = mercator(south), mercator(north), axes.bbox.width / axes.bbox.height
        super().__init__(axes, (west + east) / 2)
        y = (low + high) / 2
        half = 0.55 * max(high - low, (east - west) / shape, 0.003)
        left, right = self.middle - half * shape, self.middle + half * shape
        lons = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(left, right)
        lats = np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(latitude(y - half), latitude(y + half)))
        lats = lats[abs(lats) < 89.9]
        axes.set_xticks(lons, [f"{abs(lon):.8g}°{'EW'[int(lon < 0)]}" for lon in wrap(np.array(lons)).round(6)])
        axes.set_yticks(mercator(lats), [f"{abs(lat):.8g}°{'NS'[int(lat < 0)]}" for lat in lats.round(6)])
        axes.set(xlim=(left, right), ylim=(y - half, y + half), axisbelow=True)
        axes.grid(color=RULE)
        self._draw_scale((right - left) * METRES_PER_DEGREE * np.cos(np.radians(latitude(y))))

    def _draw_scale(self, width: float) -> None:
        power = 10 ** np.floor(np.log10(width / 6))
        metres = max(n * power for n in (1, 2, 5) if n * power <= width / 6)
        corner = self.axes.transAxes
        self.axes.plot([0.98 - metres / width, 0.98], [0.025, 0.025], "|-", color=INK, lw=1.2, transform=corner)
        label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        self.axes.text(0.98 - metres / width / 2, 0.035, label, ha="center", transform=corner)

    def draw_ground(self, lands: tuple[bool | Path, ...]) -> None:
        (west, low), (east, high) = self.axes.viewLim.padded(0.01 * self.axes.viewLim.height).get_points().tolist()
        land = sheet((latitude(low), west, latitude(high), east), lands if self.picture.start else (), 3000)
        draw_land(self, land)
        if land.lands:
            afloat = self.picture.afloat()
            draw_water(self, self._lines(afloat[:-1] & afloat[1:]))
        self.axes.text(
            1,
            1.008,
            land.credit and f"Coastline {land.credit}",
            ha="right",
            size=7,
            color=FAINT,
            transform=self.axes.transAxes,
        )
        for site in self.picture.sites:
            draw_site(self, site, plain(site.name) if len(self.picture.sites) < 30 else "")

    def draw_events(self, events: list[Event]) -> None:
        """Each where it happened, by its number in the list."""
        for event in events:
            if event.lat is not None and event.lon is not None:
                at = self.at(event.lat, event.lon)
                ring = {"boxstyle": "circle,pad=0.2", "fc": "white", "ec": headline(event)[1], "lw": 1}
                pin = {"arrowstyle": "-", "color": ring["ec"], "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
                mark = self.axes.annotate(str(event.id), at, (-10, 14), textcoords="offset points", arrowprops=pin)
                mark.set(ha="center", va="center", size=6.5, bbox=ring, zorder=3.5)

    def draw_history(self) -> None:
        for cloud in self.picture.clouds:
            size, alpha = (2.5, 0.35) if len(cloud.points) > 2000 else (4, 0.5)
            x, y = self.place(cloud.points).T
            self.axes.scatter(x, y, s=size, c=cloud.colour, alpha=alpha, linewidths=0)
        rows = self.picture.rows
        kinds = self.picture.kinds[rows["status"]]
        width = 0.5 if len(np.unique(rows["track_id"])) > 2 * CROWD else 1.3
        unsure = doubtful(rows) | self.picture.where(lambda one: "coasting" in one.flags or "over_land" in one.flags)
        for (kind, colour), faint in product(enumerate(COLOURS), (True, False)):
            lines = self._lines(((kinds == kind) & (unsure == faint))[:-1])  # a leg is as the row at which it starts
            trails = LineCollection(lines, colors=colour, linewidths=width, alpha=0.3 if faint else 0.95)
            self.axes.add_collection(trails, autolim=False)

    def _lines(self, wanted: np.ndarray) -> list[np.ndarray]:
        """The unbroken runs of those legs, each from a row to the next of its track, that are wanted."""
        rows = self.picture.rows
        at = self.place(rows)
        joined = (np.diff(rows["track_id"]) == 0) & (abs(np.diff(at[:, 0])) < 180)
        edges = np.flatnonzero(np.diff(joined & wanted, prepend=False, append=False))
        return [at[first : last + 1] for first, last in edges.reshape(-1, 2)]

    def draw_targets(self, rows: np.ndarray) -> None:
        inside = np.array([self.axes.viewLim.contains(*at) for at in self.place(rows)], bool)
        if not inside.all():
            note = f"Targets out of view: {np.count_nonzero(~inside):,}"
            self.axes.text(0.012, 0.018, note, color=FAINT, transform=self.axes.transAxes)
        rows = rows[inside]
        at, kinds, moving = self.place(rows), self.picture.kinds[rows["status"]], rows["speed_mps"] >= UNDER_WAY
        crowded = len(rows) > CROWD
        x, y = at[kinds == GONE_DARK].T
        self.axes.scatter(x, y, s=200, color=RED + "30", edgecolors=RED, zorder=3)
        # One call for each shape, so courses go in tens of degrees.
        shapes = np.select(
            [kinds == UNIDENTIFIED, kinds == STATIONARY, ~moving],
            [DIAMOND, SQUARE, DOT],
            np.round(rows["course_deg"], -1),
        )
        fills = np.char.add(np.array(COLOURS)[kinds], np.where(doubtful(rows), DOUBTFUL, "ff"))
        for shape in np.unique(shapes):
            ship = MarkerStyle(SHIP, transform=Affine2D().rotate_deg(-shape))  # type: ignore[arg-type]
            marker, size = {DIAMOND: ("D", 36), SQUARE: ("s", 22), DOT: ("o", 30)}.get(shape, (ship, 110))
            colours = fills[shapes == shape]
            x, y = at[shapes == shape].T
            self.axes.scatter(x, y, size / (1 + 2 * crowded), colours, marker=marker, ec="white", lw=0.6, zorder=4)
        order = np.lexsort((~moving, -kinds))
        notable = (kinds == GONE_DARK) | np.isfinite(rows["claimed_lat"])
        dull = crowded | (kinds == STATIONARY) | (len(rows) > BUSY) & (~moving | doubtful(rows))
        order = order[(notable | ~dull)[order]][:CROWD]
        self._draw_labels(rows[order], at[order])

    def _draw_labels(self, rows: np.ndarray, places: np.ndarray) -> None:
        """In order of priority, each on whichever side is free."""
        taken = [Bbox([at - 5, at + 5]) for at in self.axes.transData.transform(places)]
        taken += [text.get_window_extent().padded(3) for text in self.axes.texts]
        for row, at in zip(rows, places, strict=True):
            status = self.picture.statuses[row["status"]]
            text = plain(status.name or status.identity or f"Track {row['track_id']}") + "?" * bool(doubtful(row))
            colour = LABEL_COLOURS[status.kind]
            east, west = ((9, -3), "left"), ((-9, -3), "right")
            beside = (west, east) if row["course_deg"] > 180 else (east, west)  # off its trail
            for offset, side in (*beside, ((0, 9), "center"), ((0, -15), "center")):
                label = self.axes.annotate(text, at, offset, textcoords="offset points", ha=side, size=7, color=colour)
                label.set(path_effects=HALO, zorder=5)
                box = label.get_window_extent()
                if self.axes.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                    taken.append(box)
                    break
                label.remove()
