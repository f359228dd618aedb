"""Track formats, and the files and sockets that carry them."""

from fusion import Sink, hookimpl
from fusion_sinks.cot import CotSink
from fusion_sinks.events import EventsSink
from fusion_sinks.geojson import GeoJsonSink
from fusion_sinks.nmea import TllSink, TtmSink
from fusion_sinks.packed import MsgpackSink
from fusion_sinks.parquet import ParquetSink
from fusion_sinks.rows import CsvSink, JsonLinesSink


@hookimpl
def fusion_sinks() -> dict[str, type[Sink]]:
    sinks = (EventsSink, CsvSink, JsonLinesSink, MsgpackSink, ParquetSink, GeoJsonSink, TtmSink, TllSink, CotSink)
    return {sink.format: sink for sink in sinks}
