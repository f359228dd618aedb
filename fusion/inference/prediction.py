"""α: the beliefs taken on to the end of a step."""

import math
from typing import NamedTuple

import numpy as np

from fusion.beliefs.identity import SILENT, UNHEARD, anonymous
from fusion.beliefs.targets import Beliefs
from fusion.inference.messages import Prediction
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.threads import each, pieces

STEADY = 0.1  # the detectability of an identified target changes this much more slowly


class Chains(NamedTuple):
    """By source, what the Markov chains of visibility need."""

    prior: np.ndarray
    """(sources, levels), as each sensor last gave it."""
    mixing_time: np.ndarray
    period: np.ndarray
    """Of its scans; 0 for a reporting system."""
    idle: np.ndarray
    """Seconds since its last scan. What that covered is taken to be in view still, so an outage ends no track."""

    @staticmethod
    def of(channels: list[Channel], world: Assumptions) -> "Chains":
        periods = [0.0 if c.space >= 0 else getattr(c.model, "scan_period", world.step) for c in channels]
        priors, mixing_times = zip(*((c.prior, c.mixing_time) for c in channels), strict=True)
        return Chains(np.array(priors), np.array(mixing_times), np.array(periods), np.zeros(len(channels)))


def predict(beliefs: Beliefs, chains: Chains, world: Assumptions, time: float, dt: float) -> Prediction:
    """α: take the beliefs on by `dt` seconds, in place."""
    deaths = dt * world.death_rate, dt * world.identified_death_rate, dt * world.hidden_death_rate
    switch, mixing = -math.expm1(-dt * world.switch_on_rate), -np.expm1(-dt / chains.mixing_time)
    chains.idle[:] += dt
    watched = np.where(chains.period > 0, chains.idle, 0.0)

    def piece(rows: slice) -> np.ndarray:
        own = beliefs[rows]
        views = own.views
        for clock in (own.unobserved, own.silence, views.quiet, views.unwatched):
            clock += dt
        hidden = _mix_views(views.source, views.level, views.unwatched, own.identity, chains.prior, mixing, watched)
        _survive(own.existence, own.identity, hidden, deaths, switch)
        return own.states.predict(own.place, own.kind, world, time, dt)

    outlines = each(piece, pieces(len(beliefs), world.threads), world.threads)
    return Prediction(time, dt, beliefs, np.concatenate(outlines))


@kernel
def _mix_views(
    sources: np.ndarray,
    level: np.ndarray,
    unwatched: np.ndarray,
    identity: np.ndarray,
    priors: np.ndarray,
    mixing: np.ndarray,
    watched: np.ndarray,
) -> np.ndarray:
    """Returns the probability, midway through the step, that each target is hidden from every sensor that looks."""
    hidden = np.ones(len(sources))
    for k in range(len(sources)):
        named = anonymous(identity, k) < 0.5
        for column in range(sources.shape[1]):
            s = sources[k, column]
            if s < 0:
                continue
            redrawn = mixing[s] * (STEADY if watched[s] and named else 1.0)
            if unwatched[k, column] <= watched[s]:
                hidden[k] *= level[k, column, 0] + redrawn / 2 * (priors[s, 0] - level[k, column, 0])
            for j in range(level.shape[2]):
                level[k, column, j] += redrawn * (priors[s, j] - level[k, column, j])
    return hidden


@kernel
def _survive(
    existence: np.ndarray, identity: np.ndarray, hidden: np.ndarray, deaths: tuple[float, float, float], switch: float
) -> None:
    """The transitions of existence and identity, (1) and (3)."""
    plain, named, unseen = math.exp(-deaths[0]), math.exp(-deaths[1]), -math.expm1(-deaths[2])
    for k in range(len(existence)):
        unnamed = anonymous(identity, k)
        for s in range(identity.shape[1]):
            identity[k, s, UNHEARD] += switch * identity[k, s, SILENT]
            identity[k, s, SILENT] *= 1 - switch
        existence[k] *= unnamed * plain * (1 - hidden[k] * unseen) + (1 - unnamed) * named
