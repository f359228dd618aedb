"""What a watchkeeper would want to be told, found in the stream of tracks."""

from fusion.events.geometry import closest_approach
from fusion.events.settings import Alarms, Zone
from fusion.events.watch import Watch

__all__ = ["Alarms", "Watch", "Zone", "closest_approach"]
