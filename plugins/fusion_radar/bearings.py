"""The `bearings` source."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from fusion import ConfigError, ConfigPath, Scan
from fusion.io import TIME, Rows, Schema
from fusion_radar.columns import BEARING, BEARING_STD, HEADING, OF_SCANS, OF_TARGETS
from fusion_radar.plots import Plots
from fusion_radar.scanning import Scanning
from fusion_radar.table import covariances


class Bearings(Scanning):
    """A camera's or direction finder's bearings, in CSV, JSON, Excel or Parquet files, or from a live feed."""

    angles = (0,)
    schemas = (
        Schema(
            {"time": TIME, "bearing": BEARING}, OF_SCANS | OF_TARGETS | {"heading": HEADING, "bearing_std": BEARING_STD}
        ),
    )

    bearing_std: float = Field(1.0, gt=0, description="Error in bearing, degrees.")
    bearing_bias: float = Field(0.0, description="Degrees that it reads too high; learning starts from here.")
    field_of_view: float = Field(360.0, gt=0, le=360, description="Degrees that it sees, centred on its heading.")
    heading: float | None = Field(
        None, ge=-360, le=360, description="Degrees true in which it points, unless there is a `heading` column."
    )
    error_time: float = Field(
        2.0, ge=0, description="Seconds for which its errors repeat. Scans within that time count as about one."
    )
    land: bool | ConfigPath = Field(False, description="Field model: expect false alarms from this coastline.")

    @model_validator(mode="after")
    def _has_coverage(self) -> Self:
        if self.max_range is None and self.coverage is None:
            raise ValueError("how far it sees is unknown; set max_range, coverage or both")
        return self

    def measure(self, state: np.ndarray) -> np.ndarray:
        return np.degrees(np.arctan2(state[:, :1], state[:, 1:2]))

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        east, north = state[:, 0], state[:, 1]
        squared = np.maximum(east**2 + north**2, 1e-6)
        slope = np.zeros((len(state), 1, 4))
        slope[:, 0, 0], slope[:, 0, 1] = np.degrees(north / squared), np.degrees(-east / squared)
        return slope

    def noise(self) -> np.ndarray:
        return np.array([self.bearing_std])

    def bias(self) -> dict[str, float]:
        return {"bearing_bias": self.bearing_bias}

    def false_alarm_pdf(self, values: np.ndarray, area: float) -> np.ndarray:
        return np.full(len(values), 1 / self.field_of_view)

    def sees(self, points: np.ndarray, scan: Scan) -> np.ndarray | None:
        if self.field_of_view == 360 or np.isnan(scan.heading):
            return None
        aside = self.difference(self.measure(points), np.array([[scan.heading]]))
        return np.abs(aside[:, 0]) <= self.field_of_view / 2

    def plots(self, rows: Rows) -> Plots:
        empty = np.isnan(rows["bearing"])
        rows.require("bearing", unless=empty)
        self.site(rows, empty)
        bearing, unknown = self.true_bearings(rows, empty, self.heading), np.full(len(empty), np.nan)
        std = rows.within("bearing_std", 1e-6, 180) if "bearing_std" in rows else None
        return Plots(rows["time"], unknown, bearing, heading=self._headings(rows), bearing_std=std)

    def values(self, plots: Plots) -> tuple[np.ndarray, np.ndarray | None]:
        return plots.bearing[:, None], covariances([plots.bearing_std], len(plots))

    def _headings(self, rows: Rows) -> np.ndarray | None:
        if "heading" in rows:
            return rows.within("heading", -360, 360)
        if self.heading is None and self.field_of_view < 360:
            raise ConfigError(f"{rows.block.origin}: a field of view needs a heading; set heading, or add the column")
        return None if self.heading is None else np.full(len(rows.kept), self.heading)
