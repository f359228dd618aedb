"""What a table is read for: columns, their usual spellings and their units."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Literal

KNOT = 1852 / 3600


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in groups for name in names.split()}


LENGTH = _units(
    ("m meter meters metre metres", 1.0),
    ("km kilometers kilometres", 1000.0),
    ("nm nmi nauticalmiles", 1852.0),
    ("yd yds yards", 0.9144),
    ("ft feet", 0.3048),
)
_HEIGHT = _units(("m meter meters metre metres", 1.0), ("km", 1000.0), ("ft feet", 0.3048), ("fl", 30.48))
ANGLE = _units(("deg degs degree degrees dd degt degtrue true", 1.0), ("rad radian radians", 180 / math.pi))
SPEED = _units(("mps ms", 1.0), ("kn kt kts knot knots", KNOT), ("kmh kph", 1 / 3.6), ("mph", 0.44704))
TICKS = _units(  # per second; 0 leaves it to the size of the number
    ("utc z gmt iso iso8601 unix epoch", 0.0),
    ("s sec secs seconds", 1.0),
    ("ms millis milliseconds", 1e3),
    ("us μs", 1e6),
    ("ns", 1e9),
    ("excel", 1 / 86400),
)


@lru_cache(4096)
def plain(name: str) -> str:
    """A heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name.replace("°", "deg")).casefold())


@dataclass(frozen=True)
class Column:
    """A heading matches if it is one of the spellings, with or without a unit after it."""

    spellings: str
    """Separated by spaces, the best first."""
    kind: Literal["number", "time", "text"] = "number"
    units: Mapping[str, float] = field(default_factory=dict)
    usual_unit: Mapping[str, str] = field(default_factory=dict)
    """By spelling, for numbers that are given none. Otherwise they are taken as they are."""
    incidental: bool = False
    """Whether a row may end before it, and a table have two of it, with no complaint."""

    @cached_property
    def headings(self) -> dict[str, tuple[int, str, str]]:
        """The rank, spelling and unit of every heading that matches."""
        ranked = list(enumerate(self.spellings.split()))
        return {plain(name) + unit: (rank, name, unit) for unit in (*self.units, "") for rank, name in ranked}


@dataclass(frozen=True)
class Schema:
    """One form that a table may take."""

    required: dict[str, Column]
    optional: dict[str, Column] = field(default_factory=dict)
    first_row: bytes = b""
    """A pattern that knows a file of this form that has no header, and `header` is then what it lacks."""
    header: tuple[str, ...] = ()
    day_first: bool = False

    @property
    def columns(self) -> dict[str, Column]:
        return self.required | self.optional


_TIMED = "ais_pos position pos fix gps ais report msg message event rx received"
TIME = Column(
    "time timestamp datetime base_date_time date_time_utc utc_time utc unix_time epoch epoch_time time_of_day tod ts t "
    + " ".join(f"{what}_{name}" for what in _TIMED.split() for name in ("time", "timestamp", "datetime")),
    "time",
    TICKS,
)
DATE = Column("date date_utc utc_date", "text")
"""Under the key `date`, it completes times of day."""
_ON_EARTH = ANGLE | {"e5": 1e-5, "e6": 1e-6, "e7": 1e-7, "ais": 1 / 600_000}
LAT = Column("lat latitude", units=_ON_EARTH)
LON = Column("lon longitude long lng", units=_ON_EARTH)
ALTITUDE = Column(
    "altitude geo_altitude alt_geom alt baro_altitude alt_baro flight_level",
    units=_HEIGHT,
    usual_unit={"geo_altitude": "m", "baro_altitude": "m", "alt_geom": "ft", "alt_baro": "ft", "flight_level": "fl"},
)
"""A bare `altitude` or `alt` is as often feet as metres: see `Rows.altitudes`."""
