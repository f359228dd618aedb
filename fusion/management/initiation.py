"""Initiation and deletion: which potential targets start, and which end."""

import numpy as np

from fusion.beliefs.books import Books
from fusion.beliefs.identity import HEARD, SILENT, SLOTS, UNHEARD, sticking
from fusion.beliefs.records import Births
from fusion.beliefs.targets import Beliefs, Targets, representation
from fusion.beliefs.views import Views
from fusion.management.confirmation import awaited
from fusion.model.assumptions import NEWBORN_COOPERATIVE, PRUNE, Assumptions
from fusion.model.channel import Channel, spaces_of
from fusion.model.hull import SPAN_PRIOR
from fusion.model.motion import AT_REST, FIXED
from fusion.model.timing import SLOWEST_INTERVAL

NO_ROWS = np.empty(0, np.int64)
NO_BIRTHS = Births.at(np.empty((0, 3)), np.empty((0, 4)), np.empty((0, 4, 4)), np.empty(0, bool))


def alive(beliefs: Beliefs, books: Books, channels: list[Channel], world: Assumptions) -> np.ndarray:
    """The targets that are likely enough, and have not coasted for too long. A ship that is heard elsewhere has not."""
    aircraft = beliefs.airborne.copy()
    for channel in (channels[source] for source in world.reporting):
        if channel.model.targets == "ships":  # AIS is as patchy for a rescue aircraft as for a ship
            aircraft &= books.quiet[:, channel.column] == np.inf
    coast = np.where(aircraft, world.aircraft_coast, world.settings.coast)
    likely = (beliefs.existence > PRUNE) | (awaited(beliefs, books, world) & (beliefs.existence > 0))
    return likely & ((books.unobserved <= coast) | (beliefs.displaced > 0.5))


def initiate(
    births: Births,
    source: np.ndarray,
    channels: list[Channel],
    priors: np.ndarray,
    width: int,
    world: Assumptions,
    time: float,
    serial: int,
) -> Targets:
    """New targets, each started by the channel that `source` gives, with `width` columns of views."""
    count, first, spaces = len(source), len(world.reporting), len(spaces_of(channels))
    keys, identity = np.full((count, spaces, SLOTS), -1), np.zeros((count, spaces, HEARD + SLOTS))
    identity[..., SILENT], identity[..., UNHEARD] = 1 - NEWBORN_COOPERATIVE, NEWBORN_COOPERATIVE
    views, reported = Views.empty(count, width, priors.shape[1]), np.zeros(count, bool)
    quiet = np.full((count, width), np.inf)
    for channel in (channels[index] for index in world.reporting):
        views.source[:, channel.column], views.level[:, channel.column] = channel.index, channel.prior
        if len(own := (source == channel.index).nonzero()[0]):
            sure = (births.key[own] >= 0) * sticking(channel.identity_law)
            keys[own, channel.space, 0] = births.key[own]
            identity[own, channel.space, : HEARD + 1] = np.column_stack([0 * sure, 1 - sure, sure])
            quiet[own, channel.column], reported[own] = 0.0, True
    if len(seen := (~reported).nonzero()[0]):
        views.source[seen, first], views.level[seen, first] = source[seen], priors[source[seen]]
        quiet[seen, first] = views.unwatched[seen, first] = 0.0
    beliefs = Beliefs(
        existence=births.existence,
        place=births.place,
        states=representation(world).born(births, world, time),
        fixed=births.classes[:, FIXED] / (births.classes[:, FIXED] + births.classes[:, AT_REST]),
        airborne=births.airborne,
        keys=keys,
        identity=identity,
        views=views,
        height=births.height,
        extent=np.tile(SPAN_PRIOR, (count, 1)),
        length=births.length,
        plot_variance=births.plot_variance,
        merged=np.zeros(count),
        attributes=births.attributes,
        fit=np.zeros((count, 3)),
        displaced=np.zeros(count),
    )
    books = Books(
        serial=serial + np.arange(count),
        track_id=np.zeros(count, np.int64),
        born=np.full(count, time),
        unobserved=np.zeros(count),
        quiet=quiet,
        silence=np.where(reported, 0.0, np.inf),
        interval=np.where(births.reports > 1, world.step / np.maximum(births.reports, 1), SLOWEST_INTERVAL),
        reports=reported.astype(np.int64),
        news=births.reports,
        due=births.due,
        first_report=np.full(count, time),
        echo=np.zeros((count, 2)),
        seen_velocity=np.zeros((count, 2)),
        unseen=np.zeros(count),
        no_echo=np.zeros(count, bool),
        distinct=np.zeros(count, bool),
        claim=np.zeros(count, bool),
        claimed=np.zeros((count, 2)),
    )
    return Targets(beliefs, books)
