"""An activity, and the thresholds that define one."""

from dataclasses import dataclass

from pydantic import Field

from fusion import ConfigPath, Settings
from fusion.io import KNOT

HOUR = 3600.0


class Thresholds(Settings):
    """Those of speed, of time, and of an encounter's distances are Global Fishing Watch's."""

    slow_speed: float = Field(round(2 * KNOT, 3), gt=0, description="Metres a second below which a ship stops: 2 kn.")
    stop_time: float = Field(2 * HOUR, gt=0, description="Least seconds of a stop.")
    encounter_time: float = Field(2 * HOUR, gt=0, description="Least seconds of an encounter.")
    encounter_distance: float = Field(500.0, gt=0, description="Metres within which two slow ships meet.")
    anchorage_distance: float = Field(10_000.0, ge=0, description="Metres from an anchorage within which none do.")
    anchorage_ships: int = Field(5, ge=2, description="Ships that must lie still within 3 km to make an anchorage.")
    port_distance: float = Field(
        1000.0, ge=0, description="Metres from the shore within which a ship is in port, and meets no other."
    )
    gap_time: float = Field(6 * HOUR, gt=0, description="Least seconds of a gap.")
    heard_distance: float = Field(50_000.0, gt=0, description="Metres from a silent ship within which others count.")
    land: bool | ConfigPath = Field(True, description="The world's coastline, a GeoJSON file's land, or none.")


@dataclass(frozen=True, kw_only=True)
class Activity:
    kind: str
    """`stop`, `encounter` or `gap`."""
    start: float
    end: float
    """Unix seconds."""
    track_id: int
    identity: str
    other_identity: str = ""
    lat: float
    lon: float
    """The middle of a stop or an encounter; where a gap began."""
    name: str
    other_track_id: int | None = None
    other_name: str = ""
    """Of the other ship in an encounter. A gap's other track is the one on which the ship came back, if that is new."""
    end_lat: float | None = None
    end_lon: float | None = None
    """Where a gap ended."""
    shore_m: float | None = None
    place: str = ""
    """`port`, `anchorage` or `sea`."""
    others_heard: int | None = None
    """How many other ships were heard near a silent one, during its gap."""
