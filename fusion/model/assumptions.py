"""The tracker's settings, and the two sets of assumptions between which `model` chooses."""

import math
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from fusion.errors import ConfigError
from fusion.model.motion import AIRCRAFT, SHIPS, Motion, Motions
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.settings import Settings
from fusion.threads import cores

PAPER_STEP = 10.0  # the paper's per-step figures hold at this many seconds
OUTER_ITERATIONS = 3
PRUNE = 1e-4
BIRTHS_PER_FALSE_ALARM = 0.004
REPORT_BIRTHS = 1e-11  # new cooperative targets per square metre and second
NEWBORN_COOPERATIVE = 0.5  # 1 - p⁰
AIRCRAFT_COAST = 60.0
MAX_SOURCES = 1000
MAX_REGIONS = 256
MAX_PLOTS = 1_000_000
MAX_TARGETS = 2_000_000


class TrackerSettings(Settings):
    """The `[tracker]` table."""

    step: float | None = Field(
        None, ge=0.001, description="Seconds. Steps end on its multiples. Default: the shortest scan period, else 10."
    )
    model: Literal["field", "paper"] = Field("field", description="The paper's assumptions, or those for real data.")
    acceleration_std: float | None = Field(
        None, gt=0, description="One constant-velocity model with the paper's σ_u, m/s², in place of the default set."
    )
    motion: str | None = Field(None, description="The name of a plugin's motion model, for all targets.")
    confirm: float = Field(0.95, gt=0, lt=1, description="The existence at which a track is shown: P_th.")
    coast: float = Field(600.0, gt=0, description="Seconds with no observation after which a track ends.")
    aircraft_coast: float | None = Field(
        None, gt=0, description="The same for aircraft, other than those on AIS. Default: `coast` if set, else 60."
    )
    max_gap: float = Field(86400.0, gt=0, description="Hindsight: seconds of an identified ship's silence to bridge.")
    rows: Literal["steps", "observed"] = Field(
        "steps", description="A row for each track at every step, or only at the steps in which it was observed."
    )
    learn_motion: bool = Field(True, description="Field model: learn from the traffic how much targets manoeuvre.")
    chi: Literal["exact", "lc"] = Field("exact", description="Paper model: the exact outer loop, or its LC form.")
    beliefs: Literal["gaussian", "particle"] = Field("gaussian", description="How a target's state is represented.")
    particles: int = Field(1000, ge=50, description="Particles per potential target.")
    seed: int = Field(0, ge=0, description="Of the particles' random numbers.")
    sequential: bool = Field(False, description="Update at every report, as the paper's sequential alternative does.")
    latency: float = Field(2.0, ge=0, description="Live feeds: seconds that a step waits for late data.")
    threads: int | None = Field(None, ge=1, description="For large steps. Default: one for each core.")
    engine: Literal["local", "ray"] = Field("local", description="One process, or a Ray actor per source.")
    regions: int = Field(1, ge=1, le=MAX_REGIONS, description="Divide the sea among this many coordinators.")

    @model_validator(mode="after")
    def _can_be_divided(self) -> Self:
        whole = {
            'model = "paper"': self.model == "paper",
            'beliefs = "particle"': self.beliefs == "particle",
            "sequential": self.sequential,
        }
        if self.regions > 1 and any(whole.values()):
            raise ValueError(f"{max(whole, key=whole.__getitem__)} needs the sea whole; leave out that or regions")
        return self


@dataclass(frozen=True)
class Assumptions:
    """What the algorithm is told about the world. Rates are per second."""

    settings: TrackerSettings
    step: float
    reporting: list[int]
    """The sources that carry identities."""
    motions: Motions
    death_rate: float
    return_rate: float
    """Of an identified target that has gone: no number of misses proves that it will never report again."""
    hidden_deaths: float
    """The exponent of the survival of an unidentified target that nothing can detect."""
    switch_on_rate: float
    """From non-cooperative to cooperative: the paper's p^t."""
    aircraft_coast: float
    keeps_identified: bool
    """Whether an identified track is shown until it has coasted too long, however unlikely it has become."""
    threads: int
    drop: float
    """The existence below which a track is no longer shown."""
    attributes: dict[str, slice]
    """Where the law of each attribute that a sensor measures is in `Beliefs.attributes`."""
    associates: bool = False
    """Whether each observation's association is wanted."""

    @staticmethod
    def of(settings: TrackerSettings, models: list[Sensor | ReportingSystem], motion: Motion | None) -> "Assumptions":
        field = settings.model == "field"
        death = _rate(0.001)
        coast_is_set = "coast" in settings.model_fields_set
        kinds = [motion or kind for kind in (SHIPS, AIRCRAFT)]
        if settings.acceleration_std or not (field or motion):
            defaults = (0.05, 2.0)
            single = [((settings.acceleration_std or std) ** 2 * PAPER_STEP,) for std in defaults]
            kinds = [
                k.model_copy(update={"densities": q, "shares": (1.0,)}) for k, q in zip(kinds, single, strict=True)
            ]
        return Assumptions(
            settings,
            settings.step
            or min((m.look_period for m in models if isinstance(m, Sensor) and not m.snapshot), default=PAPER_STEP),
            [i for i, model in enumerate(models) if isinstance(model, ReportingSystem) and not model.as_plots],
            Motions(kinds[0], kinds[1], stated=bool(settings.acceleration_std or motion or not field), classes=field),
            death_rate=death,
            return_rate=death / 10 if field else 0.0,
            hidden_deaths=1.5 if field else 0.0,
            switch_on_rate=_rate(0.01 if field else 0.1),
            aircraft_coast=settings.aircraft_coast or (settings.coast if coast_is_set else AIRCRAFT_COAST),
            keeps_identified=field,
            threads=1 if settings.beliefs == "particle" else settings.threads or cores(),  # one random stream
            drop=min(0.5, settings.confirm) if field else settings.confirm,
            attributes=_columns(models),
        )


def _rate(per_paper_step: float) -> float:
    return -math.log1p(-per_paper_step) / PAPER_STEP


def _columns(models: list[Sensor | ReportingSystem]) -> dict[str, slice]:
    values: dict[str, tuple[str | float, ...]] = {}
    for name, attribute in (item for m in models if isinstance(m, Sensor) for item in m.attributes().items()):
        if values.setdefault(name, attribute.values) != attribute.values:
            raise ConfigError(f"two sensors give the attribute {name} different values; make them the same")
    columns, start = {}, 0
    for name in sorted(values):
        columns[name] = slice(start, start := start + len(values[name]))
    return columns
