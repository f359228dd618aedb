"""Records of every category as one table, in metres, degrees and seconds."""

from dataclasses import dataclass

import numpy as np

from fusion import Tally
from fusion.io import Batch

SERVICE = "service message"
_BLANK = {"unused": np.array("", object), "name": np.array("", object), "north": False, "on_surface": False}
_BLANK |= {"record": 0}


@dataclass(frozen=True)
class Records(Batch):
    """NaN is not given. In a service message, `lat`, `lon` and `altitude` are the sensor's own."""

    category: np.ndarray
    station: np.ndarray
    """256 × SAC + SIC."""
    address: np.ndarray
    track: np.ndarray
    """The sender's own number for the target."""
    range: np.ndarray
    """Along the line of sight; infinite if it is more than its item can hold."""
    azimuth: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    x: np.ndarray
    """East of the sensor, or of its reference point."""
    y: np.ndarray
    altitude: np.ndarray
    on_surface: np.ndarray
    speed: np.ndarray
    course: np.ndarray
    position_std: np.ndarray
    name: np.ndarray
    north: np.ndarray
    """Whether it is the service message that starts a scan."""
    period: np.ndarray
    unused: np.ndarray
    """Why it is no observation of a target; empty if it is one."""
    record: np.ndarray
    """Its place among the source's records."""

    @staticmethod
    def of(time: np.ndarray, **given: np.ndarray) -> "Records":
        blank = {key: np.full(len(time), _BLANK.get(key, np.nan)) for key in Records.__annotations__}
        return Records(time, **(blank | given))

    def leave_out(self, reason: str, rows: np.ndarray, tally: Tally) -> None:
        if tally.itemised:
            tally.leave_out(reason, self.record[rows], self.time[rows])

    @property
    def is_service(self) -> np.ndarray:
        return self.unused == SERVICE

    @property
    def is_from_radar(self) -> np.ndarray:
        return (self.category == 48) | (self.category == 34)

    @property
    def is_plot(self) -> np.ndarray:
        """Which can be taken as anonymous plots."""
        return (self.unused == "") & ((self.category == 48) | (self.category == 10))

    @property
    def is_report(self) -> np.ndarray:
        """Which can be taken as reports: all but the plots that have no address."""
        return (self.unused == "") & ~(self.is_plot & np.isnan(self.address))


NO_RECORDS = Records.of(np.empty(0))


def station_name(station: float) -> str:
    return "{}/{}".format(*divmod(int(station), 256))
