"""The `radar-csv` source."""

import math
from collections.abc import Iterator
from typing import Literal, Self

from pydantic import Field

from fusion import LatLon, RangeBearing, Scan, Tally
from fusion.io import TableSource, in_time_order
from fusion_radar.live import listen
from fusion_radar.plots import plots_of
from fusion_radar.scans import Scanner
from fusion_radar.schemas import SCHEMAS


class RadarCsv(TableSource, RangeBearing):
    """Radar or lidar plots in CSV files or from a live feed."""

    schemas = SCHEMAS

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
        for _ in plots_of(self.first_rows(), self):  # for the errors that it raises
            pass
        return self

    def read(self, tally: Tally) -> Iterator[Scan | None]:
        scanner = Scanner(self.scan_period, self.position, len(self.noise()))
        if self.path is None:
            yield from listen(self, str(self.url), scanner, tally)
            return
        for plots in in_time_order(plots_of(self.rows(tally), self), tally):
            scanner.add(plots)
            yield from scanner.scans(plots.time[-1])
        yield from scanner.scans(math.inf)
