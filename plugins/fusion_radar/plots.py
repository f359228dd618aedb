"""A table's rows as true bearings, and ranges if it has them, from the sensor."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fusion import Tally
from fusion.io import Batch


@dataclass(frozen=True)
class Plots(Batch):
    """Rows of a sensor's table. One with no bearing marks a scan and is no plot."""

    range: np.ndarray
    bearing: np.ndarray
    range_rate: np.ndarray | None = None
    scan: np.ndarray | None = None
    sensor_lat: np.ndarray | None = None
    sensor_lon: np.ndarray | None = None
    altitude: np.ndarray | None = None
    heading: np.ndarray | None = None
    range_std: np.ndarray | None = None
    bearing_std: np.ndarray | None = None
    range_rate_std: np.ndarray | None = None
    altitude_std: np.ndarray | None = None
    length: np.ndarray | None = None
    kind: np.ndarray | None = None
    records: np.ndarray | None = None

    def leave_out(self, reason: str, tally: Tally) -> None:
        if tally.itemised and self.records is not None:
            seen = ~np.isnan(self.bearing)
            tally.leave_out(reason, self.records[seen], self.time[seen])


NO_PLOTS = Plots(np.zeros(0), np.zeros(0), np.zeros(0))


@cache
def geod() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")
