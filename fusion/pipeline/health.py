"""What a run says of itself: warnings, progress, health for operators, and the closing summary."""

import logging
import sys
import time
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from fusion.errors import ConfigError
from fusion.pipeline.conductor import Report
from fusion.pipeline.outputs import Output
from fusion.pipeline.stage import Status
from fusion.tracks import Tracks

log = logging.getLogger("fusion")
LOG_PERIOD = 30.0


class Health:
    def __init__(self, sources: list[str], outputs: list[Output]) -> None:
        self.names, self.outputs = sources, outputs
        self.sources: dict[str, Status] = {}
        self.report = Report({}, {}, 0)
        self.steps = self.rows = self.tracks = self.started = self.restarts = 0
        self.time = self.lag = 0.0
        self._warned: set[tuple[str, str]] = set()
        self._began = self._logged = time.monotonic()
        self._bar: Any = None
        self._server: Any = None

    def stepped(self, tracks: Tracks, lag: float) -> None:
        self.steps, self.rows, self.tracks = self.steps + 1, self.rows + len(tracks), len(tracks)
        self.time, self.lag = tracks.time, lag
        if len(tracks):
            self.started = max(self.started, int(tracks.track_id[-1]))

    def update(self, report: Report) -> None:
        self.report = report
        self.sources = self.sources | {self.names[index]: status for index, status in report.sources.items()}
        for name, status in self.sources.items():
            for reason, where in status.tally.examples.items():
                if (name, reason) not in self._warned:
                    self._warned.add((name, reason))
                    log.warning(f"{name}: {where + ': ' if where else ''}{reason}")

    def show_progress(self) -> None:
        """A bar on a terminal; else a line now and then."""
        now = time.monotonic()
        shares = [status.tally.progress for status in self.sources.values() if status.tally.progress is not None]
        state = f"{_iso(self.time)}, {self.tracks:,} tracks"
        if shares and sys.stderr.isatty() and now > self._began + 2:
            from tqdm import tqdm

            self._bar = self._bar or tqdm(
                total=1.0, leave=False, bar_format="{percentage:3.0f}% {bar} {remaining} {desc}"
            )
            self._bar.set_description_str(state, refresh=False)
            self._bar.update(min(shares) - self._bar.n)
        elif now > self._logged + LOG_PERIOD:
            self._logged = now
            counts = [f"{name} {_listed(_outcomes(status))}" for name, status in self.sources.items()]
            log.info(
                "; ".join([f"{state}, " + (f"{min(shares):.0%} read" if shares else f"lag {self.lag:.1f} s"), *counts])
            )

    def summarise(self, seconds: float) -> None:
        for name, (tally, learned, *_) in self.sources.items():
            parts = [f"read {tally.read:,}", f"used {tally.used:,}", f"rejected {tally.rejected.total():,}"]
            parts[-1] += f" ({_listed(tally.rejected)})" if tally.rejected else ""
            parts += [f"skipped {tally.skipped.total():,} ({_listed(tally.skipped)})"] if tally.skipped else []
            parts += [f"noted ({_listed(tally.notes)})"] if tally.notes else []
            log.info(f"{name}: " + ", ".join(parts + [f"{key} {value + 0:.2f}" for key, value in learned.items()]))
        for output in self.outputs:
            if counts := self._counts(output):
                log.info(f"{output.name}: {_listed(counts)}")
        if self.steps:
            log.info(f"{self.started:,} tracks in {self.rows:,} rows, from {self.steps:,} steps in {seconds:.1f} s")

    def serve(self, address: str) -> None:
        from prometheus_client import CollectorRegistry, start_http_server

        host, _, port = address.rpartition(":")
        registry = CollectorRegistry()
        registry.register(self)  # type: ignore[arg-type]
        try:
            self._server, _ = start_http_server(int(port), host.strip("[]") or "127.0.0.1", registry)
        except (ValueError, OverflowError, OSError) as error:
            raise ConfigError(f"--metrics {address}: {error}; give a free port, as PORT or HOST:PORT") from None

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        yield GaugeMetricFamily(
            "fusion_step_lag_seconds", "How long after its end the last step was written.", self.lag
        )
        yield GaugeMetricFamily("fusion_tracks", "Tracks in the last step.", self.tracks)
        yield CounterMetricFamily("fusion_steps", "Steps written.", self.steps)
        yield CounterMetricFamily(
            "fusion_restarts", "Times that the run went back after losing a process.", self.restarts
        )
        records = CounterMetricFamily("fusion_records", "Input, by what became of it.", labels=["source", "outcome"])
        for name, status in self.sources.items():
            for outcome, count in _outcomes(status).items():
                records.add_metric([name, outcome], count)
        events = CounterMetricFamily("fusion_sink_events", "What sinks count, such as drops.", labels=["sink", "event"])
        for output in self.outputs:
            for event, count in self._counts(output).items():
                events.add_metric([output.name, event], count)
        yield from (records, events)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        if self._server:
            self._server.shutdown()
            self._server.server_close()

    @staticmethod
    def _counts(output: Output) -> dict[str, int]:
        return output.writer.counts() if hasattr(output, "writer") else {}


def _outcomes(status: Status) -> dict[str, int]:
    tally = status.tally
    late = tally.rejected["late"]
    return {
        "used": tally.used,
        "skipped": tally.skipped.total(),
        "rejected": tally.rejected.total() - late,
        "late": late,
    }


def _listed(counts: dict[str, int] | Counter[str]) -> str:
    return ", ".join(f"{reason} {count:,}" for reason, count in counts.items())


def _iso(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"
