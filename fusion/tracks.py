"""The tracker's output for one step."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

SLACK = 1e-6  # seconds; a Unix time in floating point is no finer


class Heard(NamedTuple):
    """The last that a source gave in a step. The place is a sensor's own, or that of the report."""

    time: float
    lat: float
    lon: float


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something to tell a watchkeeper. That of a source has no track, and `sources` is its name."""

    id: int = 0
    """Counts from 1 through the run."""
    time: float
    kind: str
    """`unidentified` and `identified`, `gone_dark` and `heard_again`, `conflict_began` and `conflict_ended`, or
    `source_silent` and `source_returned`."""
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


@dataclass(frozen=True)
class Tracks:
    """The N confirmed tracks at the end of a step, as columns in order of `track_id`.

    Text columns are object arrays of `str`, empty where nothing is known.
    """

    time: float
    """Unix seconds."""
    track_id: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    velocity: np.ndarray
    """(N, 2): metres a second east and north."""
    covariance: np.ndarray
    """(N, 4, 4): of east, north and their velocities, in the track's own local frame."""
    existence: np.ndarray
    identity: np.ndarray
    identity_type: np.ndarray
    identity_probability: np.ndarray
    """0 for an unidentified target."""
    name: np.ndarray
    sources: np.ndarray
    """Names of the sources that lately observed it, joined by `|`."""
    flags: np.ndarray
    """Any of `coasting`, `gone_dark`, `identity_conflict` and `stationary`, joined by `|`."""
    airborne: np.ndarray
    """True for aircraft."""
    ended: np.ndarray
    """Ids of the tracks that were shown earlier and from now on will never appear again."""
    observations: dict[str, np.ndarray] = field(default_factory=dict)
    """(M, 2) latitudes and longitudes of the step's plots or reports, by source, if a sink wants them."""
    altitude: np.ndarray = field(default_factory=lambda: np.empty(0))
    """Metres above sea level; NaN where not known."""
    heard: dict[str, Heard] | None = field(default=None, kw_only=True)
    """The sources that gave anything in the step, even an empty scan. None outside a run."""
    sensors: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """Each of the run's `Sensor`s by name, for a sink that wants events."""
    events: tuple[Event, ...] = field(default=(), kw_only=True)
    """Since the last step, likewise."""

    def __post_init__(self) -> None:
        if len(self.altitude) != len(self):
            object.__setattr__(self, "altitude", np.full(len(self), np.nan))

    def __len__(self) -> int:
        return len(self.track_id)

    @property
    def speed_mps(self) -> np.ndarray:
        return np.sqrt(self.velocity[:, 0] ** 2 + self.velocity[:, 1] ** 2)

    @property
    def course_deg(self) -> np.ndarray:
        return np.degrees(np.arctan2(self.velocity[:, 0], self.velocity[:, 1])) % 360

    @property
    def position_std_m(self) -> np.ndarray:
        """The root mean square of the east and north deviations."""
        return np.sqrt((self.covariance[:, 0, 0] + self.covariance[:, 1, 1]) / 2)


@dataclass(frozen=True)
class Observed(Tracks):
    """For hindsight: every potential target that was observed in a step. One that is not shown has `track_id` 0."""

    serial: np.ndarray = field(kw_only=True)
    """A number that a potential target keeps from its first observation on."""


def subset(tracks: Tracks, rows: slice | np.ndarray) -> Tracks:
    """Some of the tracks, with all that is said of the step as a whole."""
    columns: dict[str, Any] = {
        key: value[rows] for key, value in vars(tracks).items() if isinstance(value, np.ndarray) and key != "ended"
    }
    return replace(tracks, **columns)
