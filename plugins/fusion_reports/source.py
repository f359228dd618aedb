"""The `reports-csv` source."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from fusion import ConfigError, ReportingSystem, Reports, Tally
from fusion.io import FeedClock, Header, Rows, TableSource
from fusion_reports.ages import Polls
from fusion_reports.names import Names
from fusion_reports.particulars import Catalogue
from fusion_reports.rows import identity_key, reports_of
from fusion_reports.schemas import SCHEMAS
from fusion_reports.services import Services
from fusion_reports.units import in_revealed_units

_AIRCRAFT = {"targets": "aircraft", "position_std": 50.0, "velocity_std": 5.0, "id_count": 1 << 24}
_OF_SENSORS = re.compile(r"(?i)(sensor|radar).?lat|range|azimuth|scan|sweep")


class ReportsCsv(TableSource, ReportingSystem):
    """Decoded reports in CSV, JSON, Excel or Parquet. An `mmsi` column implies AIS, and `icao24` ADS-B."""

    schemas = SCHEMAS

    @classmethod
    def recognise(cls, path: Path) -> dict[str, Any] | None:
        return cls.recognise_with(path, {})

    @classmethod
    def recognise_with(cls, path: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        header = cls.header_of(path, settings)
        return {"path": path, **_implied(identity_key(header))} if header and not _are_plots(header) else None

    @classmethod
    def recognise_feed(cls, sample: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        header = cls.header_of(sample, settings, live=True)
        return _implied(identity_key(header)) if header and not _are_plots(header) else None

    def tidier(self, name: str, tally: Tally) -> Services:
        return Services(name, tally)

    def prepare(self) -> Self:
        found = [identity_key(rows.header) for rows in _alike(self.first_rows())]
        defaults = _implied(next(iter(found), "id"))
        kind = self.identity_type if "identity_type" in self.model_fields_set else defaults["identity_type"]
        defaults |= _AIRCRAFT if kind == "icao" else {}
        return self.model_copy(update={key: defaults[key] for key in defaults.keys() - self.model_fields_set})

    def parts(self) -> Sequence[Self]:
        return self.each_file() if self._table is None else [self]

    def read(self, tally: Tally) -> Iterator[Reports | None]:
        given = self.identity_type if "identity_type" in self.model_fields_set else None
        tables = in_revealed_units(self.rows(tally) if self.live else _alike(filter(None, self.rows(tally))), self.live)
        names, catalogue, polls = Names(), Catalogue(), Polls()
        if self.live:
            clock = FeedClock(str(self.url), tally)
            for rows in tables:
                catalogue = Catalogue() if catalogue.is_full else catalogue
                if heard := rows and reports_of(rows, given or identity_key(rows.header), catalogue, polls):
                    heard = names.fixes(catalogue.looked_up(replace(heard, time=clock.times(heard.time))))
                yield heard or None
            return
        stored = (reports_of(rows, given or identity_key(rows.header), catalogue, polls) for rows in tables if rows)
        for reports in filter(len, map(names.fixes, map(catalogue.looked_up, self.in_order(stored, tally)))):
            columns = (reports.time, reports.identity, reports.lat, reports.lon)
            again = np.logical_and.reduce([column[1:] == column[:-1] for column in columns])
            tally.skip("duplicate", again.sum())
            if tally.itemised and reports.records is not None:
                tally.leave_out("duplicate", reports.records[1:][again], reports.time[1:][again])
            yield reports[np.r_[True, ~again]] if again.any() else reports


def _implied(key: str) -> dict[str, Any]:
    """The settings that follow from a table's identity column, or from its having none."""
    return {"identity_type": key} if key else {"identity_type": "id", "id_lost_probability": 0.99}


def _are_plots(header: Header) -> bool:
    """Positions with no identity, beside what only a sensor would write."""
    return not identity_key(header) and any(_OF_SENSORS.match(heading) for heading in header.headings)


def _alike(tables: Iterable[Rows]) -> Iterator[Rows]:
    """The same rows, once it is sure that all their files name targets in one way."""
    found: dict[str, str] = {}
    for rows in tables:
        found.setdefault(identity_key(rows.header), rows.block.origin)
        if len(found) > 1:
            kinds = " and ".join(f"{name} by {kind or 'nothing'}" for kind, name in found.items())
            raise ConfigError(f"targets are named in {kinds}; give each a source of its own")
        yield rows
