"""The page: a picture as JSON, with Leaflet and this folder's files inlined."""

import base64
import hashlib
import html
import json
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from fusion_map.picture import KINDS, Cloud, Picture, Series

SCRIPTS = ("text.js", "run.js", "chart.js", "panel.js", "timeline.js", "app.js")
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


def as_json(picture: Picture) -> str:
    """Times are seconds from `start`. It is safe inside a script element."""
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
        "scores": picture.scores,
        "note": picture.note,
    }
    return json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")


def page(content: str, tiles: str | None, attribution: str, live: bool = False) -> str:
    """The whole page around what `as_json` gave."""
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
        script=script,
    )


def _rounded(values: np.ndarray, decimals: int) -> list[Any]:
    rounded = np.nan_to_num(values.astype(float)).round(decimals)
    return (rounded if decimals else rounded.astype(np.int64)).tolist()
