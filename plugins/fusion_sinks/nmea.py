"""NMEA 0183 target sentences, for chart plotters."""

import unicodedata
from abc import abstractmethod
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np
from pydantic import Field

from fusion import LatLon, Tracks
from fusion_sinks.columns import Columns, columns_of, moment, take
from fusion_sinks.stream import Encoder, StreamSink

NAUTICAL_MILE = 1852.0
LONGEST_BODY = 76  # of the standard's 82 characters, `$`, `*`, the checksum and CR LF take six
LONGEST_NAME = 20
RESERVED = dict.fromkeys([*range(32), *b"$*,!\\^~\x7f"], " ")


def _sentence(body: str) -> str:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().translate(RESERVED).strip()


def _clock(time: float) -> str:
    """hhmmss.ss"""
    return f"{moment(time):%H%M%S.%f}"[:9]


def _angle(degrees: float) -> str:
    return f"{round(degrees, 1) % 360:.1f}"


def _place(lat: float, lon: float) -> str:
    fields = []
    for value, width, sides in ((lat, 2, "NS"), ((lon + 180) % 360 - 180, 3, "EW")):
        degrees, rest = divmod(round(abs(value) * 600_000), 600_000)  # in whole numbers, so minutes never round to 60
        fields.append(f"{degrees:0{width}d}{rest / 10_000:07.4f},{sides[value < 0]}")
    return ",".join(fields)


class TargetSink(StreamSink):
    max_targets: int = Field(1000, ge=1, description="Target numbers to use. Older plotters take only 100.")
    unidentified_only: bool = Field(False, description="Leave out tracks with an identity, for a plotter that has AIS.")

    @abstractmethod
    def motion(self, columns: Columns) -> list[str]:
        """Each target's fields between its number and its name."""

    @abstractmethod
    def ending(self, clock: str, status: str) -> str:
        """The fields after the name."""

    def preamble(self, time: float) -> str:
        return ""

    def encoder(self) -> Encoder:
        return TargetEncoder(self)


class TllSink(TargetSink):
    """NMEA TLL: each target's latitude and longitude."""

    format = "tll"
    extensions = (".nmea",)

    def motion(self, columns: Columns) -> list[str]:
        return list(map(_place, columns["lat"].tolist(), columns["lon"].tolist()))

    def ending(self, clock: str, status: str) -> str:
        return f"{clock},{status},"


class TtmSink(TargetSink):
    """NMEA TTM: each target's range and bearing from a site, with its speed and course."""

    format = "ttm"

    position: LatLon = Field(description="The site from which ranges and bearings are given.")
    send_position: bool = Field(True, description="Send the site as own ship (RMC), where plotters measure TTM from.")

    def motion(self, columns: Columns) -> list[str]:
        from pyproj import Geod

        lat, lon = columns["lat"].tolist(), columns["lon"].tolist()
        site = [self.position.lon] * len(lon), [self.position.lat] * len(lat)
        bearings, _, metres = Geod(ellps="WGS84").inv(*site, lon, lat)
        miles = np.maximum(np.divide(metres, NAUTICAL_MILE), 0.001)  # a plotter hides a target at distance 0
        knots = columns["speed_mps"] * 3600 / NAUTICAL_MILE
        courses = columns["course_deg"].tolist()
        return [
            f"{distance:.3f},{_angle(bearing)},T,{speed:.1f},{_angle(course)},T,,,N"
            for distance, bearing, speed, course in zip(miles, bearings, knots, courses, strict=True)
        ]

    def ending(self, clock: str, status: str) -> str:
        return f"{status},,{clock},A"

    def preamble(self, time: float) -> str:
        if not self.send_position:
            return ""
        site = _place(self.position.lat, self.position.lon)
        return _sentence(f"GPRMC,{_clock(time)},A,{site},0.0,0.0,{moment(time):%d%m%y},,,A")


class Target(NamedTuple):
    track: int
    number: int
    motion: str
    name: str


class TargetEncoder(Encoder):
    """Gives each track the lowest free target number, and reports it once more, as lost, when it goes."""

    def __init__(self, sink: TargetSink) -> None:
        self._sink, self._omitted = sink, 0
        self.memory = []  # the targets last sent, which come back from a checkpoint as lists

    def encode(self, tracks: Tracks) -> bytes:
        columns = columns_of(tracks)
        if self._sink.unidentified_only:
            columns = take(columns, tracks.identity == "")
        ids, before = columns["track_id"].tolist(), list(map(Target._make, self.memory))
        numbers = {target.track: target.number for target in before}
        taken = set(numbers.values())  # a lost target's number rests for this step
        free = (number for number in range(self._sink.max_targets) if number not in taken)
        numbers.update(zip([track for track in ids if track not in numbers], free, strict=False))

        shown = take(columns, np.isin(ids, list(numbers)))
        rows = zip(shown["track_id"].tolist(), self._sink.motion(shown), shown["name"], shown["identity"], strict=True)
        self.memory = held = [
            Target(track, numbers[track], motion, _plain(name) or _plain(identity) or f"TRK{track}")
            for track, motion, name, identity in rows
        ]
        self._omitted += len(ids) - len(held)

        present, clock = set(ids), _clock(tracks.time)
        lines = [self._line(target, clock, "L") for target in before if target.track not in present]
        lines += [self._line(target, clock, "T") for target in held]
        return "".join([self._sink.preamble(tracks.time), *lines]).encode()

    def _line(self, target: Target, clock: str, status: str) -> str:
        start = f"RA{self._sink.format.upper()},{target.number:02d},{target.motion},"
        ending = f",{self._sink.ending(clock, status)}"
        room = min(LONGEST_NAME, LONGEST_BODY - len(start) - len(ending))
        return _sentence(start + target.name[:room] + ending)

    def counts(self) -> dict[str, int]:
        return {"omitted": self._omitted}
