"""What each ship did: its stops, its encounters with others, and the gaps in its reports."""

from fusion import Sink, hookimpl
from fusion_activities.activity import Activity, Thresholds
from fusion_activities.logbook import Logbook, find
from fusion_activities.sink import ActivitiesSink

__all__ = ["Activity", "Logbook", "Thresholds", "find"]


@hookimpl
def fusion_sinks() -> dict[str, type[Sink]]:
    return {"activities": ActivitiesSink}
