"""The model of a sensor that gives anonymous plots: the paper's TIPS.

A sensor sees the world on its own plane. A `state` is an (N, 4) array of metres east and north of the sensor and their
rates, laid out so that ranges along the ground and bearings from true north are exact. The core does the geodesy.
"""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fusion.errors import FusionError
from fusion.model.attributes import Attribute
from fusion.model.observations import Scan
from fusion.settings import ConfigPath, LatLon, Settings

Polygon = Annotated[list[LatLon], Field(min_length=3)]
MAX_RANGE_RATE = 25.0  # false alarms are uniform within this many metres a second, as in the paper


class Sensor(Settings):
    """Subclass this for a new kind of measurement: `measure`, `noise` and `false_alarm_pdf` are enough."""

    angles: ClassVar[tuple[int, ...]] = ()
    """The columns of a measurement that are degrees on a circle."""
    elevation: ClassVar[int | None] = None
    """The column, if any, that is degrees above the horizontal. `measure` may give anything there."""

    scan_period: float = Field(gt=0, description="Seconds from one scan to the next.")
    detection_probability: float = Field(0.8, gt=0, le=1, description="Per scan, of a target in plain view.")
    false_alarms: float = Field(2.0, ge=0, description="Mean per scan over the coverage.")
    max_range: float | None = Field(None, gt=0, description="Metres to which it sees.")
    coverage: Polygon | None = Field(None, description="The polygon that it sees, as a list of `{ lat, lon }`.")
    targets: Literal["ships", "aircraft"] = Field("ships", description="What it sees.")
    exclusion_zones: list[Polygon] | ConfigPath = Field(
        [], description="Polygons, or a GeoJSON file of them, in which its plots start no track."
    )
    land: bool | ConfigPath = Field(
        True, description="Field model, ships: expect echoes from the world's coastline, or from a GeoJSON file's land."
    )
    target_length: float | None = Field(
        None,
        ge=0,
        description="Field model: metres within which plots in line are one target's. Default: a twentieth of"
        " `max_range`, from 25 up to 250 for ships and 60 for aircraft.",
    )
    blind_sectors: list[tuple[float, float]] = Field(
        [], description="Pairs of true bearings, clockwise from and to, between which it sees nothing."
    )
    altitude_std: float | None = Field(
        None, gt=0, description="Error of a plot's altitude, metres. Default: twice `range_std`, else 100."
    )
    error_time: float = Field(
        0.0, ge=0, description="Seconds for which its errors repeat. Scans within that time count as about one."
    )
    learn_detectability: bool = Field(True, description="Field model: learn how well it sees each target.")
    learn_clutter: bool = Field(True, description="Field model: learn how many false alarms it gives, and where.")
    learn_bias: bool = Field(True, description="Field model: estimate its bias against identified tracks.")
    learn_noise: bool = Field(True, description="Field model: estimate its errors, starting from the stated ones.")

    @property
    def longest(self) -> float:
        """`target_length`, or its default. A sensor of short range is there to tell small craft apart."""
        if self.target_length is not None:
            return self.target_length
        return min(max((self.max_range or np.inf) / 20, 25.0), 250.0 if self.targets == "ships" else 60.0)

    @property
    def look_period(self) -> float:
        """Seconds from one scan that says something new to the next."""
        return max(self.scan_period, self.error_time)

    @property
    def slant(self) -> bool:
        """Whether the first column is a slant range. The core then allows for altitude, and `measure` need not."""
        return False

    @property
    def snapshot(self) -> bool:
        """Whether its scans are single looks, too far apart to follow a target by, as a satellite's are."""
        return False

    def attributes(self) -> dict[str, Attribute]:
        """What else it measures of a target, by the names in `Scan.attributes`."""
        return {}

    def sees(self, points: np.ndarray, scan: Scan) -> np.ndarray | None:
        """(N,): whether these points, east and north of it, are in this scan's field of view. None if all are."""
        return None

    @abstractmethod
    def measure(self, state: np.ndarray) -> np.ndarray:
        """(N, D): the plots that these states would give without noise."""

    @abstractmethod
    def noise(self) -> np.ndarray:
        """(D,): the standard deviation of each column; or their (D, D) covariance."""

    def deviations(self) -> np.ndarray:
        """(D,): those of `noise`, in whichever form it is given."""
        noise = np.asarray(self.noise(), float)
        return np.sqrt(noise.diagonal()) if noise.ndim == 2 else noise

    @abstractmethod
    def false_alarm_pdf(self, values: np.ndarray, area: float) -> np.ndarray:
        """(M,): the density of one false alarm at these plots. `area` is the coverage in square metres."""

    def locate(self, values: np.ndarray) -> np.ndarray | None:
        """(M, 2): east and north of plots, if their first two columns fix a position."""
        return None

    def bias(self) -> dict[str, float]:
        """What the leading columns read too high, by a name for the summary. These are the biases that are learned."""
        return {}

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        """(N, D, 4): the derivative of `measure`, by central differences unless overridden."""
        nudges = 1e-3 * np.eye(4)
        slopes = [self.difference(self.measure(state + h), self.measure(state - h)) / 2e-3 for h in nudges]
        return np.stack(slopes, axis=-1)

    def log_likelihood(self, values: np.ndarray, state: np.ndarray) -> np.ndarray:
        """(N,): log f(z | x), row by row, for particles. Gaussian, and von Mises in angles, unless overridden."""
        from scipy.special import i0e

        total = np.zeros(len(state))
        for column, (error, std) in enumerate(zip((values - self.measure(state)).T, self.deviations(), strict=True)):
            if column in self.angles:
                kappa = np.radians(std) ** -2
                term = kappa * (np.cos(np.radians(error)) - 1) - np.log(360 * i0e(kappa))
            else:
                term = -0.5 * (error / std) ** 2 - np.log(std * np.sqrt(2 * np.pi))
            total += np.where(np.isnan(error), 0, term)
        return total

    def difference(self, values: np.ndarray, others: np.ndarray) -> np.ndarray:
        """One set of plots less another, the short way round in angles."""
        gap = values - others
        for column in self.angles:
            gap[:, column] -= 360 * np.floor(gap[:, column] / 360 + 0.5)
        return gap


