"""The tracker's output for one step."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from fusion.event import Event

SLACK = 1e-6  # seconds; a Unix time in floating point is no finer
FLAGS = ("coasting", "gone_dark", "identity_conflict", "stationary", "position_mismatch", "no_echo")
COASTING, GONE_DARK, CONFLICT, STATIONARY, MISMATCH, NO_ECHO = (1 << bit for bit in range(len(FLAGS)))


class Heard(NamedTuple):
    """The last that a source gave in a step. The place is a sensor's own, or that of the report."""

    time: float
    lat: float
    lon: float


@dataclass(frozen=True, order=True, kw_only=True)
class Particulars:
    """What a ship has said of itself, besides its name. What it has not said is empty, or 0."""

    ship_type: str = ""
    length_m: float = 0.0
    beam_m: float = 0.0
    call_sign: str = ""
    imo: str = ""
    status: str = ""
    """Its navigational status, in words, such as `at anchor` or `moored`."""
    destination: str = ""


UNKNOWN = Particulars()


def repeated(value: object, count: int) -> np.ndarray:
    """An object array."""
    return np.full(count, value, object)


@dataclass(frozen=True, kw_only=True)
class Associations:
    """What became of N observations, as columns. Text columns are object arrays of `str`."""

    source: np.ndarray
    time: np.ndarray
    """Its own, in Unix seconds; NaN if it had none."""
    record: np.ndarray
    """Its place among its source's records, from 1."""
    track_id: np.ndarray
    """Of the track that it most likely came from; 0 for none."""
    identity: np.ndarray
    probability: np.ndarray
    """That this is right. Where the track is new, or there is none: that it came from no track already known."""
    reason: np.ndarray
    """Why it has no track, such as `clutter`, `unconfirmed`, `late` or `duplicate`; else empty."""
    lat: np.ndarray
    lon: np.ndarray
    """Where it puts its target, with the sensor's bias removed; NaN if nowhere."""
    covariance: np.ndarray
    """(N, 3): of that place, as east-east, east-north and north-north square metres."""

    def __len__(self) -> int:
        return len(self.time)

    @staticmethod
    def concatenate(parts: Sequence["Associations"]) -> "Associations":
        """Any number, as one."""
        none = {"source": object, "record": np.int64, "track_id": np.int64, "identity": object, "reason": object}
        joined = {}
        for key in (column.name for column in fields(Associations)):
            empty = np.empty((0, 3) if key == "covariance" else 0, none.get(key, float))
            joined[key] = np.concatenate([empty, *(getattr(part, key) for part in parts)])
        return Associations(**joined)


BLANKS: dict[str, Any] = {
    "altitude": np.nan,
    "vessel_probability": 1.0,
    "last_report": np.nan,
    "false_claim_probability": 0.0,
    "claimed_lat": np.nan,
    "claimed_lon": np.nan,
    "climb_mps": np.nan,
    "particulars": UNKNOWN,
}
"""What fills each column of `Tracks` that may be left out."""


_TABLE = """track_id lat lon speed_mps course_deg position_std_m existence identity identity_type identity_probability
name sources flags altitude_m vessel_probability false_claim_probability claimed_lat claimed_lon climb_mps"""


