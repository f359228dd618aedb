"""What a region sends over its borders after a step.

A target belongs to the region in which it is. Regions near it have a copy, which they update and manage as its owner
does, so that both sides come to the same decision about a pair; and then they throw the copy away. To hand a target
over is therefore to send the same copy under another owner, and it costs nothing to loiter on a border.
"""

from typing import Any

import numpy as np

from fusion.beliefs import identity
from fusion.beliefs.targets import Beliefs, Targets
from fusion.management.estimates import Estimator
from fusion.regions.borders import HALO, Borders
from fusion.regions.tables import among

TEXTS = "labels", "names", "particulars"


def keys_of(beliefs: Beliefs) -> np.ndarray:
    """Each target's identity, in whichever space, or -1."""
    return identity.estimate(beliefs.keys, beliefs.identity)[1]


def repeats(keys: np.ndarray) -> np.ndarray:
    """The identities that occur more than once."""
    ordered = np.sort(keys[keys >= 0])
    return np.unique(ordered[1:][ordered[1:] == ordered[:-1]])


def destinations(
    targets: Targets, owned: np.ndarray, borders: Borders, contested: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each target's next owner, and (regions, K): whether each region needs it from this one.

    Those that claim one identity are weighed against each other however far apart they are, so they go together.
    """
    outside, key = borders.outside(targets.beliefs.place), np.where(owned, keys_of(targets.beliefs), -1)
    needed = outside <= HALO
    if len(shared := repeats(key)):
        rows = among(key, shared).nonzero()[0]
        group, together = shared.searchsorted(key[rows]), np.zeros((len(shared), borders.regions), bool)
        np.logical_or.at(together, group, needed[:, rows].T)
        needed[:, rows] = together[group].T
    needed[:, among(key, contested)] = True
    return outside.argmin(axis=0), needed & owned


def holders_of(keys: np.ndarray, held: np.ndarray, targets: Targets) -> np.ndarray:
    """For each key, the row of the oldest track that has it as its `held` identity, or -1.

    A new target that claims that identity starts in its holder's region, which alone knows that it may be false.
    """
    tracks = ((targets.books.track_id > 0) & (held >= 0)).nonzero()[0]
    if not len(tracks := tracks[among(held[tracks], np.sort(keys))]):
        return np.full(len(keys), -1)
    tracks = tracks[np.lexsort((targets.books.serial[tracks], held[tracks]))]
    rows = tracks[held[tracks].searchsorted(keys).clip(max=len(tracks) - 1)]
    return np.where(held[rows] == keys, rows, -1)


def first_of(keys: np.ndarray) -> np.ndarray:
    """For each new target, the first that has its identity. It starts in that one's region, for the same reason."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return np.where(keys >= 0, first[group], np.arange(len(keys)))


def text_of(beliefs: Beliefs, estimator: Estimator) -> dict[str, Any]:
    """By kind and space, the text that goes with these targets' identities."""
    spaces = [beliefs.keys[:, space][beliefs.keys[:, space] >= 0].tolist() for space in range(beliefs.keys.shape[1])]
    return {
        kind: [only(known, keys) for known, keys in zip(getattr(estimator, kind), spaces, strict=True)]
        for kind in TEXTS
    }


def take_text(text: dict[str, Any], estimator: Estimator) -> None:
    for kind in TEXTS:
        for known, new in zip(getattr(estimator, kind), text[kind], strict=True):
            known.update(new)


def only(known: dict[int, Any], keys: list[int]) -> dict[int, Any]:
    return {key: known[key] for key in keys if key in known} if known else {}
