"""Fragments, and the tracks that they make up."""

from typing import NamedTuple

import numpy as np

from fusion.event import Event
from fusion.hindsight.records import bounds_of, table
from fusion.hindsight.rows import steps_of
from fusion.hindsight.spool import Run

NEVER = np.iinfo(np.int64).max
FRAGMENT_FACTS = {
    "key": 0,
    "knots": 1,
    "probability": 0.0,  # of its identity
    "vessel_probability": 1.0,
    "airborne": False,
    "stationary": False,
    "settled": False,  # whether it is a whole voyage, found without the filter
}
"""The columns that a fragment has unless they are given."""


class Ends(NamedTuple):
    """Fragments in order of number, with their first and last knots."""

    fragments: np.ndarray
    heads: np.ndarray
    tails: np.ndarray


class Smoothed(NamedTuple):
    """All that is needed to write the tracks."""

    fragments: np.ndarray
    """As `fragments_of` makes them, in order of number. The rows of any other fragment are left out."""
    follows: dict[int, int]
    """By number, the fragment that each carries on from, if any."""
    rows: list[Run]
    dots: list[Run]
    verdicts: list[Run]
    words: dict[int, str]
    """The text of each code in the rows and verdicts."""
    said: np.ndarray = table(number=np.empty(0, np.int64), step=np.empty(0, np.int64), text=np.empty(0, str))
    """In order, the steps from which a fragment's ship has other particulars."""
    offsets: np.ndarray = np.zeros(1, np.int64)
    """By part, the records of its source that come before it."""
    events: tuple[Event, ...] = ()
    """With the numbers of fragments in place of track ids."""


def fragments_of(heads: np.ndarray, tails: np.ndarray, step: float, **columns: np.ndarray) -> np.ndarray:
    """A record for each fragment, from its first and last knots, and its identity, identity_type and name."""
    usual = {key: np.full(len(heads), value) for key, value in FRAGMENT_FACTS.items()}
    first, last = steps_of(heads["time"], step), steps_of(tails["time"], step)
    return table(number=heads["fragment"], first=first, last=last, **usual | columns)


def numbered(smoothed: Smoothed) -> np.ndarray:
    """For each fragment: its track's id, span and identity, and the step at which its own rows give way to the next's.

    Ids rise with the time of starting. `holder` numbers the identities that several tracks have, else is -1.
    """
    fragments = smoothed.fragments
    later, earlier = (
        fragments["number"].searchsorted(np.array(list(numbers), np.int64))
        for numbers in (smoothed.follows, smoothed.follows.values())
    )
    until, root = np.full(len(fragments), NEVER), np.arange(len(fragments))
    until[earlier] = fragments["first"][later]
    root[later] = earlier
    while (root != root[root]).any():
        root = root[root]
    roots = np.unique(root)
    roots = roots[np.argsort(fragments["first"][roots], kind="stable")]
    track = np.zeros(len(fragments), np.int64)
    track[roots] = np.arange(len(roots))
    track = track[root]

    last, moves = np.full(len(roots), -NEVER), np.zeros(len(roots), bool)
    np.maximum.at(last, track, fragments["last"])
    moves[track[~fragments["stationary"]]] = True
    vessel = np.zeros(len(roots))
    np.maximum.at(vessel, track, fragments["vessel_probability"])
    order = np.lexsort((fragments["last"], fragments["name"] != "", fragments["probability"].round(2), track))
    best = fragments[order[bounds_of(track[order])[1:] - 1]]
    _, holder, holders = np.unique(best[["identity_type", "identity"]], return_inverse=True, return_counts=True)
    holder = np.where((holders[holder] > 1) & (best["identity"] != ""), holder, -1)
    return table(
        number=fragments["number"],
        until=until,
        track_id=track + 1,
        first=fragments["first"][root],
        last=last[track],
        holder=holder[track],
        vessel_probability=vessel[track],
        stationary=(~moves & (best["identity"] == ""))[track],
        **{key: best[key][track] for key in ("identity", "identity_type", "name", "probability", "airborne")},
    )
