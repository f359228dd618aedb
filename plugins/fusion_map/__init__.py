"""Pictures of a run: a page, an image and a live map."""

from collections.abc import Callable

from fusion import Sink, hookimpl
from fusion_map.report import report
from fusion_map.sinks import HtmlSink, LiveMapSink, PngSink


@hookimpl
def fusion_sinks() -> dict[str, type[Sink]]:
    return {"html": HtmlSink, "png": PngSink, "map": LiveMapSink}


@hookimpl
def fusion_commands() -> dict[str, Callable[..., None]]:
    return {"report": report}
