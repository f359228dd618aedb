"""Where the radar is and how it is turned, from the other instruments on its line."""

from functools import cache
from math import inf, isfinite, nan
from typing import Any

from fusion import LatLon
from fusion.io import KNOT
from fusion_arpa.fields import Fields

KINDS = ("RMC", "GGA", "GLL", "GNS", "VDO", "VTG", "HDT", "THS", "HDG", "HDM", "VHW", "OSD")
POSITION_LASTS = 30.0  # seconds
HEADING_LASTS = 10.0
TRUE_HEADING_WINS = 3.0  # seconds for which a gyro's heading is preferred to a magnetic one


@cache
def earth() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


class OwnShip:
    def __init__(self, site: LatLon | None, heading: float | None) -> None:
        """A `site` or `heading` that is given stands, whatever the sentences say."""
        self._site, self._set_heading = site, heading
        self._position = (nan, nan)
        self._speed = self._course = self._heading = self._variation = nan
        self._placed = self._moved = self._turned = self._turned_true = -inf

    def position(self, time: float) -> tuple[float, float]:
        """Carried on from the last fix. NaN if there is no recent one."""
        if self._site:
            return self._site.lat, self._site.lon
        if not abs(time - self._placed) <= POSITION_LASTS:
            return nan, nan
        if not abs(time - self._moved) <= POSITION_LASTS:
            return self._position
        lon, lat, _ = earth().fwd(*self._position[::-1], self._course, self._speed * (time - self._placed))
        return lat, lon

    def heading(self, time: float) -> float:
        """Degrees from true north, or NaN. A course is no stand-in: a drifting ship points anywhere."""
        if self._set_heading is not None:
            return self._set_heading
        return self._heading if abs(time - self._turned) <= HEADING_LASTS else nan

    def hear(self, said: Fields, time: float) -> None:
        match said.kind:
            case "RMC" if said[2] == "A":
                self._place(time, *said.position(3))
                self._move(time, said.number(7), said.angle(8))
                self._vary(said.signed(10))
            case "GGA" if said[6] not in ("", "0"):
                self._place(time, *said.position(2))
            case "GNS" if said[6].strip("N"):
                self._place(time, *said.position(2))
            case "GLL" if said[6] != "V":
                self._place(time, *said.position(1))
            case "VTG" if said[2] == "T" and said[9] != "N":
                self._move(time, said.number(5), said.angle(1))
            case "HDT" | "VHW":
                self._turn(time, said.angle(1))
            case "THS" | "OSD" if said[2] != "V":
                self._turn(time, said.angle(1))
            case "HDG":
                self._vary(said.signed(4))
                self._turn_magnetic(time, said.angle(1) + (said.signed(2) if said[2] else 0))
            case "HDM":
                self._turn_magnetic(time, said.angle(1))
            case "VDO" if said[1] == "1" and said[5][:1] in ("1", "2", "3", "B"):
                self._transponder(said, time)

    def _transponder(self, said: Fields, time: float) -> None:
        from pyais import decode
        from pyais.exceptions import AISBaseException

        if len(said[5]) < 28:
            raise ValueError(said[5])
        try:
            fix: Any = decode(said.text + "*00")  # its checksum has been checked
        except AISBaseException as error:
            raise ValueError(said[5]) from error
        if abs(fix.lat) <= 90 and abs(fix.lon) <= 180:
            self._place(time, fix.lat, fix.lon)
        if fix.speed < 102 and fix.course < 360:
            self._move(time, fix.speed, fix.course)
        if fix.heading < 360 and time - self._turned > TRUE_HEADING_WINS:  # it has only whole degrees
            self._heading, self._turned = fix.heading, time

    def _place(self, time: float, lat: float, lon: float) -> None:
        if isfinite(lat + lon):
            self._position, self._placed = (lat, lon), time

    def _move(self, time: float, knots: float, course: float) -> None:
        if isfinite(knots + course):
            self._speed, self._course, self._moved = knots * KNOT, course, time

    def _vary(self, variation: float) -> None:
        if isfinite(variation):
            self._variation = variation

    def _turn(self, time: float, heading: float) -> None:
        if isfinite(heading):
            self._heading, self._turned, self._turned_true = heading, time, time

    def _turn_magnetic(self, time: float, heading: float) -> None:
        if isfinite(heading + self._variation) and abs(time - self._turned_true) > TRUE_HEADING_WINS:
            self._heading, self._turned = heading + self._variation, time
