"""How targets move: nearly constant velocity, at a level of noise that itself switches."""

from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from fusion.settings import Settings


class Motion(Settings):
    """A motion model. A plugin may give other levels, or, for particles, override `sample` with any dynamics."""

    densities: tuple[PositiveFloat, ...] = Field(min_length=1, description="White acceleration of each mode, m²/s³.")
    shares: tuple[PositiveFloat, ...] = Field(min_length=1, description="The share of time that is spent in each.")
    mixing_time: float = Field(60.0, gt=0, description="Seconds over which a target's mode is drawn anew.")
    speed_std: float = Field(5.0, gt=0, description="A new target's velocity, metres a second per axis.")

    @model_validator(mode="after")
    def _modes_fit(self) -> Self:
        if len(self.shares) != len(self.densities):
            raise ValueError("shares and densities must be of one length")
        return self

    def sample(self, states: np.ndarray, density: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
        """(N, 4) states of east, north and their rates after `seconds`, each under its mode's `density`."""
        push, wobble = np.sqrt(density * seconds)[:, None] * rng.standard_normal((2, len(states), 2))
        position = states[:, :2] + seconds * (states[:, 2:] + push / 2 + wobble / np.sqrt(12))
        return np.hstack([position, states[:, 2:] + push])


SHIPS = Motion(densities=(0.001, 0.06, 2.5), shares=(0.6, 0.3, 0.1))
AIRCRAFT = Motion(densities=(0.5, 20.0, 400.0), shares=(0.6, 0.3, 0.1), speed_std=150.0)

# A target's class, in the field model. After its modes of motion come two more: still, and carried along by a sensor.
UNDER_WAY, AT_REST, FIXED, CARRIED = range(CLASSES := 4)
STILL = 0.3  # m/s, below which a vessel may come to rest
LYING = 30.0, 10_800.0  # mean seconds until one that is so slow does, and until one at rest casts off
SWING = 0.5  # m²/s of a vessel's diffusion at rest
WANDER = 180.0  # seconds in which an echo of land diffuses as far as one plot's error


class Motions:
    """The models of ships and of aircraft, as tables whose first index is in that order."""

    def __init__(self, ships: Motion, aircraft: Motion, stated: bool, classes: bool = False) -> None:
        """A model that the user `stated` is taken as it is. Without `classes`, every target is under way."""
        self.kinds = (ships, aircraft)
        self.densities = np.array([kind.densities for kind in self.kinds], float)
        self.shares = np.array([np.divide(kind.shares, sum(kind.shares)) for kind in self.kinds])
        self.mixing_time = np.array([kind.mixing_time for kind in self.kinds])
        self.speed_std = np.array([kind.speed_std for kind in self.kinds])
        self.stated, self.classes = stated, classes
        self.ceiling = np.full(len(self.kinds), np.inf) if stated else self.speed_std**2
        """With its squared speed, the variance at which a coasting target's velocity levels off."""
        self.mean_density = (self.densities * self.shares).sum(axis=1)

    def lying(self, seconds: float) -> tuple[float, float]:
        """The chances that, within `seconds`, a slow vessel comes to rest, and that one at rest casts off."""
        stops, leaves = -np.expm1(-seconds / np.array(LYING))
        return 0.0 if self.stated else stops, leaves
