"""A bearing-only sensor for track-fusion."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

import fusion
from fusion.io import ANGLE, TIME, Column, Schema, TableSource


class BearingCsv(TableSource, fusion.Sensor):
    """A camera or direction finder, from a table. Rows that share a time are a scan."""

    angles = (0,)
    schemas = (Schema({"time": TIME, "bearing": Column("bearing azimuth", units=ANGLE)}),)

    position: fusion.LatLon = Field(description="Where it stands.")
    bearing_std: float = Field(0.2, gt=0, description="Error in bearing, degrees.")

    def measure(self, state: np.ndarray) -> np.ndarray:
        return np.degrees(np.arctan2(state[:, [0]], state[:, [1]]))

    def noise(self) -> np.ndarray:
        return np.array([self.bearing_std])

    def false_alarm_pdf(self, values: np.ndarray, area: float) -> np.ndarray:
        return np.full(len(values), 1 / 360)

    def read(self, tally: fusion.Tally) -> Iterator[fusion.Scan | None]:
        site = (self.position.lat, self.position.lon)
        for rows in self.moments(tally):
            yield fusion.Scan(rows["time"][0], site, rows["bearing"][:, None]) if rows else None


@fusion.hookimpl
def fusion_sources() -> dict[str, type[fusion.Source]]:
    return {"bearing-csv": BearingCsv}
