"""The `radar-csv` source."""

import math
from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field

from fusion import LatLon, RangeBearing, Scan, Tally
from fusion_io import feeds
from fusion_io.blocks import Block
from fusion_io.dialect import Dialect
from fusion_io.header import find, mapped
from fusion_io.ordering import in_time_order
from fusion_io.settings import FilesOrFeed
from fusion_radar.plots import plots_of
from fusion_radar.scans import Scanner
from fusion_radar.schemas import SCHEMAS


class RadarCsv(FilesOrFeed, RangeBearing, Dialect):
    """Radar or lidar plots in CSV files or from a live feed."""

    position: LatLon | None = Field(
        None, description="Where it stands, unless there are `sensor_lat` and `sensor_lon`."
    )
    origin: LatLon | None = Field(
        None, description="The point that `east` and `north` count from. Default: the sensor."
    )
    bearing_from: Literal["north", "heading"] | None = Field(
        None, description="What bearings count from. Default: true north, unless the column is `relative_bearing`."
    )

    def prepare(self) -> Self:
        from fusion_io import table

        if self.path is not None:
            samples = table.check(self.path, SCHEMAS, self)
        else:
            url = str(self.url)
            feeds.check_url(url)
            mapped(SCHEMAS, self)
            headers = [find(url, [], SCHEMAS, self)] if self.header else []
            samples = (table.Table(header, self, Tally()).rows(Block(url, 1, b"")) for header in headers)
        for _ in plots_of(samples, self):  # for the errors that it raises
            pass
        return self

    def read(self, tally: Tally) -> Iterator[Scan | None]:
        from fusion_io import table
        from fusion_radar.live import listen

        scanner = Scanner(self.scan_period, self.position, len(self.noise()))
        if self.path is None:
            yield from listen(self, str(self.url), scanner, tally)
            return
        for plots in in_time_order(plots_of(table.read(self.path, SCHEMAS, tally, self), self), tally):
            scanner.add(plots)
            yield from scanner.scans(plots.time[-1])
        yield from scanner.scans(math.inf)
