"""NMEA 0183 target sentences, for chart plotters."""

import unicodedata
from abc import abstractmethod
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np
from pydantic import Field

from fusion import LatLon, Tracks, closest_approach
from fusion_sinks.columns import Columns, columns_of, moment, take
from fusion_sinks.stream import Encoder, StreamSink

NAUTICAL_MILE = 1852.0
LONGEST_BODY = 76  # of the standard's 82 characters, `$`, `*`, the checksum and CR LF take six
LONGEST_NAME = 20
FAR_OFF = 6000.0  # seconds to or since the closest approach; the field has room for 99.9 minutes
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


def _approach(metres: float, seconds: float) -> str:
    """CPA in miles and TCPA in minutes; nothing for a target that hardly moves."""
    return f"{metres / NAUTICAL_MILE:.2f},{round(seconds / 60, 1) + 0.0:.1f}" if 0 < abs(seconds) < FAR_OFF else ","


class TargetSink(StreamSink):
    opening = rb"(?:\$(?:RATLL|RATTM|GPRMC,[^\n]*,0\.0,0\.0,\d+,,,A\*)[^\n]*\n)+[^\n]*\Z"  # and no ship's own sentences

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
    """NMEA TTM: each target's range and bearing from a site, with its speed, course and closest approach."""

    format = "ttm"

    position: LatLon = Field(description="The site from which ranges and bearings are given.")
    send_position: bool = Field(True, description="Send the site as own ship (RMC), where plotters measure TTM from.")

    def motion(self, columns: Columns) -> list[str]:
        from pyproj import Geod

        lat, lon = columns["lat"].tolist(), columns["lon"].tolist()
        site = [self.position.lon] * len(lon), [self.position.lat] * len(lat)
        bearings, back, metres = Geod(ellps="WGS84").inv(*site, lon, lat)
        miles = np.maximum(np.divide(metres, NAUTICAL_MILE), 0.001)  # a plotter hides a target at distance 0
        knots = columns["speed_mps"] * 3600 / NAUTICAL_MILE
        courses = columns["course_deg"].tolist()
        turn = np.radians(back) + np.pi  # the line from the site, in the target's own frame as its velocity is
        offsets = np.column_stack([np.sin(turn), np.cos(turn)]) * np.reshape(metres, (-1, 1))
        approaches = map(_approach, *closest_approach(offsets, columns["velocity"]))
        rows = zip(miles, bearings, knots, courses, approaches, strict=True)
        return [
            f"{distance:.3f},{_angle(bearing)},T,{speed:.1f},{_angle(course)},T,{approach},N"
            for distance, bearing, speed, course, approach in rows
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
    """Gives each track a target number, and reports it once more, as lost, when it goes."""

    def __init__(self, sink: TargetSink) -> None:
        self._sink, self._omitted = sink, 0
        self.memory = []  # the targets last sent, which come back from a checkpoint as lists

    def encode(self, tracks: Tracks) -> bytes:
        columns = columns_of(tracks)
        if self._sink.unidentified_only:
            columns = take(columns, tracks.identity == "")
        ids, before = columns["track_id"].tolist(), list(map(Target._make, self.memory))
        numbers = {target.track: target.number for target in before}
        self._number([track for track in ids if track not in numbers], numbers)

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

    def _number(self, new: list[int], numbers: dict[int, int]) -> None:
        """A track's number is its id, or the remainder of that, where this is free; or else the lowest that is."""
        taken, most = set(numbers.values()), self._sink.max_targets  # a lost target's number rests for this step
        for track in new:
            if track % most not in taken:
                numbers[track] = track % most
                taken.add(track % most)
        free = (number for number in range(most) if number not in taken)
        numbers.update(zip([track for track in new if track not in numbers], free, strict=False))

    def _line(self, target: Target, clock: str, status: str) -> str:
        start = f"RA{self._sink.format.upper()},{target.number:02d},{target.motion},"
        ending = f",{self._sink.ending(clock, status)}"
        room = min(LONGEST_NAME, LONGEST_BODY - len(start) - len(ending))
        return _sentence(start + target.name[:room] + ending)

    def counts(self) -> dict[str, int]:
        return {"omitted": self._omitted}
