"""Pictures of a run: a page, an image and a live map."""

from fusion import Sink, hookimpl
from fusion_map.sinks import HtmlSink, LiveMapSink, PngSink


@hookimpl
def fusion_sinks() -> dict[str, type[Sink]]:
    return {"html": HtmlSink, "png": PngSink, "map": LiveMapSink}
