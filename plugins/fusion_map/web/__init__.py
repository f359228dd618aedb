"""The page: a picture as JSON, with Leaflet and this folder's files inlined."""

import base64
import hashlib
import html
import json
from importlib.resources import files
from string import Template

from fusion_map.web.content import Shore, as_json, shore_json, shore_of

__all__ = ["Shore", "as_json", "page", "shore_json", "shore_of", "worker"]

SCRIPTS = "text run ground overlays history targets chart panel details lists timeline memory link app"


def worker() -> str:
    return (files(__name__) / "worker.js").read_text("utf-8")


def page(content: str, tiles: str | None, attribution: str, shore: str = "[]", live: bool = False) -> str:
    """The whole page around what `as_json` and `shore_json` gave."""
    leaflet, own = files("xstatic.pkg.leaflet") / "data", files(__name__)
    library = (leaflet / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0]
    script = "\n".join([library, *((own / f"{name}.js").read_text("utf-8") for name in SCRIPTS.split())])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # The browser itself then refuses any other script, and any request but for tiles and live updates.
    policy = [
        "default-src 'none'",
        f"script-src 'sha256-{digest}'",
        "style-src 'unsafe-inline'",
        "img-src data:" + (" http: https:" if tiles else ""),
        *(f"{kind}-src '{'self' if live else 'none'}'" for kind in ("connect", "worker")),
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
