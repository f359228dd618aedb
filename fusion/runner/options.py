"""What the command line says of a run, besides its configuration."""

from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from fusion.config.loading import Config
from fusion.errors import ConfigError
from fusion.io import window
from fusion.pipeline.dated import Dated, is_dated
from fusion.pipeline.playback import Replayed
from fusion.pipeline.window import Windowed

Time = str | float | datetime | None


@dataclass(frozen=True)
class Options:
    engine: str | None = None
    ray_address: str | None = None
    checkpoint: Path | None = None
    speed: float | None = None
    metrics: str | None = None
    hindsight: bool = False
    record: Path | None = None
    standby: bool = False
    overwrite: bool = False
    since: Time = None
    until: Time = None

    @property
    def is_windowed(self) -> bool:
        return self.since is not None or self.until is not None

    def applied(self, config: Config) -> Config:
        """The configuration as it is to be run, with the engine in its `tracker`."""
        engine = self.engine or ("ray" if self.ray_address else config.tracker.engine)
        if engine not in ("local", "ray") or (self.ray_address and engine != "ray"):
            raise ConfigError(f"the engine is '{engine}'; choose local or ray, and ray with --ray-address")
        if self.hindsight and config.tracker.regions > 1:
            raise ConfigError("--hindsight needs the sea whole; leave out that or regions")
        span, sources = window(self.since, self.until), config.sources
        if config.recording:
            sources = {
                name: Replayed.of(source, config.recording, config.tracker, span) for name, source in sources.items()
            }
        elif self.is_windowed:
            sources = {name: Windowed.of(source, span) for name, source in sources.items()}
        self.check(config.live and not config.recording)
        sinks = {name: Dated.of(sink) if is_dated(sink) else sink for name, sink in config.sinks.items()}
        tracker = config.tracker.model_copy(update={"engine": str(engine)})
        return replace(config, tracker=tracker, sources=sources, sinks=sinks)

    def check(self, live: bool) -> None:
        if self.speed is not None and not self.speed > 0:
            raise ConfigError(f"--speed is {self.speed}; give a number above 0")
        if self.speed and live:
            raise ConfigError("--speed paces recordings, and live feeds follow the clock; leave it out")
        if self.is_windowed and live:
            raise ConfigError("--from and --until pick a part of a recording; keep live feeds with --record first")
        if self.record and not live:
            raise ConfigError("--record keeps what live feeds send, and this run has none; leave it out")
        if self.standby and not self.checkpoint:
            raise ConfigError("--standby carries on from another run's checkpoint; name that with --checkpoint")
