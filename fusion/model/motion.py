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
CASTING_OFF = 0.003  # how much less often a moored ship is in any but its calmest mode


class Motions:
    """The models of ships, aircraft and moored ships, as tables whose first index is in that order."""

    def __init__(self, ships: Motion, aircraft: Motion, stated: bool) -> None:
        """A model that the user `stated` is taken as it is."""
        seldom = np.where(np.greater(ships.densities, min(ships.densities)), CASTING_OFF, 1) * ships.shares
        self.kinds = (ships, aircraft, ships.model_copy(update={"shares": tuple(seldom)}))
        self.densities = np.array([kind.densities for kind in self.kinds], float)
        self.shares = np.array([np.divide(kind.shares, sum(kind.shares)) for kind in self.kinds])
        self.mixing_time = np.array([kind.mixing_time for kind in self.kinds])
        self.speed_std = np.array([kind.speed_std for kind in self.kinds])
        self.stated = stated
        self.ceiling = np.full(len(self.kinds), np.inf) if stated else self.speed_std**2
        """With its squared speed, the variance at which a coasting target's velocity levels off."""
        self.mean_density = (self.densities * self.shares).sum(axis=1)
