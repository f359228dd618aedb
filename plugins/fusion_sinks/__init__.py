"""Track formats, and the files and sockets that carry them."""

from fusion import Sink, hookimpl
from fusion_sinks.rows import CsvSink, JsonLinesSink


@hookimpl
def fusion_sinks() -> dict[str, type[Sink]]:
    return {sink.format: sink for sink in (CsvSink, JsonLinesSink)}
