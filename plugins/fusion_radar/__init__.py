"""Anonymous plots in tables, from files and live feeds: a radar's, a camera's bearings, or those in an image."""

import fusion
from fusion_radar.bearings import Bearings
from fusion_radar.snapshot import Snapshot
from fusion_radar.source import RadarCsv


@fusion.hookimpl
def fusion_sources() -> dict[str, type[fusion.Source]]:
    return {"radar-csv": RadarCsv, "bearings": Bearings, "snapshot": Snapshot}
