"""The model of a reporting system such as AIS: the paper's TDRS."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fusion.settings import Settings


class ReportingSystem(Settings):
    """Targets say who and where they are, at times of their own."""

    identity_type: str = Field("id", description="The identity space. Sources with the same one share identities.")
    targets: Literal["ships", "aircraft"] = Field("ships", description="What reports, which sets how it may move.")
    position_std: float = Field(10.0, gt=0, description="Error of a reported position, metres per axis.")
    velocity_std: float = Field(0.5, gt=0, description="Error of a reported velocity, metres a second per axis.")
    time_std: float = Field(1.0, ge=0, description="Error of a report's time, seconds. Used where it gives a speed.")
    id_count: int = Field(10**9, ge=1, description="How many identities there are: the paper's D.")
    id_correct_probability: float | None = Field(
        None, gt=0, le=1, description="That a report bears its sender's identity: p^c. Default: whenever it bears one."
    )
    id_lost_probability: float = Field(0.0, ge=0, lt=1, description="That a report bears no identity: p^e.")
    as_plots: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Ignore identities and act as a sensor with this detection probability (all-TIPS).",
    )

    @model_validator(mode="after")
    def _probabilities_fit(self) -> Self:
        if (self.id_correct_probability or 0) + self.id_lost_probability > 1 + 1e-9:
            raise ValueError("id_correct_probability and id_lost_probability add up to more than 1; lower one")
        return self

    def label(self, identity: int) -> str:
        """A numeric identity as users write it."""
        return format(identity, {"mmsi": "09d", "icao": "06x"}.get(self.identity_type, "d"))
