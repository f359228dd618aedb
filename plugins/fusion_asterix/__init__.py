"""ASTERIX: radar plots, ADS-B, multilateration and system tracks in; CAT062 tracks out."""

from fusion import Sink, Source, hookimpl
from fusion_asterix.plots import AsterixPlots
from fusion_asterix.reports import AsterixReports
from fusion_asterix.sink import AsterixSink


@hookimpl
def fusion_sources() -> dict[str, type[Source]]:
    return {"asterix-plots": AsterixPlots, "asterix-reports": AsterixReports}


@hookimpl
def fusion_sinks() -> dict[str, type[Sink]]:
    return {AsterixSink.format: AsterixSink}
