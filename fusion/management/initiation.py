"""Initiation and deletion: which potential targets start, and which end."""

import numpy as np

from fusion.beliefs.identity import HEARD, SILENT, SLOTS, UNHEARD, sticking
from fusion.beliefs.records import OUTLINE, XX, XY, YY, Births
from fusion.beliefs.targets import SLOWEST_INTERVAL, Beliefs, at_rest, kind_of, representation
from fusion.beliefs.views import Views
from fusion.inference.gating import gate
from fusion.inference.messages import Gamma
from fusion.model.assumptions import NEWBORN_COOPERATIVE, PRUNE, Assumptions
from fusion.model.channel import Channel

NO_ROWS = np.empty(0, np.int64)
NO_BIRTHS = Births(
    np.empty(0),
    np.empty((0, 3)),
    np.empty((0, 4)),
    np.empty((0, 4, 4)),
    np.empty(0, bool),
    NO_ROWS,
    NO_ROWS,
    np.empty(0),
)


def alive(beliefs: Beliefs, channels: list[Channel], world: Assumptions) -> np.ndarray:
    """The targets that are likely enough, and have not coasted for too long."""
    aircraft = beliefs.airborne.copy()
    for channel in (channels[source] for source in world.reporting):
        if channel.model.targets == "ships":  # AIS is as patchy for a rescue aircraft as for a ship
            aircraft &= beliefs.views.quiet[:, channel.column] == np.inf
    coast = np.where(aircraft, world.aircraft_coast, world.settings.coast)
    return (beliefs.existence > PRUNE) & (beliefs.unobserved <= coast)


def distinct_births(gammas: list[Gamma], channels: list[Channel]) -> tuple[Births, np.ndarray]:
    """Births and their sources. A new ship that two sources hear starts once, as the two would never compete."""
    started: list[tuple[int, Births]] = []
    heard: list[tuple[int, Births]] = []
    for gamma in gammas:
        births, space = gamma.births, channels[gamma.source].space
        if births and space >= 0:
            for earlier_space, earlier in heard:
                old, new = _overlapping(earlier, births)
                same = (earlier_space != space) | (earlier.key[old] == births.key[new])
                twins = new[same & (earlier.airborne[old] == births.airborne[new])]
                births = Births(*(np.delete(column, twins, axis=0) for column in births))
            heard.append((space, births))
        if births:
            started.append((gamma.source, births))
    if not started:
        return NO_BIRTHS, NO_ROWS
    sources = np.concatenate([np.full(len(births.key), source) for source, births in started])
    return Births(*map(np.concatenate, zip(*(births for _, births in started), strict=True))), sources


def _overlapping(earlier: Births, later: Births) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a likely earlier birth and a later one at the same place."""
    outline = np.zeros((len(earlier.key), OUTLINE))
    outline[:, [XX, XY, YY]] = earlier.covariance[:, [0, 0, 1], [0, 1, 1]]
    likely, spread = (earlier.existence > 0.5).nonzero()[0], later.covariance[:, [0, 0, 1], [0, 1, 1]]
    return gate(likely, earlier.place, outline, later.place, spread.copy(), np.zeros(len(spread)))


def initiate(
    births: Births,
    source: np.ndarray,
    channels: list[Channel],
    priors: np.ndarray,
    width: int,
    world: Assumptions,
    time: float,
    serial: int,
) -> Beliefs:
    """Beliefs of new targets, each started by the channel that `source` gives, with `width` columns of views."""
    count, first = len(source), len(world.reporting)
    spaces = max((channels[index].space + 1 for index in world.reporting), default=0)
    keys, identity = np.full((count, spaces, SLOTS), -1), np.zeros((count, spaces, HEARD + SLOTS))
    identity[..., SILENT], identity[..., UNHEARD] = 1 - NEWBORN_COOPERATIVE, NEWBORN_COOPERATIVE
    views, reported = Views.empty(count, width, priors.shape[1]), np.zeros(count, bool)
    for channel in (channels[index] for index in world.reporting):
        own = np.flatnonzero(source == channel.index)
        sure = (births.key[own] >= 0) * sticking(channel.identity_law)
        keys[own, channel.space, 0] = births.key[own]
        identity[own, channel.space, : HEARD + 1] = np.column_stack([0 * sure, 1 - sure, sure])
        views.source[:, channel.column], views.level[:, channel.column] = channel.index, channel.prior
        views.quiet[own, channel.column] = 0.0
        reported[own] = True
    if len(seen := (~reported).nonzero()[0]):
        views.source[seen, first], views.level[seen, first] = source[seen], priors[source[seen]]
        views.quiet[seen, first] = views.unwatched[seen, first] = 0.0
    moored = reported & at_rest(births.mean, births.covariance, world)
    return Beliefs(
        existence=births.existence,
        place=births.place,
        states=representation(world).born(births, kind_of(births.airborne, moored), world, time),
        airborne=births.airborne,
        moored=moored,
        keys=keys,
        identity=identity,
        views=views,
        altitude=births.altitude,
        unobserved=np.zeros(count),
        silence=np.where(reported, 0.0, np.inf),
        interval=np.full(count, SLOWEST_INTERVAL),
        reports=reported.astype(np.int64),
        heard=births.reports,
        held=~reported,
        length=np.zeros(count),
        born=np.full(count, time),
        origin=births.place.copy(),
        moved=np.zeros(count, bool),
        departure=births.place.copy(),
        travelled=np.zeros(count),
        sailed=np.zeros(count, bool),
        ashore=np.zeros(count),
        serial=serial + np.arange(count),
        track_id=np.zeros(count, np.int64),
    )
