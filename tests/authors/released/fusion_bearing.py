"""A bearing-only sensor for track-fusion."""

import csv
from collections.abc import Iterator
from itertools import groupby

import numpy as np
from pydantic import Field

import fusion


class BearingCsv(fusion.Source, fusion.Sensor):
    """A camera or direction finder, from a CSV of Unix `time` and `bearing_deg`."""

    angles = (0,)

    path: fusion.ConfigPath = Field(description="The file, in time order. Rows that share a time are a scan.")
    position: fusion.LatLon = Field(description="Where it stands.")
    bearing_std: float = Field(0.2, gt=0, description="Error in bearing, degrees.")

    def measure(self, state: np.ndarray) -> np.ndarray:
        return np.degrees(np.arctan2(state[:, [0]], state[:, [1]]))

    def noise(self) -> np.ndarray:
        return np.array([self.bearing_std])

    def false_alarm_pdf(self, values: np.ndarray, area: float) -> np.ndarray:
        return np.full(len(values), 1 / 360)

    def read(self, tally: fusion.Tally) -> Iterator[fusion.Scan]:
        for time, rows in groupby(self._rows(tally), key=lambda row: row[0]):
            bearings = np.array([[bearing] for _, bearing in rows])
            yield fusion.Scan(time, (self.position.lat, self.position.lon), bearings)

    def _rows(self, tally: fusion.Tally) -> Iterator[tuple[float, float]]:
        with self.path.open(encoding="utf-8-sig", errors="replace") as file:
            for row in (table := csv.DictReader(file, restval="")):
                tally.read += 1
                try:
                    yield float(row["time"]), float(row["bearing_deg"])
                except ValueError:
                    tally.reject("unreadable number", f"{self.path}:{table.line_num}")


@fusion.hookimpl
def fusion_sources() -> dict[str, type[fusion.Source]]:
    return {"bearing-csv": BearingCsv}
