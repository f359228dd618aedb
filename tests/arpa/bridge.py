"""A made-up ship's bridge: her instruments, her AIS receiver, and a radar with a filter of its own."""

from datetime import UTC, datetime

import numpy as np
import pynmea2
from pyproj import Geod

from ais.sentences import KNOT, NOON, position, summed

GEOD = Geod(ellps="WGS84")
HOME = (55.5, 11.25)


def clock(time):
    return f"{datetime.fromtimestamp(time, UTC):%H%M%S}.00"


def degrees(lat, lon):
    return f"{int(lat):02d}{lat % 1 * 60:08.5f},N,{int(lon):03d}{lon % 1 * 60:08.5f},E"


def rmc(time, lat=HOME[0], lon=HOME[1], knots=0.0, course=0.0, status="A"):
    date = f"{datetime.fromtimestamp(time, UTC):%d%m%y}"
    return summed(f"$GPRMC,{clock(time)},{status},{degrees(lat, lon)},{knots:.1f},{course:.1f},{date},,,A")


def ttm(distance, bearing, speed="", course="", number=1, refs="TT", unit="N", status="T", time="", talker="RA"):
    """Written by pynmea2."""
    fields = (
        f"{number:02d}",
        distance,
        bearing,
        refs[0],
        speed,
        course,
        refs[1],
        "",
        "",
        unit,
        "",
        status,
        "",
        time,
        "A",
    )
    return str(pynmea2.TTM(talker, "TTM", tuple(map(str, fields))))


def tll(lat, lon, number=1, status="T", time=""):
    return summed(f"$RATLL,{number:02d},{degrees(lat, lon)},,{time},{status},")


def place(east, north):
    """The latitude and longitude of metres from home."""
    lon, lat, _ = GEOD.fwd(HOME[1] + 0 * east, HOME[0] + 0 * east, *polar((east, north))[::-1])
    return lat, lon


def polar(vector):
    return np.hypot(*vector), np.degrees(np.arctan2(*vector)) % 360


def voyage(ships, seconds=600, seed=0):
    """Own ship steams north. `ships` are a start, a velocity, an MMSI or None, and the radar's number by second."""
    rng, lines, filters = np.random.default_rng(seed), [], {}
    for second in range(seconds):
        own, time = np.array([0.0, 4.0 * second]), NOON + second
        lines += [rmc(time, *place(*own), 4 / KNOT, 0), summed("$HEHDT,10.0,T")]
        for index, (start, velocity, mmsi, numbered) in enumerate(ships):
            true = np.add(start, np.multiply(velocity, second))
            if mmsi and second % 10 == index:
                (lat, lon), (speed, course) = place(*true), polar(velocity)
                lines.append(
                    position(mmsi=mmsi, lat=lat, lon=lon, speed=speed / KNOT, course=course, second=second % 60)
                )
            if second % 2 == 0 and (number := numbered(second)):
                reach, bearing = polar(true - own) + rng.normal(0, [40, 1.5])
                plot = own + reach * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
                where, moving = filters.get(index, (true - np.multiply(velocity, 2), np.array(velocity, float)))
                miss = plot - (where + 2 * moving)
                where, moving = filters[index] = where + 2 * moving + 0.15 * miss, moving + 0.006 * miss
                (reach, bearing), (speed, course) = polar(where - own), polar(moving)
                said = f"{reach / 1852:.3f}", f"{(bearing - 10) % 360:.1f}", f"{speed / KNOT:.1f}", f"{course:.1f}"
                lines.append(ttm(*said, number=number, refs="RT", time=clock(time)))
    return lines
