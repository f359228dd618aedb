"""Confirmation: a potential target becomes a track when it is given an id."""

import numpy as np

from fusion.beliefs.books import Books
from fusion.beliefs.identity import identified
from fusion.beliefs.targets import Beliefs
from fusion.model.assumptions import Assumptions


def ready(beliefs: Beliefs, books: Books, world: Assumptions) -> np.ndarray:
    """The targets that have no id, are likely, and are likelier to be vessels than not by a margin."""
    return (beliefs.existence > world.settings.confirm) & (books.track_id == 0) & (beliefs.vessel(world) > 0.6)


def observed(books: Books, world: Assumptions) -> np.ndarray:
    """Which targets some source observed in the last step, of which a sequential tracker takes several parts."""
    return books.unobserved <= (0.999 * world.step if world.settings.sequential else 0.0)


def awaited(beliefs: Beliefs, books: Books, world: Assumptions) -> np.ndarray:
    """The identified tracks, which are kept and shown until they have coasted too long."""
    return (books.track_id > 0) & identified(beliefs.identity) & world.keeps_identified


def shown(beliefs: Beliefs, books: Books, world: Assumptions) -> np.ndarray:
    likely = (books.track_id > 0) & (beliefs.existence * beliefs.vessel(world) > world.drop)
    return likely | (awaited(beliefs, books, world) & (beliefs.existence > 0))
