"""Remake docs/demo.png, a screenshot of the demo's page. It needs Chromium and the `test` extra."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from fusion_sim.commands import demo

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "demo.png"
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    demo(Path(folder))
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.goto(Path(folder, "map.html").as_uri())
    page.screenshot(path=PICTURE)
    print(f"Wrote {PICTURE}")
