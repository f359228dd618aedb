"""What is believed of all K potential targets, as a struct of arrays, and how it is predicted."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fusion.inference.gaussians import Gaussians
from fusion.inference.hypotheses import Hypotheses
from fusion.inference.identity import HEARD, SILENT, SLOTS, UNHEARD, anonymous, sticking
from fusion.inference.messages import Births, Prediction
from fusion.inference.particles import Particles
from fusion.kernel import kernel
from fusion.model.assumptions import NEWBORN_COOPERATIVE, Assumptions
from fusion.model.channel import Channel

AT_REST = 0.3  # m/s
STEADY = 0.1  # the detectability of an identified target changes this much more slowly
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
    """(K, spaces, SLOTS): see `fusion.inference.identity`."""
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
        return _kind(self.airborne, self.moored)


def representation(world: Assumptions) -> type[Gaussians] | type[Particles]:
    if world.settings.beliefs == "particle":
        return Particles
    return Gaussians if world.motions.densities.shape[1] > 1 else Hypotheses


def _kind(airborne: np.ndarray, moored: np.ndarray) -> np.ndarray:
    return np.where(airborne, 1, 2 * moored)


def at_rest(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Slow, and not merely because the velocity is unknown."""
    return (np.hypot(mean[:, 2], mean[:, 3]) < AT_REST) & (covariance[:, 2, 2] < 4)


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


def start(
    births: Births,
    source: np.ndarray,
    channels: list[Channel],
    priors: np.ndarray,
    world: Assumptions,
    time: float,
    serial: int,
) -> Beliefs:
    """Beliefs of new targets, each started by the channel that `source` gives."""
    count, rows = len(source), np.arange(len(source))
    spaces = max(channel.space for channel in channels) + 1
    keys, identity = np.full((count, spaces, SLOTS), -1), np.zeros((count, spaces, HEARD + SLOTS))
    identity[..., SILENT], identity[..., UNHEARD] = 1 - NEWBORN_COOPERATIVE, NEWBORN_COOPERATIVE
    reports = np.zeros(count, np.int64)
    for channel in channels:
        if channel.space >= 0:
            own = np.flatnonzero(source == channel.index)
            sure = (births.key[own] >= 0) * sticking(channel.identity_law)
            keys[own, channel.space, 0], reports[own] = births.key[own], 1
            identity[own, channel.space, : HEARD + 1] = np.column_stack([0 * sure, 1 - sure, sure])
    covered, quiet = np.zeros((count, len(channels)), bool), np.full((count, len(channels)), np.inf)
    covered[rows, source], quiet[rows, source] = True, 0.0
    moored = (reports > 0) & at_rest(births.mean, births.covariance) & world.field
    return Beliefs(
        existence=births.existence,
        place=births.place,
        states=representation(world).born(births, _kind(births.airborne, moored), world, time),
        airborne=births.airborne,
        moored=moored,
        keys=keys,
        identity=identity,
        visibility=priors[None].repeat(count, axis=0),
        covered=covered,
        quiet=quiet,
        interval=np.full(count, SLOWEST_INTERVAL),
        reports=reports,
        born=np.full(count, time),
        departure=births.place.copy(),
        travelled=np.zeros(count),
        moved=np.zeros(count, bool),
        serial=serial + rows,
        track_id=np.zeros(count, np.int64),
    )


def predict(
    beliefs: Beliefs, channels: list[Channel], priors: np.ndarray, world: Assumptions, time: float, dt: float
) -> Prediction:
    """α: take the beliefs on by `dt` seconds, in place."""
    chains = np.array([[-math.expm1(-dt / c.mixing_time), c.space < 0] for c in channels])
    deaths = dt * world.death_rate, dt * world.identified_death_rate, dt * world.hidden_death_rate
    switch = -math.expm1(-dt * world.switch_on_rate)
    _age(beliefs.existence, beliefs.identity, beliefs.visibility, beliefs.covered, priors, chains, deaths, switch)
    beliefs.quiet += dt
    return Prediction(time, dt, beliefs, beliefs.states.predict(beliefs.place, beliefs.kind, world, time, dt))


@kernel
def _age(
    existence: np.ndarray,
    identity: np.ndarray,
    visibility: np.ndarray,
    covered: np.ndarray,
    priors: np.ndarray,
    chains: np.ndarray,
    deaths: tuple[float, float, float],
    switch: float,
) -> None:
    """Survival, and the transitions of identity and visibility. A row of `chains` is: mixing, is a sensor."""
    levels = visibility.shape[2]
    plain, named, unseen = math.exp(-deaths[0]), math.exp(-deaths[1]), -math.expm1(-deaths[2])
    for k in range(len(existence)):
        unnamed, hidden = anonymous(identity, k), 1.0
        for s in range(identity.shape[1]):
            identity[k, s, UNHEARD] += switch * identity[k, s, SILENT]
            identity[k, s, SILENT] *= 1 - switch
        for s in range(len(chains)):
            mixing = chains[s, 0] * (STEADY if chains[s, 1] and unnamed < 0.5 else 1.0)
            if chains[s, 1] and covered[k, s]:  # as it is midway through the step
                hidden *= visibility[k, s, 0] + mixing / 2 * (priors[s, 0] - visibility[k, s, 0])
            for level in range(levels):
                visibility[k, s, level] += mixing * (priors[s, level] - visibility[k, s, level])
        existence[k] *= unnamed * plain * (1 - hidden * unseen) + (1 - unnamed) * named
