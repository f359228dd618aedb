"""The tables that hold reports."""

from collections.abc import Mapping
from dataclasses import replace

from fusion.io import ALTITUDE, ANGLE, DATE, KNOT, LAT, LENGTH, LON, SPEED, TIME, Column, Schema

OF_THE_FIX = "last_pos_update time_position"
_FIX = {"time": TIME, "lat": LAT, "lon": LON}
_MMSI = {"mmsi": Column("mmsi user_id ssvid source_mmsi mmsi_number mmsi_no ship_mmsi vessel_mmsi")}
_COURSE = "cog course course_over_ground"
_SPEED = "sog speed_over_ground ground_speed gs speed velocity"
_SOG = Column(_SPEED, units=SPEED | {"tenths": KNOT / 10}, usual_unit=dict.fromkeys(_SPEED.split(), "kn"))
_LENGTH = "length ship_length vessel_length loa length_overall"


def _said(spellings: str, units: Mapping[str, float] | None = None) -> Column:
    """Numbers too are read as text, as each distinct description is looked at only once."""
    return Column(spellings, "text", units or {}, incidental=True)


_EXTRAS = {
    "sog": _SOG,
    "cog": Column(_COURSE, units=ANGLE | {"tenths": 0.1}),
    "name": Column("vessel_name ship_name name callsign flight", "text"),
    "date": DATE,
    "altitude": ALTITUDE,
    "position_std": Column("position_std pos_std", units=LENGTH, incidental=True),
    "length": _said(_LENGTH, LENGTH),
    "age": Column("seen_pos position_age pos_age fix_age", units={"s": 1, "sec": 1, "ms": 1e-3, "min": 60}),
}
_ANY_SHIP = _EXTRAS | {
    "ship_type": _said("ship_type vessel_type ship_and_cargo_type type_and_cargo"),
    "beam": _said("beam width breadth ship_width vessel_width", LENGTH),
    "imo": _said("imo imo_number imo_num imo_no"),
    "status": _said("navigational_status navigation_status nav_status navstat"),
    "destination": _said("destination dest"),
}
_SHIP_EXTRAS = _ANY_SHIP | {
    "status": _said(f"{_ANY_SHIP['status'].spellings} status"),
    "type": _said("type"),
    "call_sign": _said("call_sign"),
    "to_bow": _said("to_bow dim_bow dimension_to_bow dim_a dimension_a size_a a"),
    "to_stern": _said("to_stern dim_stern dimension_to_stern dim_b dimension_b size_b b"),
    "to_port": _said("to_port dim_port dimension_to_port dim_c dimension_c size_c c"),
    "to_starboard": _said("to_starboard dim_starboard dimension_to_starboard dim_d dimension_d size_d d"),
    "transceiver": _said("transceiver_class transceiver ais_class"),
    "name": Column("vessel_name ship_name name", "text"),
    "message_id": Column("message_id msg_type"),
    "virtual_aid": Column("virtual_aid virtual_aton", "text"),
}

DANISH = Schema(
    _FIX | _MMSI | {"type_of_mobile": Column("type_of_mobile", "text")},
    _SHIP_EXTRAS,
    first_row=rb"\d\d/\d\d/\d{4} [\d:]{8}[;,](Class [AB]|Base Station|AtoN|SAR Airborne)[;,]\d+[;,]",
    header=(
        *("time", "type_of_mobile", "mmsi", "lat", "lon", "status", "rot", "sog", "cog", "heading", "imo"),
        *("call_sign", "name", "ship_type", "cargo", "width", "length", "device", "draught", "destination", "eta"),
        "source",
    ),
    day_first=True,
)
SHIPS = Schema(_FIX | _MMSI, _SHIP_EXTRAS)
AIRCRAFT = Schema(
    {
        # OpenSky repeats a position until it hears the next, so the row's own time is not that of the fix.
        # To readsb, `t` is the type of aircraft.
        "time": replace(TIME, spellings=f"{OF_THE_FIX} {TIME.spellings.replace(' t ', ' now t ')}"),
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
OTHERS = Schema(_FIX | {"id": Column("id identity identifier vessel_id ship_id device_id", "text")}, _ANY_SHIP)
ANONYMOUS = Schema(_FIX, _ANY_SHIP)
SCHEMAS = (DANISH, SHIPS, AIRCRAFT, OTHERS, ANONYMOUS)
