"""Settings that several sources have."""

from datetime import UTC, datetime, tzinfo
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, model_validator

from fusion import ConfigPath, Source

PATH_HELP = "A file, a glob or a list of them, compressed or not; `-` is standard input."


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


class FilesOrFeed(Source):
    """A source that reads either recordings or a live feed."""

    path: ConfigPath | list[ConfigPath] | None = Field(None, description=PATH_HELP)
    url: str | None = Field(None, description="A live feed: `tcp://host:port` connects, `udp://host:port` listens.")
    idle_timeout: float = Field(60.0, gt=0, description="Seconds of silence after which a TCP feed is reconnected.")

    @model_validator(mode="after")
    def _has_one_input(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("set either path or url")
        return self

    @property
    def live(self) -> bool:
        return self.url is not None
