"""One thing that has happened. `fusion.events` finds them."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something to tell a watchkeeper. That of a source or an area has no track; `sources` is the source's name."""

    id: int = 0
    """Counts from 1 through the run."""
    time: float
    kind: str
    """Such as `gone_dark`, or `heard_again` for its end. The manual lists them."""
    lat: float | None
    lon: float | None
    track_id: int | None = None
    identity: str = ""
    name: str = ""
    speed_mps: float | None = None
    course_deg: float | None = None
    sources: str
    since: float
    """When the state began that it tells of, or that it ends."""
    evidence: str
    zone: str = ""
    """The name of the guard zone."""
    other_track_id: int | None = None
    other_identity: str = ""
    """Of the other ship in a risk of collision; or the identity that a hull has given up."""
    other_lat: float | None = None
    other_lon: float | None = None
    """Where that other ship is, where false reports claim to be, or where a ship lay at anchor."""
    radius_m: float | None = None
    """Of the area that it tells of, or of the circle round the anchorage."""
