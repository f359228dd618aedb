"""The picture as a PNG: the page's map at the end of the run, and its counts."""

import textwrap
import warnings
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates, style
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D, Bbox

from fusion_map.picture import KINDS, Picture
from fusion_map.step import GONE_DARK, UNIDENTIFIED
from fusion_map.thinning import METRES_PER_DEGREE, wrap

INK, FAINT, RULE, SEA = "#17293a", "#5c6f80", "#d9e1e8", "#edf4f9"
STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # a name may hold a dollar sign
    "text.color": INK,
    "axes.edgecolor": RULE,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "legend.frameon": False,
}
INCHES_WIDE, INCHES_HIGH = 12.0, 8.5
LEFT, BOTTOM, WIDTH, HEIGHT = 0.075, 0.235, 0.735, 0.705  # of the map, as shares of the image
COLOURS = list(KINDS.values())
RED = COLOURS[GONE_DARK]
LABEL_COLOURS = (INK, "#9a5200", RED)
DIAMOND, DOT = -1, -2  # shapes; any other is a ship's course
SHIP = [(0, 9), (6, -7), (0, -4), (-6, -7), (0, 9)]
UNDER_WAY = 0.26  # metres a second: half a knot
CROWD = 150  # more targets than this get small symbols, and labels only if gone dark


def save_image(picture: Picture, path: Path) -> None:
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(INCHES_WIDE, INCHES_HIGH), dpi=130)
        figure.text(LEFT, 0.96, "Traffic picture", size=14, weight="bold")
        figure.text(LEFT + 0.145, 0.96, _caption(picture), size=10, color=FAINT)
        present = picture.rows[picture.rows["time"] == picture.end]
        chart = _Chart(figure.add_axes((LEFT, BOTTOM, WIDTH, HEIGHT), facecolor=SEA), picture)
        chart.draw_history()
        chart.draw_targets(present)
        _draw_legend(figure, picture, present)
        _draw_counts(figure, picture)
        figure.savefig(path, format="png")


def _caption(picture: Picture) -> str:
    start, end = (f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}" for time in (picture.start, picture.end))
    count = len(np.unique(picture.rows["track_id"]))
    tracks = f"{count:,} track{'s' * (count != 1)}"
    return f"{start} to {end.removeprefix(start[:11])} UTC · {tracks}" if picture.start else tracks


def _mercator(lat: Any) -> Any:
    return np.degrees(np.arctanh(np.sin(np.radians(np.clip(lat, -89.9, 89.9)))))


def _latitude(y: Any) -> Any:
    return np.degrees(np.arcsin(np.tanh(np.radians(y))))


def _plain(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text[:24])


class _Chart:
    """Mercator, in degrees of longitude, about the middle of the data."""

    def __init__(self, axes: Axes, picture: Picture) -> None:
        self.axes, self.picture = axes, picture
        south, west, north, east = picture.focus() or (-60, -150, 60, 150)
        low, high, shape = _mercator(south), _mercator(north), WIDTH * INCHES_WIDE / (HEIGHT * INCHES_HIGH)
        self.middle, y = (west + east) / 2, (low + high) / 2
        half = 0.55 * max(high - low, (east - west) / shape, 0.003)
        left, right = self.middle - half * shape, self.middle + half * shape
        lons = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(left, right)
        lats = np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(_latitude(y - half), _latitude(y + half)))
        lats = lats[abs(lats) < 89.9]
        axes.set_xticks(lons, [f"{abs(lon):.8g}°{'EW'[int(lon < 0)]}" for lon in wrap(np.array(lons)).round(6)])
        axes.set_yticks(_mercator(lats), [f"{abs(lat):.8g}°{'NS'[int(lat < 0)]}" for lat in lats.round(6)])
        axes.set(xlim=(left, right), ylim=(y - half, y + half), axisbelow=True)
        axes.grid(color=RULE)
        self._draw_scale((right - left) * METRES_PER_DEGREE * np.cos(np.radians(_latitude(y))))

    def _draw_scale(self, width: float) -> None:
        power = 10 ** np.floor(np.log10(width / 6))
        metres = max(n * power for n in (1, 2, 5) if n * power <= width / 6)
        corner = self.axes.transAxes
        self.axes.plot([0.98 - metres / width, 0.98], [0.025, 0.025], "|-", color=INK, lw=1.2, transform=corner)
        label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
        self.axes.text(0.98 - metres / width / 2, 0.035, label, ha="center", transform=corner)

    def place(self, points: np.ndarray) -> np.ndarray:
        return np.stack([self.middle + wrap(points["lon"] - self.middle), _mercator(points["lat"])], axis=1)

    def draw_history(self) -> None:
        for cloud in self.picture.clouds:
            size, alpha = (2.5, 0.35) if len(cloud.points) > 2000 else (4, 0.5)
            x, y = self.place(cloud.points).T
            self.axes.scatter(x, y, s=size, c=cloud.colour, alpha=alpha, linewidths=0)
        rows = self.picture.rows
        at, status = self.place(rows), rows["status"][:-1]  # a line has the status of the row at which it starts
        kinds = self.picture.kinds[status]
        joined = (np.diff(rows["track_id"]) == 0) & (abs(np.diff(at[:, 0])) < 180)
        width = 0.5 if len(np.unique(rows["track_id"])) > 2 * CROWD else 1.3
        coasting = np.array(["coasting" in status.flags for status in self.picture.statuses], bool)[status]
        for (kind, colour), faint in product(enumerate(COLOURS), (True, False)):
            edges = np.flatnonzero(np.diff(joined & (kinds == kind) & (coasting == faint), prepend=False, append=False))
            lines = [at[first : last + 1] for first, last in edges.reshape(-1, 2)]
            trails = LineCollection(lines, colors=colour, linewidths=width, alpha=0.3 if faint else 0.95)
            self.axes.add_collection(trails, autolim=False)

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
        shapes = np.select([kinds == UNIDENTIFIED, ~moving], [DIAMOND, DOT], np.round(rows["course_deg"], -1))
        for shape in np.unique(shapes):
            ship = MarkerStyle(SHIP, transform=Affine2D().rotate_deg(-shape))  # type: ignore[arg-type]
            marker, size = {DIAMOND: ("D", 36), DOT: ("o", 30)}.get(shape, (ship, 110))
            colours = [COLOURS[kind] for kind in kinds[shapes == shape]]
            x, y = at[shapes == shape].T
            self.axes.scatter(x, y, size / (1 + 2 * crowded), colours, marker=marker, ec="white", lw=0.6, zorder=4)
        order = np.lexsort((~moving, -kinds))
        order = order[kinds[order] == GONE_DARK][:CROWD] if crowded else order
        self._draw_labels(rows[order], at[order])

    def _draw_labels(self, rows: np.ndarray, places: np.ndarray) -> None:
        """In order of priority, each on whichever side is free."""
        taken = [Bbox([at - 5, at + 5]) for at in self.axes.transData.transform(places)]
        for row, at in zip(rows, places, strict=True):
            status = self.picture.statuses[row["status"]]
            text = _plain(status.name or status.identity or f"Track {row['track_id']}")
            colour = LABEL_COLOURS[status.kind]
            east, west = ((9, -3), "left"), ((-9, -3), "right")
            beside = (west, east) if row["course_deg"] > 180 else (east, west)  # off its trail
            for offset, side in (*beside, ((0, 9), "center"), ((0, -15), "center")):
                label = self.axes.annotate(text, at, offset, textcoords="offset points", ha=side, size=7, color=colour)
                label.set(path_effects=[withStroke(linewidth=2, foreground="white")], zorder=5)
                box = label.get_window_extent()
                if self.axes.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                    taken.append(box)
                    break
                label.remove()