def _none() -> np.ndarray:
    return np.empty(0)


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
    altitude: np.ndarray = field(default_factory=_none)
    """Metres above sea level; NaN where not known."""
    heard: dict[str, Heard] | None = field(default=None, kw_only=True)
    """The sources that gave anything in the step, even an empty scan. None outside a run."""
    sensors: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """Each of the run's `Sensor`s by name, for a sink that wants events."""
    events: tuple[Event, ...] = field(default=(), kw_only=True)
    """Since the last step, likewise."""
    associations: Associations | None = field(default=None, kw_only=True)
    """Of the observations since the last step, if a sink wants them."""
    vessel_probability: np.ndarray = field(default_factory=_none, kw_only=True)
    """That it is a vessel or an aircraft, and no echo of land or of the sensor's own ship."""
    last_report: np.ndarray = field(default_factory=_none, kw_only=True)
    """Unix seconds at which it was last heard; NaN if never."""
    false_claim_probability: np.ndarray = field(default_factory=_none, kw_only=True)
    """That it is not where its reports say."""
    claimed_lat: np.ndarray = field(default_factory=_none, kw_only=True)
    claimed_lon: np.ndarray = field(default_factory=_none, kw_only=True)
    """Where they say it is, while it is flagged `position_mismatch`; else NaN."""
    climb_mps: np.ndarray = field(default_factory=_none, kw_only=True)
    """The rate of change of `altitude`; NaN where not known."""
    particulars: np.ndarray = field(default_factory=_none, kw_only=True)
    """An object array of `Particulars`."""
    clutter: dict[str, np.ndarray] = field(default_factory=dict, kw_only=True)
    """By sensor, (P, 3) latitudes, longitudes and radii in metres of where clutter is so dense that a boat may hide."""
    zones: dict[str, list[np.ndarray]] = field(default_factory=dict, kw_only=True)
    """The guard zones by name, as (N, 2) rings of latitude and longitude, for a sink that wants events."""
    densities: dict[str, float] = field(default_factory=lambda: {"ships": 0.1, "aircraft": 20.0}, kw_only=True)
    """The white acceleration, in m²/s³, that `predicted` allows."""

    def __post_init__(self) -> None:
        for key, blank in BLANKS.items():
            if len(getattr(self, key)) != len(self):
                object.__setattr__(self, key, np.full(len(self), blank))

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

    def table(self) -> Any:
        """The tracks as an Arrow table, a row each. Its `to_pandas()` and `polars.from_arrow` take it further."""
        import pyarrow as pa

        columns: dict[str, Any] = {
            "time": pa.array(np.full(len(self), round(self.time * 1e3)), pa.timestamp("ms", "UTC"))
        }
        for key in _TABLE.split():
            column = self.altitude if key == "altitude_m" else getattr(self, key)
            columns[key] = pa.array(column, pa.string() if column.dtype == object else None, from_pandas=True)
        for key, blank in vars(UNKNOWN).items():
            said = [getattr(ship, key) for ship in self.particulars]
            if isinstance(blank, str):
                columns[key] = pa.array(said, pa.string())
            else:
                columns[key] = pa.array([size or None for size in said], pa.float64(), from_pandas=True)
        return pa.table(columns)

    def predicted(self, time: float) -> "Tracks":
        """Where the tracks will be at a later time, if each keeps its course and speed but for the usual manoeuvres."""
        from pyproj import Geod

        from fusion.kinematics import process_noise

        if not (seconds := time - self.time) >= 0:
            raise ValueError(f"time must not be before the tracks' own, {self.time}, and is {time}")
        lon, lat, back = Geod(ellps="WGS84").fwd(self.lon, self.lat, self.course_deg, seconds * self.speed_mps)
        course = np.radians(back + 180)
        velocity = self.speed_mps[:, None] * np.column_stack([np.sin(course), np.cos(course)])
        density = np.where(self.airborne, self.densities["aircraft"], self.densities["ships"])
        position, both, rate = process_noise(density, np.array(seconds))
        noise = np.kron(np.array([[position, both], [both, rate]]).transpose(2, 0, 1), np.eye(2))
        move = np.eye(4) + seconds * np.eye(4, k=2)
        moved = {"lat": lat, "lon": lon, "velocity": velocity, "covariance": move @ self.covariance @ move.T + noise}
        moved["altitude"] = self.altitude + seconds * np.nan_to_num(self.climb_mps)
        return replace(self, time=time, ended=self.ended[:0], events=(), associations=None, observations={}, **moved)


@dataclass(frozen=True)
class Observed(Tracks):
    """For hindsight: every potential target that was observed in a step. One that is not shown has `track_id` 0."""

    serial: np.ndarray = field(kw_only=True)
    """A number that a potential target keeps from its first observation on."""
    origins: np.ndarray | None = field(default=None, kw_only=True)
    """For each row of `associations`, the serial of the potential target that it likeliest came from, or -1."""
    merged: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64), kw_only=True)
    """The serials of potential targets that have just ended, each with that of the one that it turned out to be."""


def subset(tracks: Tracks, rows: slice | np.ndarray) -> Tracks:
    """Some of the tracks, with all that is said of the step as a whole."""
    whole = "ended", "origins", "merged"
    columns: dict[str, Any] = {
        key: value[rows] for key, value in vars(tracks).items() if isinstance(value, np.ndarray) and key not in whole
    }
    return replace(tracks, **columns)
