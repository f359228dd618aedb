"""α: the beliefs taken on to the end of a step."""

import math
from typing import NamedTuple

import numpy as np

from fusion.beliefs import heights
from fusion.beliefs.books import USUALLY
from fusion.beliefs.columns import copied, rows_of
from fusion.beliefs.identity import SILENT, UNHEARD, anonymous
from fusion.beliefs.targets import Beliefs, Targets
from fusion.inference.messages import Prediction
from fusion.inference.resolution import hosts_of
from fusion.kernel import kernel
from fusion.model.assumptions import Assumptions
from fusion.model.channel import DETECTABILITY_MIXING, Channel
from fusion.model.hull import SPAN_PRIOR
from fusion.model.motion import SWING, WANDER
from fusion.model.timing import overdue
from fusion.threads import each, pieces

STEADY = 0.1  # the detectability of an identified target changes this much more slowly
# A target that has been hidden for t is still there with probability (1 + t / T) ** -a.
FADING = 8.0  # T, in seconds, for a new one
SHADOW = 600.0  # metres; one that has long been seen is also given the time to cross a shadow as wide
FLICKER = 60.0  # seconds of being seen unsteadily, in which the odds that a still echo is fixed grow by e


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
        periods = [0.0 if c.space >= 0 else getattr(c.model, "look_period", world.step) for c in channels]
        priors, mixing_times = zip(*((c.prior, c.mixing_time) for c in channels), strict=True)
        return Chains(np.array(priors), np.array(mixing_times), np.array(periods), np.zeros(len(channels)))


def predict(targets: Targets, chains: Chains, world: Assumptions, time: float, dt: float) -> Prediction:
    """α: the beliefs `dt` seconds on."""
    beliefs = copied(targets.beliefs)
    deaths = dt * world.death_rate, dt * world.return_rate
    switch, mixing = -math.expm1(-dt * world.switch_on_rate), -np.expm1(-dt / chains.mixing_time)
    watched = np.where(chains.period > 0, chains.idle + dt, 0.0)
    speed = np.sqrt(np.einsum("ka,ka->k", targets.books.seen_velocity, targets.books.seen_velocity))
    fading = FADING + targets.books.echo[:, USUALLY] * SHADOW / (speed + 5)
    fades = 1 - (1 + dt / (fading + targets.books.unobserved)) ** -world.hidden_deaths
    fades *= targets.books.silence > overdue(targets.books.interval)  # one that reports is not hidden
    due = (targets.books.silence + dt > targets.books.interval) | (not world.keeps_identified)

    def piece(rows: slice) -> np.ndarray:
        own = rows_of(beliefs, rows)
        views = own.views
        views.unwatched += dt
        hidden, faint = _mix_views(
            views.source, views.level, views.unwatched, own.identity, chains.prior, mixing, watched
        )
        _survive(own.existence, own.identity, hidden * fades[rows], due[rows], deaths, switch)
        heights.predict(own.height, dt)
        own.extent += -math.expm1(-dt / DETECTABILITY_MIXING) * (SPAN_PRIOR - own.extent)
        return _move(own, faint, world, time, dt)

    outlines = each(piece, pieces(len(beliefs), world.threads), world.threads)
    outline, books = np.concatenate(outlines), targets.books
    if not (world.motions.classes and watched.any()):
        return Prediction(time, dt, beliefs, outline, books)
    afloat, known = ~beliefs.airborne & (beliefs.vessel(world) > 0.5), (books.track_id > 0) & books.distinct
    likely = (known | (beliefs.existence > 0.5) | (beliefs.merged > 0.1)) & ~books.claim
    return Prediction(time, dt, beliefs, outline, books, hosts_of(beliefs, outline, afloat & likely, known))


def _move(beliefs: Beliefs, faint: np.ndarray, world: Assumptions, time: float, dt: float) -> np.ndarray:
    """The transitions of state and class. No vessel becomes a fixed echo, so that class keeps its mass."""
    stops, leaves = world.motions.lying(dt)
    still, carried = beliefs.states.lying(world.motions)
    fixed = beliefs.fixed / (beliefs.fixed + (1 - beliefs.fixed) * np.exp(faint * (-dt / FLICKER)) + 1e-9)
    mass = fixed * still
    wander = fixed * (1 - carried) * beliefs.plot_variance / WANDER
    lying = stops, leaves * (1 - fixed) * (1.01 - carried), SWING + wander
    outline = beliefs.states.predict(beliefs.place, beliefs.kind, lying, world, time, dt)
    np.minimum(mass / (beliefs.states.lying(world.motions)[0] + 1e-300), 1.0, out=beliefs.fixed)
    return outline


@kernel
def _mix_views(
    sources: np.ndarray,
    level: np.ndarray,
    unwatched: np.ndarray,
    identity: np.ndarray,
    priors: np.ndarray,
    mixing: np.ndarray,
    watched: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the probabilities that each target is hidden from every sensor that looks, and that none sees it well."""
    hidden, faint = np.ones(len(sources)), np.ones(len(sources))
    for k in range(len(sources)):
        named = anonymous(identity, k) < 0.5
        for column in range(sources.shape[1]):
            s = sources[k, column]
            if s < 0:
                continue
            redrawn = mixing[s] * (STEADY if watched[s] and named else 1.0)
            if unwatched[k, column] <= watched[s]:
                hidden[k] *= level[k, column, 0] + redrawn / 2 * (priors[s, 0] - level[k, column, 0])
                faint[k] *= 1 - level[k, column, -1]
            for j in range(level.shape[2]):
                level[k, column, j] += redrawn * (priors[s, j] - level[k, column, j])
    return hidden, faint


@kernel
def _survive(
    existence: np.ndarray,
    identity: np.ndarray,
    fades: np.ndarray,
    due: np.ndarray,
    deaths: tuple[float, float],
    switch: float,
) -> None:
    """The transitions of existence and identity, (1) and (3). A ship does not leave before a report is `due`."""
    dies, returns = -math.expm1(-deaths[0]), -math.expm1(-deaths[1])
    for k in range(len(existence)):
        unnamed = anonymous(identity, k)
        for s in range(identity.shape[1]):
            identity[k, s, UNHEARD] += switch * identity[k, s, SILENT]
            identity[k, s, SILENT] *= 1 - switch
        stays = (1 - unnamed * fades[k]) * (1 - dies * (unnamed + (1 - unnamed) * due[k]))
        existence[k] = existence[k] * stays + (1 - existence[k]) * (1 - unnamed) * returns * (existence[k] > 0)
