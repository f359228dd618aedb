"""The `activities` sink."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from fusion import ConfigError, ConfigPath, Tracks, Writer, coastline
from fusion_activities.activity import Thresholds
from fusion_activities.formats import WRITERS, is_ours
from fusion_activities.logbook import Logbook, entry_of, merged
from fusion_activities.paths import Columns
from fusion_sinks.spool import Spool, Spooled, check_buildable

PREFIX = "activities:"
STEPS = 60  # that are thinned together before they go to the spool


class ActivitiesSink(Spooled, Thresholds):
    """A row for each stop, encounter and gap, as CSV, GeoJSON or GeoParquet. It is meant for `--hindsight`."""

    path: ConfigPath = Field(description="The file to write when the run ends: `.csv`, `.geojson` or `.parquet`.")

    @property
    def wants_bridges(self) -> bool:
        return False

    @classmethod
    def recognise(cls, target: str) -> dict[str, Any] | None:
        return {"path": target.removeprefix(PREFIX)} if target.startswith(PREFIX) else None

    def prepare(self) -> None:
        if self.path.suffix.lower() not in WRITERS:
            raise ConfigError(f"cannot write activities to {self.path}; name a .csv, .geojson or .parquet file")
        check_buildable(self.path)
        if isinstance(self.land, Path):
            coastline(self.land)

    def may_replace(self, path: Path) -> bool:
        return is_ours(path)

    def encode(self, times: np.ndarray, tracks: Tracks) -> Columns:
        return entry_of(times, tracks)

    def open(self, position: Any = None) -> Writer:
        return ActivitiesWriter(self, position)


class ActivitiesWriter(Writer):
    def __init__(self, sink: ActivitiesSink, position: Any) -> None:
        self._sink, self._spool = sink, Spool(sink.path, position)
        self._waiting: list[Columns] = []

    def write(self, tracks: Tracks) -> None:
        self._waiting.append(entry_of(tracks.time, tracks))
        if len(self._waiting) >= STEPS:
            self._flush()

    def write_encoded(self, encoded: Columns) -> None:
        self._flush()
        self._keep(encoded)

    def checkpoint(self) -> Any:
        self._flush()
        return self._spool.checkpoint()

    def close(self) -> None:
        self._flush()
        self._spool.close(self._build)

    def _flush(self) -> None:
        if self._waiting:
            self._keep(merged(self._waiting))
            self._waiting = []

    def _keep(self, entry: Columns) -> None:
        if len(entry["time"]):
            self._spool.append(entry["time"].max(), entry)

    def _build(self, path: Path) -> None:
        logbook = Logbook(self._sink)
        for _, entry in self._spool:
            logbook.enter(entry)
        WRITERS[self._sink.path.suffix.lower()](path, logbook.activities())
