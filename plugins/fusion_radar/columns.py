"""The columns that tables of plots have in common."""

from fusion.io import ANGLE, DATE, LAT, LENGTH, LON, Column

RELATIVE = "relative_bearing rel_bearing bearing_relative bearing_rel"
_CARRIERS = ("sensor", "radar", "own", "own_ship", "platform", "camera")


def _of_sensor(spellings: str) -> str:
    return " ".join(f"{carrier}_{name}" for carrier in _CARRIERS for name in spellings.split())


BEARING = Column(f"bearing true_bearing brg azimuth azi az theta {RELATIVE}", units=ANGLE)
HEADING = Column(f"{_of_sensor('heading')} heading hdg true_heading", units=ANGLE)
BEARING_STD = Column("bearing_std azimuth_std", units=ANGLE, incidental=True)
POSITION_STD = Column("position_std pos_std", units=LENGTH, incidental=True)
OF_SCANS = {
    "scan": Column("scan scan_id scan_number scan_no scan_index scan_num sweep frame frame_id"),
    "sensor_lat": Column(_of_sensor(LAT.spellings), units=ANGLE),
    "sensor_lon": Column(_of_sensor(LON.spellings), units=ANGLE),
    "date": DATE,
}
OF_TARGETS = {
    "length": Column("length vessel_length target_length", units=LENGTH, incidental=True),
    "class": Column("class target_class classification", "text", incidental=True),
}
