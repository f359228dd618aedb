"""A simulation's settings."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fusion import LatLon, Settings

Scenario = Literal["harbour", "paper", "traffic", "hf"]


class Setup(Settings):
    scenario: Scenario = Field(description="Which scene.")
    seed: int = Field(0, ge=0, description="Seeds every random number.")
    duration: float | None = Field(None, gt=0, le=1e9, description="Seconds. Default: the scenario's own.")
    ships: int | None = Field(None, ge=1, le=10**7, description="How many, in `traffic` (1,000) or `hf` (30).")
    radars: int | None = Field(None, ge=0, le=100, description="How many, in `traffic` (4).")
    centre: LatLon | None = Field(None, description="Where on Earth. Default: the scenario's own place.")
    land_echoes: bool = Field(False, description="Whether radars also plot the real shore within their range.")
    spoofing: bool = Field(False, description="Whether a ferry in `harbour` reports false positions from minute 17.")

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        for key, scenarios in (("ships", ("traffic", "hf")), ("radars", ("traffic",))):
            if getattr(self, key) is not None and self.scenario not in scenarios:
                raise ValueError(f"the {self.scenario} scenario has a fixed number of {key}; leave that setting out")
        if self.spoofing and self.scenario != "harbour":
            raise ValueError("only the harbour scenario has a ship to spoof; leave that setting out")
        return self
