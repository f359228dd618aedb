"""The page: a picture as JSON, with Leaflet and this folder's files inlined."""

import base64
import hashlib
import html
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from fusion import Event
from fusion_map.picture import KINDS, Cloud, Picture, Series, headline
from fusion_map.shore import COARSE, FINENESS, Bounds, boxes, sheet
from fusion_map.sites import Site

SCRIPTS = ("text.js", "run.js", "ground.js", "chart.js", "panel.js", "events.js", "timeline.js", "app.js")
DECIMALS = {
    "lat": 6,
    "lon": 6,
    "speed_mps": 2,
    "course_deg": 0,
    "position_std_m": 0,
    "existence": 2,
    "identity_probability": 2,
    "status": 0,
}


Shore = tuple[tuple[Bounds, ...], tuple[bool | Path, ...]]
"""Which land a page shows: its boxes, and its coastlines."""


def shore_of(picture: Picture, land: bool | Path | None) -> Shore:
    lands = picture.lands(land)
    return boxes(picture.focus(), picture.bounds()) if lands else (), lands


def shore_json(shore: Shore) -> str:
    def ring(points: np.ndarray) -> dict[str, Any]:
        return {"lon": _rounded(points[:, 0], 5), "lat": _rounded(points[:, 1], 5)}

    areas, lands = shore
    sheets = [sheet(bounds, lands, FINENESS if number else COARSE) for number, bounds in enumerate(areas)]
    return _script_safe([one._asdict() | {"lands": [list(map(ring, rings)) for rings in one.lands]} for one in sheets])


def as_json(picture: Picture, shore_name: str = "") -> str:
    """Times are seconds from `start`. A live map fetches the shore again whenever its name changes."""
    rows = picture.rows
    track_ids, firsts = np.unique(rows["track_id"], return_index=True)
    numbers = {name: _rounded(rows[name], decimals) for name, decimals in DECIMALS.items()}
    statuses = {number: picture.statuses[number] for number in np.unique(rows["status"]).tolist()}

    def seconds(points: np.ndarray) -> dict[str, Any]:
        return {"time": _rounded(points["time"] - picture.start, 3)}

    def cloud(layer: Cloud) -> dict[str, Any]:
        places = {name: _rounded(layer.points[name], 5) for name in ("lat", "lon")}
        return layer._asdict() | {"points": places | seconds(layer.points)}

    def graph(series: Series) -> dict[str, Any]:
        return series._asdict() | {"values": _rounded(series.values, 2)}

    def site(one: Site) -> dict[str, Any]:
        path = one.path()
        places = {name: _rounded(path[name], 6) for name in ("lat", "lon")}
        limits = {"range": one.description["range"], "polygon": _rounded(one.polygon(), 6)}
        return {"name": one.name, "colour": one.colour, "path": places | seconds(path)} | limits

    def event(one: Event) -> dict[str, Any]:
        title, colour = headline(one)
        facts = {key: getattr(one, key) for key in ("id", "lat", "lon", "track_id", "evidence")}
        return facts | {"time": round(one.time - picture.start, 3), "title": title, "colour": colour}

    content = {
        "start": picture.start,
        "duration": round(picture.end - picture.start, 3),
        "step": picture.step,
        "bounds": picture.bounds(),
        "focus": picture.focus(),
        "kinds": [{"name": name, "colour": colour} for name, colour in KINDS.items()],
        "trackIds": track_ids.tolist(),
        "firsts": [*firsts.tolist(), len(rows)],
        "rows": numbers | seconds(rows),
        "statuses": {number: status._asdict() | {"kind": status.kind} for number, status in statuses.items()},
        "clouds": [cloud(layer) for layer in picture.clouds],
        "truth": picture.truth and cloud(picture.truth),
        "binWidth": picture.bin_width,
        "trackCounts": [graph(series) for series in picture.track_counts],
        "sourceCounts": [graph(series) for series in picture.source_counts],
        "sites": [site(one) for one in picture.sites],
        "events": [event(one) for one in picture.events],
        "totalEvents": picture.total_events,
        "shoreName": shore_name,
        "scores": picture.scores,
        "note": picture.note,
    }
    return _script_safe(content)


def _script_safe(content: Any) -> str:
    return json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")


def page(content: str, tiles: str | None, attribution: str, shore: str = "[]", live: bool = False) -> str:
    """The whole page around what `as_json` and `shore_json` gave."""
    leaflet, own = files("xstatic.pkg.leaflet") / "data", files(__name__)
    library = (leaflet / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0]
    script = "\n".join([library, *((own / name).read_text("utf-8") for name in SCRIPTS)])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # The browser itself then refuses any other script, and any request but for tiles and live updates.
    policy = [
        "default-src 'none'",
        f"script-src 'sha256-{digest}'",
        "style-src 'unsafe-inline'",
        "img-src data:" + (" http: https:" if tiles else ""),
        "connect-src " + ("'self'" if live else "'none'"),
    ]
    options = {"tiles": tiles, "attribution": html.escape(attribution), "live": live}  # Leaflet takes a credit as HTML
    return Template((own / "page.html").read_text("utf-8")).substitute(
        policy="; ".join(policy),
        style=(leaflet / "leaflet.css").read_text("utf-8") + (own / "page.css").read_text("utf-8"),
        options=html.escape(json.dumps(options)),
        content=content,
        shore=shore,
        script=script,
    )


def _rounded(values: np.ndarray, decimals: int) -> list[Any]:
    rounded = np.nan_to_num(values.astype(float)).round(decimals)
    return (rounded if decimals else rounded.astype(np.int64)).tolist()
