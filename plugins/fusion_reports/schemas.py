"""The tables that hold reports."""

from dataclasses import replace

from fusion.io import ALTITUDE, ANGLE, DATE, LAT, LON, SPEED, TIME, Column, Schema

_FIX = {"time": TIME, "lat": LAT, "lon": LON}
_MMSI = {"mmsi": Column("mmsi user_id ssvid")}
_COURSE = "cog course course_over_ground"
_SPEED = "sog speed_over_ground ground_speed gs speed velocity"
_SOG = Column(_SPEED, units=SPEED, usual_unit=dict.fromkeys(_SPEED.split(), "kn"))
_EXTRAS = {
    "sog": _SOG,
    "cog": Column(_COURSE, units=ANGLE),
    "name": Column("vessel_name ship_name name callsign flight", "text"),
    "date": DATE,
    "altitude": ALTITUDE,
}
_SHIP_EXTRAS = _EXTRAS | {
    "name": Column("vessel_name ship_name name", "text"),
    "message_id": Column("message_id msg_type"),
    "virtual_aid": Column("virtual_aid virtual_aton", "text"),
}

DANISH = Schema(
    _FIX | _MMSI | {"type_of_mobile": Column("type_of_mobile", "text")},
    _SHIP_EXTRAS,
    first_row=rb"\d\d/\d\d/\d{4} [\d:]{8}[;,](Class [AB]|Base Station|AtoN|SAR Airborne)[;,]\d+[;,]",
    header=(
        *("time", "type_of_mobile", "mmsi", "lat", "lon", "status", "rot", "sog", "cog", "heading", "imo", "call"),
        *("name", "ship_type", "cargo", "width", "length", "device", "draught", "destination", "eta", "source"),
    ),
    day_first=True,
)
SHIPS = Schema(_FIX | _MMSI, _SHIP_EXTRAS)
AIRCRAFT = Schema(
    {
        # OpenSky repeats a position until it hears the next, so the row's own time is not that of the fix.
        "time": replace(TIME, spellings=f"last_pos_update time_position {TIME.spellings} now"),
        "lat": LAT,
        "lon": LON,
        "icao": Column("icao24 icao icao_address hex_ident hex", "text"),
    },
    {
        **_EXTRAS,
        "sog": replace(_SOG, usual_unit={**_SOG.usual_unit, "velocity": "mps"}),
        "cog": Column(f"{_COURSE} true_track track heading", units=ANGLE),
        "pressure_altitude": replace(ALTITUDE, spellings="baro_altitude alt_baro"),
    },
)
OTHERS = Schema(_FIX | {"id": Column("id identity identifier vessel_id ship_id device_id", "text")}, _EXTRAS)
SCHEMAS = (DANISH, SHIPS, AIRCRAFT, OTHERS)
