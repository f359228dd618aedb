"""Decoded reports from CSV files: AIS archives, OpenSky, or any other reporting system."""

import fusion
from fusion_reports.source import ReportsCsv


@fusion.hookimpl
def fusion_sources() -> dict[str, type[fusion.Source]]:
    return {"reports-csv": ReportsCsv}
