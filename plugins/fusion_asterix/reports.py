"""The `asterix-reports` source."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from fusion import ReportingSystem, Reports, Tally
from fusion_asterix import geometry
from fusion_asterix.reading.records import Records, station_name
from fusion_asterix.source import AsterixSource, recognised

BY_TRACK = "track"


class AsterixReports(AsterixSource, ReportingSystem):
    """ADS-B (CAT021), multilateration (CAT020, CAT010), Mode S plots (CAT048) and system tracks (CAT062) in ASTERIX."""

    identity_type: str = Field(
        "icao",
        description="The identity space. `track` takes the sender's track numbers in place of addresses, "
        "and is the default for a recording in which most records have no address.",
    )
    targets: Literal["ships", "aircraft"] = Field("aircraft", description="What reports, which sets how it may move.")
    position_std: float = Field(15.0, gt=0, description="Error of a position that states none, metres per axis.")
    velocity_std: float = Field(5.0, gt=0, description="Error of a reported velocity, metres a second per axis.")
    id_count: int = Field(1 << 24, ge=1, description="How many identities there are: the paper's D.")
    range_std: float = Field(50.0, gt=0, description="Error in the range of a plot, metres.")
    bearing_std: float = Field(0.1, gt=0, description="Error in the azimuth of a plot, degrees.")

    @classmethod
    def is_meant_for(cls, records: Records) -> np.ndarray:
        return records.is_report

    @classmethod
    def recognise_feed(cls, sample: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        """A radar counts even if its first moments bring no address."""
        records = recognised(sample)
        if not (records.is_report | records.is_from_radar).any():
            return None
        return {"identity_type": BY_TRACK} if _lack_addresses(records) else {}

    def needs_site(self, records: Records) -> np.ndarray:
        return records.is_report & np.isnan(records.lat)

    def prepare(self) -> ReportingSystem:
        """Only the model, as the source holds its sample."""
        self.check_input()
        self.require(self.station())
        model = {key: getattr(self, key) for key in ReportingSystem.model_fields}
        return ReportingSystem(**model | {"identity_type": BY_TRACK if self._by_track else self.identity_type})

    @cached_property
    def _by_track(self) -> bool:
        if "identity_type" in self.model_fields_set:
            return self.identity_type == BY_TRACK
        return _lack_addresses(self.sample.records)

    def read(self, tally: Tally) -> Iterator[Reports | None]:
        station = self.station()
        for records in self.records(tally):
            local = self.needs_site(records)
            tally.skip("plot with no address", int((records.is_plot & ~records.is_report).sum()))
            station.hear(records, local)
            usable = records[records.is_report & station.usable(records, local, self.where, tally)]
            yield self._reports(usable, station.site) if len(usable) else None

    def _reports(self, records: Records, site: geometry.Site | None) -> Reports:
        lat, lon, covariance = records.lat.copy(), records.lon.copy(), None
        local = np.isnan(lat)
        if site and local.any():
            covariance = np.full((len(records), 3), np.nan)
            lat[local], lon[local], covariance[local] = self._placed(records[local], site)
        return Reports(
            time=records.time,
            identity=_track_names(records) if self._by_track else np.nan_to_num(records.address, nan=-1).astype(int),
            lat=lat,
            lon=lon,
            speed=records.speed,
            course=records.course,
            position_std=records.position_std,
            name=records.name,
            altitude=records.altitude,
            position_covariance=covariance,
            records=records.record,
        )

    def _placed(self, records: Records, site: geometry.Site) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Latitude, longitude and covariance. A radar's plot is far less sure across the beam than along it."""
        ground, azimuth = geometry.polar(records, site)
        along = np.full(len(records), np.nan)
        measured = ~np.isnan(records.range)
        ground[measured], along[measured] = geometry.on_ground(records[measured], site.height, self.range_std)
        azimuth[measured] = records.azimuth[measured]
        along[records.category != 48] = np.nan  # multilateration may be written as range and azimuth too
        lat, lon, direction = geometry.places(ground, azimuth, site)
        across = np.hypot(ground, along) * np.radians(self.bearing_std)
        return lat, lon, geometry.error_ellipses(along, np.maximum(across, self.position_std), direction)


def _lack_addresses(records: Records) -> bool:
    reports = records[records.is_report]
    return 2 * int((np.isnan(reports.address) & ~np.isnan(reports.track)).sum()) > len(reports)


def _track_names(records: Records) -> np.ndarray:
    """Such as `226/2:617`: a number means something only with its sender."""
    rows = zip(records.station.tolist(), records.track.tolist(), strict=True)
    return np.array([f"{station_name(station)}:{track:.0f}" if track >= 0 else "" for station, track in rows], object)
