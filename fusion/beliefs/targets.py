"""What is believed of all K potential targets, as a struct of arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fusion.beliefs.gaussians import Gaussians
from fusion.beliefs.hypotheses import Hypotheses
from fusion.beliefs.particles import Particles
from fusion.beliefs.views import Views
from fusion.model.assumptions import Assumptions
from fusion.threads import each, pieces

FRESH = 15.0  # seconds after a report for which a ship is known to be where it said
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
    views: Views
    altitude: np.ndarray
    """As last observed; NaN if never."""
    unobserved: np.ndarray
    """Seconds since any source observed it."""
    silence: np.ndarray
    """Seconds since it was heard."""
    interval: np.ndarray
    """The seconds that it has lately left between reports."""
    reports: np.ndarray
    """In how many steps it was heard."""
    heard: np.ndarray
    """How many reports it has taken since tracks were last given."""
    held: np.ndarray
    """Whether a sensor has followed it without a break from where it was known to be."""
    length: np.ndarray
    """Metres over which its plots are spread; 0 while it gives only one."""
    born: np.ndarray
    origin: np.ndarray
    """(K, 3): where it was first placed."""
    moved: np.ndarray
    """Whether it has ever been clearly away from there."""
    departure: np.ndarray
    """(K, 3): where its present calm passage began."""
    travelled: np.ndarray
    """Metres since then, by its speed."""
    sailed: np.ndarray
    """Whether it has ever made a calm, straight passage, which echoes from land do not."""
    ashore: np.ndarray
    """The probability that it was on land when a sensor last looked, if it has never reported."""
    serial: np.ndarray
    """Unique, and in rising order."""
    track_id: np.ndarray
    """0 until it is first shown."""

    def __len__(self) -> int:
        return len(self.existence)

    def __getitem__(self, rows: slice | np.ndarray) -> "Beliefs":
        """A slice shares the arrays, and an array of rows copies them."""
        if isinstance(rows, slice):
            return self if rows == slice(0, len(self)) else columnwise(lambda column: column[rows], self)
        return columnwise(lambda column: column.take(rows, axis=0), self)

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


def renew(beliefs: Beliefs, keep: np.ndarray, newborn: Beliefs | None, threads: int) -> Beliefs:
    """The targets at the rows `keep`, then the newborn. Each column is copied once."""
    if newborn is None:
        return beliefs if len(keep) == len(beliefs) else beliefs[keep]
    copies = []

    def allocate(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        joined = np.empty((len(keep) + len(new), *old.shape[1:]), old.dtype)
        joined[len(keep) :] = new
        copies.append((old, joined))
        return joined

    def copy(rows: slice) -> None:
        for old, joined in copies:
            old.take(keep[rows], axis=0, out=joined[rows], mode="clip")

    renewed: Beliefs = columnwise(allocate, beliefs, newborn)
    each(copy, pieces(len(keep), threads), threads)
    return renewed


def as_data(beliefs: Beliefs) -> dict[str, Any]:
    """A copy, as arrays and dictionaries."""
    copy = columnwise(np.copy, beliefs)
    return vars(copy) | {"states": vars(copy.states), "views": vars(copy.views)}


def from_data(saved: dict[str, Any], world: Assumptions) -> Beliefs:
    parts: dict[str, Any] = {"states": representation(world)(**saved["states"]), "views": Views(**saved["views"])}
    return columnwise(np.copy, Beliefs(**saved | parts))