def _draw_legend(figure: Figure, picture: Picture, present: np.ndarray) -> None:
    counts = np.bincount(picture.kinds[present["status"]], minlength=len(KINDS))
    symbols: list[dict[str, Any]] = [
        {"marker": SHIP, "ms": 10},
        {"marker": "D"},
        {"marker": "o", "ms": 12, "mfc": RED + "30"},
    ]
    handles = [Line2D([], [], color=colour, **symbol) for colour, symbol in zip(COLOURS, symbols, strict=True)]
    handles += [Line2D([], [], color=cloud.colour, marker=".", ls="") for cloud in picture.clouds]
    labels = [f"{name}: {count:,} at the end" for name, count in zip(KINDS, counts, strict=True)]
    labels += [f"{_plain(cloud.name)}: {cloud.total:,}" for cloud in picture.clouds]
    left = LEFT + WIDTH + 0.012
    figure.legend(handles, labels, loc="upper left", bbox_to_anchor=(left - 0.008, BOTTOM + HEIGHT), labelspacing=1)
    lines = [textwrap.fill(f"{name}: {value}", 34) for name, value in picture.scores.items()]
    if lines:
        lines.insert(0, "AGAINST TRUTH")
    if picture.note:
        lines += ["", *textwrap.wrap(picture.note, 34)]
    figure.text(left, BOTTOM, "\n".join(lines), size=8, linespacing=1.6, va="bottom")


def _draw_counts(figure: Figure, picture: Picture) -> None:
    if picture.end == picture.start:
        return
    seconds = picture.start + picture.bin_width * np.arange(len(picture.track_counts[0].values) + 1)
    times = dates.date2num((1000 * seconds).astype("datetime64[ms]"))
    tracks = figure.add_axes((LEFT, 0.125, WIDTH, 0.065), ylabel="Tracks")
    sources = figure.add_axes((LEFT, 0.045, WIDTH, 0.065), sharex=tracks)
    totals = np.cumsum([series.values for series in picture.track_counts], axis=0)
    for total, colour in zip(totals[::-1], COLOURS[::-1], strict=True):
        tracks.stairs(total, times, fill=True, color=colour)
    for series in picture.source_counts:
        sources.stairs(series.values, times, color=series.colour, baseline=None, label=" " + _plain(series.name))
        sources.set_ylabel("By source" if series.unit == "tracks" else "A minute")
    if picture.source_counts:
        sources.legend(loc="lower left", bbox_to_anchor=(1.005, -0.2))
    sources.set(xlim=(times[0], times[-1]), ylim=(0, None))
    locator = dates.AutoDateLocator(UTC)
    formatter = dates.ConciseDateFormatter(locator, UTC, show_offset=False)
    sources.xaxis.set(major_locator=locator, major_formatter=formatter)
    tracks.tick_params(labelbottom=False)
