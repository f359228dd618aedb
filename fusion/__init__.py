"""A multitarget tracker that fuses sensor plots with what targets report of themselves.

The public API is what this module, `fusion.io`, `fusion.evaluation` and `fusion.testing` export.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fusion.coast import coastline
from fusion.errors import ConfigError, FusionError
from fusion.events import Watch
from fusion.hookspecs import hookimpl
from fusion.model.motion import Motion
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import RangeBearing, Sensor
from fusion.plugin import Sink, Source, Writer
from fusion.settings import ConfigPath, LatLon, Settings
from fusion.tally import Tally
from fusion.tracks import Event, Tracks

if TYPE_CHECKING:
    from fusion.frames import voyages
    from fusion.runner import run
    from fusion.tracker import Tracker

__all__ = [
    "ConfigError",
    "ConfigPath",
    "Event",
    "FusionError",
    "LatLon",
    "Motion",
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
    "coastline",
    "hookimpl",
    "run",
    "voyages",
]

_NEED_NUMBA = {"Tracker": "fusion.tracker", "run": "fusion.runner", "voyages": "fusion.frames"}


def __getattr__(name: str) -> Any:
    if name not in _NEED_NUMBA:
        raise AttributeError(f"module 'fusion' has no attribute {name!r}")
    return getattr(import_module(_NEED_NUMBA[name]), name)