class RangeBearing(Sensor):
    """A radar or lidar. Plots are range (m), bearing (degrees) and, given `range_rate_std`, range rate (m/s)."""

    angles = (1,)

    range_std: float = Field(50.0, gt=0, description="Error in range, metres.")
    bearing_std: float = Field(1.0, gt=0, description="Error in bearing, degrees.")
    range_rate_std: float | None = Field(None, gt=0, description="Error in range rate, metres a second.")
    range_bias: float = Field(0.0, description="Metres that it reads too far; learning starts from here.")
    bearing_bias: float = Field(0.0, description="Degrees that it reads too high; learning starts from here.")
    slant_range: bool = Field(True, description="Aircraft: whether ranges are slant, and not along the ground.")

    @property
    def slant(self) -> bool:
        return self.slant_range and self.targets == "aircraft"

    @model_validator(mode="after")
    def _has_coverage(self) -> Self:
        if self.max_range is None and self.coverage is None:
            raise ValueError("its coverage is unknown; set max_range, coverage or both")
        return self

    def noise(self) -> np.ndarray:
        return np.array([std for std in (self.range_std, self.bearing_std, self.range_rate_std) if std is not None])

    def bias(self) -> dict[str, float]:
        return {"range_bias": self.range_bias, "bearing_bias": self.bearing_bias}

    def measure(self, state: np.ndarray) -> np.ndarray:
        east, north, east_rate, north_rate = state.T
        reach = _reach(state)
        columns = [reach, np.degrees(np.arctan2(east, north))]
        if self.range_rate_std is not None:
            columns.append((east * east_rate + north * north_rate) / reach)
        return _side_by_side(*columns)

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        inverse = 1 / _reach(state)
        sin, cos = state[:, 0] * inverse, state[:, 1] * inverse
        slope = np.zeros((len(state), len(self.noise()), 4))
        slope[:, 0, 0], slope[:, 0, 1] = sin, cos
        slope[:, 1, 0], slope[:, 1, 1] = np.degrees(cos * inverse), np.degrees(-sin * inverse)
        if self.range_rate_std is not None:
            turning = (state[:, 2] * cos - state[:, 3] * sin) * inverse
            slope[:, 2] = np.stack([turning * cos, -turning * sin, sin, cos], axis=1)
        return slope

    def locate(self, values: np.ndarray) -> np.ndarray:
        bearing = np.radians(values[:, 1])
        return _side_by_side(values[:, 0] * np.sin(bearing), values[:, 0] * np.cos(bearing))

    def false_alarm_pdf(self, values: np.ndarray, area: float) -> np.ndarray:
        pdf = np.radians(np.maximum(values[:, 0], self.range_std)) / area
        if self.range_rate_std is not None:
            pdf[np.isfinite(values[:, 2])] /= 2 * MAX_RANGE_RATE
        return pdf


def check_shapes(sensor: Sensor) -> None:
    """Try its methods on a few states, so that a wrong shape is named before a kernel meets it."""

    def require(method: str, given: np.ndarray, *shapes: tuple[int, ...]) -> None:
        if np.shape(given) not in shapes:
            name = f"{type(sensor).__name__}.{method}()"
            raise FusionError(f"{name} gave the shape {np.shape(given)}, where {shapes[0]} was expected")

    count, width = 11, np.shape(np.atleast_1d(sensor.noise()))[-1]
    state = np.linspace([300.0, 400.0, 1.0, 2.0], [900.0, 500.0, -2.0, 1.0], count)
    require("noise", sensor.noise(), (width,), (width, width))
    require("measure", values := sensor.measure(state), (count, width))
    require("jacobian", sensor.jacobian(state), (count, width, 4))
    require("false_alarm_pdf", sensor.false_alarm_pdf(values, 1e6), (count,), ())
    if (points := sensor.locate(values)) is not None:
        require("locate", points, (count, 2))


def _side_by_side(*columns: np.ndarray) -> np.ndarray:
    """As `np.column_stack`, in a fifth of its time."""
    table = np.empty((len(columns[0]), len(columns)))
    for number, column in enumerate(columns):
        table[:, number] = column
    return table


def _reach(state: np.ndarray) -> np.ndarray:
    """The range, kept off zero, where a bearing has no derivative."""
    return np.maximum(np.sqrt(state[:, 0] ** 2 + state[:, 1] ** 2), 1e-3)
