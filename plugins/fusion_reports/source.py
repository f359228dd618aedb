"""The `reports-csv` source."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from fusion import ConfigError, ReportingSystem, Reports, Tally
from fusion.io import FeedClock, Rows, TableSource, in_time_order
from fusion_reports.names import Names
from fusion_reports.rows import identity_key, reports_of
from fusion_reports.schemas import SCHEMAS
from fusion_reports.services import Services

_AIRCRAFT = {"targets": "aircraft", "position_std": 50.0, "velocity_std": 5.0, "id_count": 1 << 24}


class ReportsCsv(TableSource, ReportingSystem):
    """Decoded reports in CSV, JSON Lines or Parquet. An `mmsi` column implies AIS, and `icao24` ADS-B."""

    schemas = SCHEMAS

    @classmethod
    def recognise(cls, path: Path) -> dict[str, Any] | None:
        return cls.recognise_with(path, {})

    @classmethod
    def recognise_with(cls, path: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        header = cls.header_of(path, settings)
        return {"path": path, "identity_type": identity_key(header)} if header else None

    @classmethod
    def recognise_feed(cls, sample: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        header = cls.header_of(sample, settings, live=True)
        return {"identity_type": identity_key(header)} if header else None

    def tidier(self, name: str, tally: Tally) -> Services:
        return Services(name, tally)

    def prepare(self) -> Self:
        found = [identity_key(rows.header) for rows in _alike(self.first_rows())]
        kind = self.identity_type if "identity_type" in self.model_fields_set else next(iter(found), "id")
        defaults = {"identity_type": kind} | (_AIRCRAFT if kind == "icao" else {})
        return self.model_copy(update={key: defaults[key] for key in defaults.keys() - self.model_fields_set})

    def parts(self) -> Sequence[Self]:
        return self.each_file() if self._table is None else [self]

    def read(self, tally: Tally) -> Iterator[Reports | None]:
        given = self.identity_type if "identity_type" in self.model_fields_set else None
        tables = self.rows(tally) if self.live else _alike(filter(None, self.rows(tally)))
        stored = (reports_of(rows, given or identity_key(rows.header)) if rows else None for rows in tables)
        names = Names()
        if self.live:
            clock = FeedClock(str(self.url), tally)
            yield from (
                (names.fixes(replace(heard, time=clock.times(heard.time))) or None) if heard else None
                for heard in stored
            )
            return
        for reports in filter(len, map(names.fixes, in_time_order(filter(None, stored), tally))):
            columns = (reports.time, reports.identity, reports.lat, reports.lon)
            again = np.logical_and.reduce([column[1:] == column[:-1] for column in columns])
            tally.skip("duplicate", again.sum())
            yield reports[np.r_[True, ~again]] if again.any() else reports


def _alike(tables: Iterable[Rows]) -> Iterator[Rows]:
    """The same rows, once it is sure that all their files name targets in one way."""
    found: dict[str, str] = {}
    for rows in tables:
        found.setdefault(identity_key(rows.header), rows.block.origin)
        if len(found) > 1:
            kinds = " and ".join(f"{name} by {kind}" for kind, name in found.items())
            raise ConfigError(f"targets are named in {kinds}; give each a source of its own")
        yield rows
