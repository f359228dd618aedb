"""Track formats, and the files and sockets that carry them."""

from fusion import Sink, hookimpl
from fusion_sinks.formats.associations import AssociationsSink
from fusion_sinks.formats.cot import CotSink
from fusion_sinks.formats.events import EventsSink
from fusion_sinks.formats.geojson import GeoJsonSink
from fusion_sinks.formats.nmea import TllSink, TtmSink
from fusion_sinks.formats.packed import MsgpackSink
from fusion_sinks.formats.parquet import ParquetSink
from fusion_sinks.formats.rows import CsvSink, JsonLinesSink


@hookimpl
def fusion_sinks() -> dict[str, type[Sink]]:
    sinks = (EventsSink, CsvSink, JsonLinesSink, MsgpackSink, ParquetSink, GeoJsonSink, TtmSink, TllSink, CotSink)
    return {sink.format: sink for sink in (*sinks, AssociationsSink)}
