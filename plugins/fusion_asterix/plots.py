"""The `asterix-plots` source."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr

from fusion import ConfigError, RangeBearing, Scan, Source, Tally
from fusion_asterix import geometry
from fusion_asterix.reading.records import NO_RECORDS, Records
from fusion_asterix.reports import AsterixReports
from fusion_asterix.scans import Scanner
from fusion_asterix.source import AsterixSource, Sample, recognised
from fusion_asterix.station import Station
from fusion_asterix.wire.fields import either

LEFT = "read by asterix-reports"
LATE = "plot came after its scan had ended"
LISTEN = 30.0  # seconds for which a feed is given to tell its period: two turns of the slowest radars
GRACE = 1.0  # seconds for which a live scan waits for its last plots
MARGIN = 1.25  # of the coverage, over the farthest plot of the sample
FARTHEST = 256 * 1852.0  # that CAT048 can express


class AsterixPlots(AsterixSource, RangeBearing):
    """Radar plots in ASTERIX CAT048 or CAT010, from raw files, captures or a live feed. Addresses are ignored."""

    scan_period: float | None = Field(  # type: ignore[assignment]  # `prepare` settles it
        None, gt=0, description="Seconds from one scan to the next. Default: from the service messages."
    )
    max_range: float | None = Field(
        FARTHEST,
        gt=0,
        description="Metres to which it sees. Default for a recording: a quarter beyond its first plots.",
    )
    targets: Literal["ships", "aircraft"] = Field(
        "ships", description="What it sees. Default: aircraft if the first plots have altitudes or are CAT010."
    )
    _reports: list[AsterixReports] = PrivateAttr([])
    """The sources that may take some of its plots."""

    @classmethod
    def is_meant_for(cls, records: Records) -> np.ndarray:
        return records.is_plot & ~records.is_report

    @classmethod
    def recognise_feed(cls, sample: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        """A radar counts even if its first moments bring no such plot."""
        records = recognised(sample)
        if not (cls.is_meant_for(records) | records.is_from_radar).any():
            return None
        return {"targets": "aircraft"} if _are_aircraft(records[records.is_plot]) else {}

    def needs_site(self, records: Records) -> np.ndarray:
        return records.is_plot | ((records.unused == LEFT) & records.is_from_radar)

    def beside(self, others: Sequence[Source]) -> Self:
        sharing = self.model_copy()
        sharing._reports = [other for other in others if isinstance(other, AsterixReports)]
        return sharing

    def own(self, records: Records, place: Path | str) -> Records:
        left = np.zeros(len(records), bool)
        for other in self._reports:
            if place in other.inputs:
                left |= records.is_report & other.choice.has_sender(records) & other.choice.has_category(records)
        return replace(records, unused=np.where(left, LEFT, records.unused))

    @cached_property
    def sample(self) -> Sample:
        """Of a feed, what it sends until it has told its period."""
        if not self.live or self.scan_period:
            return super().sample
        station, heard = Station(self.position, self.height), [NO_RECORDS]
        deadline = time.monotonic() + LISTEN
        with closing(self.records(Tally())) as feed:
            for records in feed:
                station.hear(records, self.needs_site(records))
                heard.append(records)
                if (station.period and station.number is not None) or time.monotonic() > deadline:
                    break
        return Sample(Records.concatenate(heard))

    def prepare(self) -> RangeBearing:
        return self._settled

    @cached_property
    def _settled(self) -> RangeBearing:
        """The sensor, with what was not set taken from the input."""
        self.check_input()
        station, records = self.station(), self.sample.records
        found: dict[str, Any] = {"scan_period": self.scan_period or station.period}
        if not (found["scan_period"] or self.live or station.number is not None):
            raise ConfigError(f"{self.where} starts with no plots of CAT048 or CAT010; check type, sac and sic")
        self.require(station, *([] if found["scan_period"] else ["scan_period"]))
        plots = records[self.needs_site(records)]
        farthest = np.nanmax(either(plots.range, np.hypot(plots.x, plots.y)), initial=0)
        if farthest and not self.live and not {"max_range", "coverage"} & self.model_fields_set:
            found["max_range"] = min(float(MARGIN * farthest), FARTHEST)
        if "targets" not in self.model_fields_set and _are_aircraft(plots):
            found["targets"] = "aircraft"
        given = {key: getattr(self, key) for key in self.model_fields_set & RangeBearing.model_fields.keys()}
        return RangeBearing(**{"max_range": self.max_range} | given | found)

    def read(self, tally: Tally) -> Iterator[Scan | None]:
        station = self.station()
        scanner = Scanner(station.period or self._settled.scan_period)
        newest, heard = -math.inf, 0.0
        for records in self.records(tally):
            if len(records):
                self._add(records, station, scanner, tally)
                newest, heard = records.time.max(), tally.arrived or 0.0
            # Between records, a feed's time runs on with this machine's clock.
            horizon = min(newest, heard) + (tally.arrived or 0.0) - heard - GRACE if self.live else newest
            yield from self._scans(scanner, horizon, station)
            if self.live:
                yield None
        yield from self._scans(scanner, math.inf, station)

    def _add(self, records: Records, station: Station, scanner: Scanner, tally: Tally) -> None:
        tally.skip(LEFT, int((records.unused == LEFT).sum()))
        tally.skip("not a radar's plot", int((records.is_report & ~records.is_plot).sum()))
        station.hear(records, self.needs_site(records))
        plots = records[records.is_plot & station.usable(records, records.is_plot, self.where, tally)]
        late = plots.time <= scanner.ended - scanner.period  # one that is less late joins the next scan
        tally.reject(LATE, self.where, int(late.sum()))
        plots.leave_out(LATE, late, tally)
        if self._settled.max_range and "max_range" not in self.model_fields_set:
            tally.note("beyond the coverage; set max_range", self.where, (plots.range > self._settled.max_range).sum())
        if self._settled.targets == "ships" and "targets" not in self.model_fields_set and _are_aircraft(plots):
            tally.note('plots of aircraft are tracked as ships; set targets = "aircraft"', self.where)
        scanner.add(plots[~late], records.time[records.north & (records.station == station.number)])

    def _scans(self, scanner: Scanner, horizon: float, station: Station) -> Iterator[Scan]:
        for end, plots in scanner.scans(horizon):
            if site := station.site:
                yield self._scan(end, plots, site)

    def _scan(self, end: float, plots: Records, site: geometry.Site) -> Scan:
        """A plot on the surface is level with its radar, so that no allowance is made for a height unknown."""
        altitudes = either(plots.altitude, np.where(plots.on_surface, site.height, np.nan))
        values = np.full((len(plots), len(self.noise())), np.nan)
        values[:, 0], values[:, 1] = plots.range, plots.azimuth
        if (placed := np.isnan(plots.range)).any():
            ground, values[placed, 1] = geometry.polar(plots[placed], site)
            slant = geometry.slant_range(ground, altitudes[placed], site.height)
            values[placed, 0] = either(slant, ground) if self._settled.targets == "aircraft" else ground
        return Scan(
            end, (site.lat, site.lon), values, plots.time, altitudes=altitudes, height=site.height, records=plots.record
        )


def _are_aircraft(plots: Records) -> bool:
    return bool(((plots.category == 10) | ~np.isnan(plots.altitude) | ~np.isnan(plots.address)).any())
