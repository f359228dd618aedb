"""Radar and lidar plots from CSV files and live feeds."""

import fusion
from fusion_radar.source import RadarCsv


@fusion.hookimpl
def fusion_sources() -> dict[str, type[fusion.Source]]:
    return {"radar-csv": RadarCsv}
