"""Dates and times as people and loggers write them."""

from datetime import UTC, datetime, tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field


def zone(name: str) -> tzinfo:
    """A time zone by its IANA name, or as an offset such as `+01:00`."""
    try:
        if name.startswith(("+", "-")):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise ValueError("that zone is unknown; write it like Europe/Oslo or +01:00") from None


def _known_zone(name: str) -> str:
    zone(name)
    return name


ZoneName = Annotated[
    str,
    AfterValidator(_known_zone),
    Field(description="The zone of dates and times that name none, such as `Europe/Oslo`."),
]
