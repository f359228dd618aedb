"""The `reports-csv` source."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field

from fusion import ConfigError, ConfigPath, ReportingSystem, Reports, Source, Tally
from fusion_io import logs
from fusion_io.dialect import Dialect
from fusion_io.header import Header, find
from fusion_io.ordering import in_time_order
from fusion_reports.schemas import SCHEMAS


class ReportsCsv(Source, ReportingSystem, Dialect):
    """Decoded reports in CSV files. An `mmsi` or `icao24` column sets the default `identity_type` and `targets`."""

    path: ConfigPath | list[ConfigPath] = Field(
        description="A file, a glob or a list of them, compressed or not; `-` is standard input."
    )

    @classmethod
    def recognise(cls, path: Path) -> dict[str, Any] | None:
        try:
            header = find(str(path), logs.sample(path).split(b"\n"), SCHEMAS, Dialect())
        except ConfigError:
            return None
        return {"path": path} | _implied(header)

    def prepare(self) -> Self:
        from fusion_io import table

        found = {rows.block.origin: _implied(rows.header) for rows in table.check(self.path, SCHEMAS, self)}
        implied = next(iter(found.values()), {})
        for name, other in found.items():
            if other != implied:
                kinds = f"{other['identity_type']}, and {next(iter(found))} by {implied['identity_type']}"
                raise ConfigError(f"{name} names its targets by {kinds}; give each a source of its own")
        if self.identity_type == "icao":
            implied["targets"] = "aircraft"
        return self.model_copy(update={key: implied[key] for key in implied.keys() - self.model_fields_set})

    def read(self, tally: Tally) -> Iterator[Reports]:
        from fusion_io import table
        from fusion_reports.rows import reports_of

        identity_type = self.prepare().identity_type
        stored = (reports_of(rows, identity_type) for rows in table.read(self.path, SCHEMAS, tally, self))
        for reports in in_time_order(stored, tally):
            columns = (reports.time, reports.identity, reports.lat, reports.lon)
            again = np.logical_and.reduce([column[1:] == column[:-1] for column in columns])
            tally.skip("duplicate", np.count_nonzero(again))
            yield reports[np.r_[True, ~again]] if again.any() else reports


def _implied(header: Header) -> dict[str, Any]:
    """The settings that a file's identity column implies."""
    if "icao" in header.places:
        return {"identity_type": "icao", "targets": "aircraft"}
    return {"identity_type": "mmsi" if "mmsi" in header.places else "id"}
