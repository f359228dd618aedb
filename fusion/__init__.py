"""A multitarget tracker that fuses sensor plots with what targets report of themselves.

The public API is what this module, `fusion.io`, `fusion.evaluation` and `fusion.testing` export.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fusion.coast import coastline
from fusion.errors import ConfigError, FusionError
from fusion.event import Event
from fusion.events import Alarms, Watch, Zone, closest_approach
from fusion.hookspecs import hookimpl
from fusion.model.attributes import Attribute, Length
from fusion.model.motion import Motion
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import RangeBearing, Sensor
from fusion.plugin import Sink, Source, Writer
from fusion.settings import ConfigPath, LatLon, Settings
from fusion.tally import Tally
from fusion.tracks import Associations, Particulars, Tracks

if TYPE_CHECKING:
    from fusion.frames import Fused, fuse, voyages
    from fusion.runner import run
    from fusion.tracker import Tracker

__all__ = [
    "Alarms",
    "Associations",
    "Attribute",
    "ConfigError",
    "ConfigPath",
    "Event",
    "Fused",
    "FusionError",
    "LatLon",
    "Length",
    "Motion",
    "Particulars",
    "RangeBearing",
    "ReportingSystem",
    "Reports",
    "Scan",
    "Sensor",
    "Settings",
    "Sink",
    "Source",
    "Tally",
    "Tracker",
    "Tracks",
    "Watch",
    "Writer",
    "Zone",
    "closest_approach",
    "coastline",
    "fuse",
    "hookimpl",
    "run",
    "voyages",
]

_NEED_NUMBA = {"Tracker": "fusion.tracker", "run": "fusion.runner", "voyages": "fusion.frames"}
_NEED_NUMBA |= {"Fused": "fusion.frames", "fuse": "fusion.frames"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_NUMBA:
        raise AttributeError(f"module 'fusion' has no attribute {name!r}")
    return getattr(import_module(_NEED_NUMBA[name]), name)
