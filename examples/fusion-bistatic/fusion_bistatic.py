"""A passive radar for track-fusion."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from pydantic import Field

import fusion
from fusion.io import LENGTH, SPEED, TIME, Column, Schema, TableSource


class BistaticCsv(TableSource, fusion.Sensor):
    """Echoes of a broadcast transmitter, from a table. Rows that share a time are a scan."""

    schemas = (Schema({"time": TIME, "range": Column("range", units=LENGTH), "rate": Column("rate", units=SPEED)}),)

    position: fusion.LatLon = Field(description="Where the receiver stands.")
    transmitter: fusion.LatLon = Field(description="Where the transmitter stands.")
    max_range: float = Field(gt=0, description="Metres to which it sees.")
    range_std: float = Field(30.0, gt=0, description="Error in bistatic range, metres.")
    rate_std: float = Field(0.5, gt=0, description="Error in its rate, from the Doppler shift, metres a second.")

    @cached_property
    def baseline(self) -> tuple[float, float]:
        """Metres east and north from the receiver to the transmitter."""
        from pyproj import Proj

        plane = Proj(proj="aeqd", lat_0=self.position.lat, lon_0=self.position.lon, ellps="WGS84")
        return plane(self.transmitter.lon, self.transmitter.lat)

    def measure(self, state: np.ndarray) -> np.ndarray:
        """How much further an echo has come than the direct signal, and how fast that grows."""
        legs = np.array([state[:, :2], state[:, :2] - self.baseline])
        lengths = np.maximum(np.linalg.norm(legs, axis=2), 1e-3)
        rates = (legs * state[:, 2:]).sum(axis=2) / lengths
        return np.column_stack([lengths.sum(axis=0) - np.hypot(*self.baseline), rates.sum(axis=0)])

    def noise(self) -> np.ndarray:
        return np.array([self.range_std, self.rate_std])

    def false_alarm_pdf(self, values: np.ndarray, area: float) -> np.ndarray:
        return np.full(len(values), 1 / (2 * self.max_range * 100))  # uniform in range, and within 50 m/s either way

    def read(self, tally: fusion.Tally) -> Iterator[fusion.Scan | None]:
        site = (self.position.lat, self.position.lon)
        for rows in self.moments(tally):
            if rows is None:  # a live feed is idle
                yield None
            else:
                values = np.column_stack([rows["range"], rows["rate"]])
                yield fusion.Scan(rows["time"][0], site, values, records=rows["records"])


@fusion.hookimpl
def fusion_sources() -> dict[str, type[fusion.Source]]:
    return {"bistatic-csv": BistaticCsv}
