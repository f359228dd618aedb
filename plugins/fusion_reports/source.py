"""The `reports-csv` source."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field

from fusion import ConfigError, ConfigPath, ReportingSystem, Reports, Source, Tally
from fusion_io.blocks import sample
from fusion_io.dialect import Dialect
from fusion_io.header import find
from fusion_io.ordering import in_time_order
from fusion_io.rows import Rows
from fusion_io.settings import PATH_HELP
from fusion_reports.rows import identity_key, reports_of
from fusion_reports.schemas import SCHEMAS

_AIRCRAFT = {"targets": "aircraft", "position_std": 50.0, "velocity_std": 5.0, "id_count": 1 << 24}


class ReportsCsv(Source, ReportingSystem, Dialect):
    """Decoded reports in CSV files. An `mmsi` column implies AIS, and an `icao24` column the defaults of ADS-B."""

    path: ConfigPath | list[ConfigPath] = Field(description=PATH_HELP)

    @classmethod
    def recognise(cls, path: Path) -> dict[str, Any] | None:
        try:
            header = find(str(path), sample(path).split(b"\n"), SCHEMAS, Dialect())
        except ConfigError:
            return None
        return {"path": path, "identity_type": identity_key(header)}

    def prepare(self) -> Self:
        from fusion_io import table

        found = [identity_key(rows.header) for rows in _alike(table.check(self.path, SCHEMAS, self))]
        kind = self.identity_type if "identity_type" in self.model_fields_set else next(iter(found), "id")
        defaults = {"identity_type": kind} | (_AIRCRAFT if kind == "icao" else {})
        return self.model_copy(update={key: defaults[key] for key in defaults.keys() - self.model_fields_set})

    def read(self, tally: Tally) -> Iterator[Reports]:
        from fusion_io import table

        given = self.identity_type if "identity_type" in self.model_fields_set else None
        tables = _alike(table.read(self.path, SCHEMAS, tally, self))
        stored = (reports_of(rows, given or identity_key(rows.header)) for rows in tables)
        for reports in in_time_order(stored, tally):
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
