"""A run's health, served to Prometheus."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from fusion.errors import ConfigError
from fusion.pipeline.health import Health, outcomes


class _Figures(Collector):
    def __init__(self, health: Health) -> None:
        self.health = health

    def collect(self) -> Iterator[Metric]:
        health = self.health
        yield Gauge("fusion_step_lag_seconds", "How long after its end the last step was written.", health.lag)
        yield Gauge("fusion_tracks", "Tracks in the last step.", health.tracks)
        yield Counter("fusion_steps", "Steps written.", health.steps)
        yield Counter("fusion_restarts", "Recoveries from the loss of a process.", health.restarts)
        records = Counter("fusion_records", "Input, by what became of it.", labels=["source", "outcome"])
        for name, status in health.sources.items():
            for outcome, count in outcomes(status).items():
                records.add_metric([name, outcome], count)
        events = Counter("fusion_sink_events", "What sinks count, such as drops.", labels=["sink", "event"])
        for output in health.outputs:
            for event, count in output.counts().items():
                events.add_metric([output.name, event], count)
        yield from (records, events)


@contextmanager
def serving(health: Health, address: str) -> Iterator[None]:
    host, _, port = address.rpartition(":")
    registry = CollectorRegistry()
    registry.register(_Figures(health))
    try:
        server, _ = start_http_server(int(port), host.strip("[]") or "127.0.0.1", registry)
    except (ValueError, OverflowError, OSError) as error:
        raise ConfigError(f"--metrics {address}: {error}; give a free port, as PORT or HOST:PORT") from None
    with server:
        try:
            yield
        finally:
            server.shutdown()
