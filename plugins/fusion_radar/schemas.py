"""The tables that hold plots, and the settings that say how to take them."""

from typing import Literal

from pydantic import Field

from fusion import LatLon, RangeBearing
from fusion.io import ALTITUDE, ANGLE, DATE, LAT, LENGTH, LON, SPEED, TIME, Column, Schema, TableSource

RELATIVE = "relative_bearing rel_bearing bearing_relative bearing_rel"
_CARRIERS = ("sensor", "radar", "own", "own_ship", "platform")


def _of_sensor(spellings: str) -> str:
    return " ".join(f"{carrier}_{name}" for carrier in _CARRIERS for name in spellings.split())


_EXTRAS = {
    "range_rate": Column("range_rate radial_velocity radial_speed doppler doppler_velocity rdot", units=SPEED),
    "scan": Column("scan scan_id scan_number scan_no scan_index scan_num sweep frame frame_id"),
    "sensor_lat": Column(_of_sensor(LAT.spellings), units=ANGLE),
    "sensor_lon": Column(_of_sensor(LON.spellings), units=ANGLE),
    "date": DATE,
    "altitude": ALTITUDE,
}
POLAR = Schema(
    {
        "time": TIME,
        "range": Column("range rng distance dist rho r", units=LENGTH),
        "bearing": Column(f"bearing true_bearing brg azimuth azi az theta {RELATIVE}", units=ANGLE),
    },
    _EXTRAS | {"heading": Column(f"{_of_sensor('heading')} heading hdg true_heading", units=ANGLE)},
)
GEOGRAPHIC = Schema({"time": TIME, "lat": LAT, "lon": LON}, _EXTRAS)
PLANE = Schema(
    {"time": TIME, "east": Column("east x", units=LENGTH), "north": Column("north y", units=LENGTH)}, _EXTRAS
)


class Radar(TableSource, RangeBearing):
    schemas = (POLAR, GEOGRAPHIC, PLANE)

    position: LatLon | None = Field(
        None, description="Where it stands, unless there are `sensor_lat` and `sensor_lon`."
    )
    height: float = Field(0.0, description="Metres above sea level, for the slant ranges of aircraft.")
    origin: LatLon | None = Field(
        None, description="The point that `east` and `north` count from. Default: the sensor."
    )
    bearing_from: Literal["north", "heading"] | None = Field(
        None, description="What bearings count from. Default: true north, unless the column is `relative_bearing`."
    )
