"""Initiation and deletion: which potential targets start, and which end."""

import numpy as np

from fusion.beliefs.identity import HEARD, SILENT, SLOTS, UNHEARD, sticking
from fusion.beliefs.records import OUTLINE, XX, XY, YY, Births
from fusion.beliefs.targets import SLOWEST_INTERVAL, Beliefs, at_rest, kind_of, representation
from fusion.inference.gating import gate
from fusion.inference.messages import Gamma
from fusion.kernel import kernel
from fusion.model.assumptions import NEWBORN_COOPERATIVE, Assumptions
from fusion.model.channel import Channel

NO_BIRTHS = Births(
    np.empty(0), np.empty((0, 3)), np.empty((0, 4)), np.empty((0, 4, 4)), np.empty(0, bool), np.empty(0, np.int64)
)


@kernel
def alive(existence: np.ndarray, quiet: np.ndarray, prune: float, coast: float) -> np.ndarray:
    """The targets that are likely enough, and that some source has observed within `coast` seconds."""
    kept = np.zeros(len(existence), np.bool_)
    for k in range(len(existence)):
        for source in range(quiet.shape[1]):
            kept[k] |= quiet[k, source] <= coast and existence[k] > prune
    return kept


def distinct_births(gammas: list[Gamma], channels: list[Channel]) -> tuple[Births, np.ndarray]:
    """Births and their sources. A new ship that two sources hear starts once, as the two would never compete."""
    started: list[tuple[int, Births]] = []
    for gamma in gammas:
        births, space = gamma.births, channels[gamma.source].space
        for source, earlier in started:
            if births and space >= 0 and channels[source].space >= 0:
                old, new = _overlapping(earlier, births)
                same = (channels[source].space != space) | (earlier.key[old] == births.key[new])
                twins = new[same & (earlier.airborne[old] == births.airborne[new])]
                births = Births(*(np.delete(column, twins, axis=0) for column in births))
        if births:
            started.append((gamma.source, births))
    if not started:
        return NO_BIRTHS, NO_BIRTHS.key
    sources = np.concatenate([np.full(len(births.key), source) for source, births in started])
    return Births(*map(np.concatenate, zip(*(births for _, births in started), strict=True))), sources


def _overlapping(earlier: Births, later: Births) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a likely earlier birth and a later one at the same place."""
    outline = np.zeros((len(earlier.key), OUTLINE))
    outline[:, [XX, XY, YY]] = earlier.covariance[:, [0, 0, 1], [0, 1, 1]]
    likely, spread = (earlier.existence > 0.5).nonzero()[0], later.covariance[:, [0, 0, 1], [0, 1, 1]]
    # Copies, as Ray's arrays are read-only and would need kernels of their own.
    return gate(likely, earlier.place.copy(), outline, later.place.copy(), spread.copy(), np.zeros(len(spread)))


def initiate(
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
    moored = (reports > 0) & at_rest(births.mean, births.covariance, world)
    return Beliefs(
        existence=births.existence,
        place=births.place,
        states=representation(world).born(births, kind_of(births.airborne, moored), world, time),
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
