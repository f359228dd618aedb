"""What is believed of all K potential targets, as a struct of arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fusion.beliefs.gaussians import Gaussians
from fusion.beliefs.hypotheses import Hypotheses
from fusion.beliefs.particles import Particles
from fusion.model.assumptions import Assumptions

SLOWEST_INTERVAL = 180.0  # seconds between the reports of a moored ship


@dataclass
class Beliefs:
    """Everything but `existence` is conditional on the target existing."""

    existence: np.ndarray
    place: np.ndarray
    """(K, 3): the origin of each target's east-north frame."""
    states: Gaussians | Particles
    airborne: np.ndarray
    moored: np.ndarray
    """Whether its own reports last put it at rest."""
    keys: np.ndarray
    """(K, spaces, SLOTS): see `fusion.beliefs.identity`."""
    identity: np.ndarray
    """(K, spaces, 2 + SLOTS)"""
    visibility: np.ndarray
    """(K, sources, levels): detectability or reporting rate."""
    covered: np.ndarray
    """(K, sources): whether a sensor's last scan looked at it."""
    quiet: np.ndarray
    """(K, sources): seconds since it was observed."""
    interval: np.ndarray
    """The seconds that it has lately left between reports."""
    reports: np.ndarray
    """In how many steps it was heard."""
    born: np.ndarray
    departure: np.ndarray
    """(K, 3): where its present calm passage began."""
    travelled: np.ndarray
    """Metres since then, by its speed."""
    moved: np.ndarray
    """Whether it has ever been seen under way."""
    serial: np.ndarray
    """Unique, and in rising order."""
    track_id: np.ndarray
    """0 until it is first shown."""

    def __len__(self) -> int:
        return len(self.existence)

    @property
    def kind(self) -> np.ndarray:
        """The row of each target in the tables of `Motions`."""
        return kind_of(self.airborne, self.moored)


def representation(world: Assumptions) -> type[Gaussians] | type[Particles]:
    if world.settings.beliefs == "particle":
        return Particles
    return Gaussians if world.motions.densities.shape[1] > 1 else Hypotheses


def kind_of(airborne: np.ndarray, moored: np.ndarray) -> np.ndarray:
    return np.where(airborne, 1, 2 * moored)


def at_rest(mean: np.ndarray, covariance: np.ndarray, world: Assumptions) -> np.ndarray:
    """Slow, and not merely because the velocity is unknown."""
    return (np.hypot(mean[:, 2], mean[:, 3]) < world.rest_speed) & (covariance[:, 2, 2] < 4)


def columnwise(function: Callable[..., np.ndarray], *parts: Any) -> Any:
    """Apply a function to the same column of several beliefs, for every column."""
    if isinstance(parts[0], np.ndarray):
        return function(*parts)
    return type(parts[0])(*[columnwise(function, *row) for row in zip(*[vars(p).values() for p in parts], strict=True)])


def renew(beliefs: Beliefs, keep: np.ndarray, newborn: Beliefs | None) -> Beliefs:
    """The targets at the rows `keep`, then the newborn. Each column is copied once."""

    def column(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        joined = np.empty((len(keep) + len(new), *old.shape[1:]), old.dtype)
        old.take(keep, axis=0, out=joined[: len(keep)], mode="clip")
        joined[len(keep) :] = new
        return joined

    if newborn is not None:
        return columnwise(column, beliefs, newborn)
    return beliefs if len(keep) == len(beliefs) else columnwise(lambda old: old.take(keep, axis=0), beliefs)
