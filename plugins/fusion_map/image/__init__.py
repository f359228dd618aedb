"""The picture as a PNG: the page's map at the end of the run, and its counts."""

import textwrap
import warnings
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates, style
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fusion import Event
from fusion_map.activities import COLOURS as ACTIVITIES
from fusion_map.happenings import headline
from fusion_map.image.chart import COLOURS, FAINT, INK, RED, RULE, SHIP, Chart
from fusion_map.image.ground import MAST, SEA, plain
from fusion_map.image.overlays import (
    ACTIVITY_SIZES,
    draw_activities,
    draw_alarms,
    draw_claims,
    draw_clutter,
    draw_zones,
)
from fusion_map.picture import KINDS, Picture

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
LINE = 0.018  # of the list of events, as a share of the image's height
MOST_SOURCES = 8  # in the legend


def save_image(picture: Picture, path: Path, land: bool | Path | None = None) -> None:
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(INCHES_WIDE, INCHES_HIGH), dpi=130)
        figure.text(LEFT, 0.96, "Traffic picture", size=14, weight="bold")
        figure.text(LEFT + 0.145, 0.96, _caption(picture), size=10, color=FAINT)
        present = picture.rows[picture.rows["time"] == picture.end]
        chart = Chart(figure.add_axes((LEFT, BOTTOM, WIDTH, HEIGHT), facecolor=SEA), picture)
        chart.draw_ground(picture.lands(land))
        draw_clutter(chart, picture)
        draw_zones(chart, picture)
        chart.draw_history()
        draw_activities(chart, picture)
        draw_claims(chart, present)
        draw_alarms(chart, picture, present)
        chart.draw_targets(present)
        chart.draw_events(_draw_legend(figure, picture, present))
        _draw_counts(figure, picture)
        figure.savefig(path, format="png")


def _caption(picture: Picture) -> str:
    start, end = (f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}" for time in (picture.start, picture.end))
    count = len(np.unique(picture.rows["track_id"]))
    tracks = f"{count:,} track{'s' * (count != 1)}"
    return f"{start} to {end.removeprefix(start[:11])} UTC · {tracks}" if picture.start else tracks


def _draw_legend(figure: Figure, picture: Picture, present: np.ndarray) -> list[Event]:
    """All that stands beside the map. Returns the events that there was room to list."""
    counts = np.bincount(picture.kinds[present["status"]], minlength=len(KINDS))
    symbols: list[dict[str, Any]] = [
        {"marker": SHIP, "ms": 10},
        {"marker": "D"},
        {"marker": "o", "ms": 12, "mfc": RED + "30"},
        {"marker": "s", "ms": 5, "ls": ""},
    ]
    handles = [Line2D([], [], color=colour, **symbol) for colour, symbol in zip(COLOURS, symbols, strict=True)]
    sensors = {site.name for site in picture.sites}
    clouds = picture.clouds[:MOST_SOURCES]
    for cloud in clouds:
        symbol: dict[str, Any] = MAST if cloud.name in sensors else {"marker": ".", "ls": ""}
        handles.append(Line2D([], [], color=cloud.colour, **symbol))
    labels = [f"{name}: {count:,} at the end" for name, count in zip(KINDS, counts, strict=True)]
    labels += [f"{plain(cloud.name)}: {cloud.total:,}" for cloud in clouds]
    for kind, count in Counter(one.kind for one in picture.activities).items():
        handles.append(Line2D([], [], marker="o", ls="", ms=ACTIVITY_SIZES[kind], mfc="white", mec=ACTIVITIES[kind]))
        labels.append(f"{kind.title()}s: {count:,}")
    left = LEFT + WIDTH + 0.012
    legend = figure.legend(
        handles, labels, loc="upper left", bbox_to_anchor=(left - 0.008, BOTTOM + HEIGHT), labelspacing=0.7
    )
    lines = [textwrap.fill(f"{name}: {value}", 34) for name, value in picture.scores.items()]
    if lines:
        lines.insert(0, "AGAINST TRUTH")
    if picture.note:
        lines += ["", *textwrap.wrap(picture.note, 34)]
    notes = figure.text(left, BOTTOM, "\n".join(lines), size=8, linespacing=1.6, va="bottom")
    top = legend.get_window_extent().y0 / figure.bbox.height - 0.01
    room = top - notes.get_window_extent().y1 / figure.bbox.height
    listed, text = _latest_events(picture, int(room / LINE) - 2)
    figure.text(left, top, text, size=6.5, linespacing=1.6, va="top")
    return listed


def _latest_events(picture: Picture, room: int) -> tuple[list[Event], str]:
    """Those that fit in so many lines, and their list."""
    lines: list[str] = []
    listed = 0
    for event in picture.events[::-1]:
        text = f"{event.id}  {datetime.fromtimestamp(event.time, UTC):%H:%M:%S}  {plain(headline(event)[0], 50)}"
        wrapped = textwrap.wrap(text, 43, subsequent_indent="      ")
        if len(lines) + len(wrapped) > room:
            break
        lines = wrapped + lines
        listed += 1
    title = "EVENTS" + (f", THE LAST {listed} OF {picture.total_events:,}" if listed < picture.total_events else "")
    return (picture.events[-listed:], "\n".join([title, *lines])) if listed else ([], "")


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
        sources.stairs(series.values, times, color=series.colour, baseline=None, label=" " + plain(series.name))
        sources.set_ylabel("By source" if series.unit == "tracks" else "A minute")
    if picture.source_counts:
        sources.legend(loc="lower left", bbox_to_anchor=(1.005, -0.2))
    sources.set(xlim=(times[0], times[-1]), ylim=(0, None))
    locator = dates.AutoDateLocator(UTC)
    formatter = dates.ConciseDateFormatter(locator, UTC, show_offset=False)
    sources.xaxis.set(major_locator=locator, major_formatter=formatter)
    tracks.tick_params(labelbottom=False)
