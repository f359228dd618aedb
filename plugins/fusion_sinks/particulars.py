"""A ship's particulars as columns. They seldom change, so each ship's are spelled once and then looked up."""

import json
from collections.abc import Callable
from dataclasses import fields
from functools import cache, lru_cache
from math import isfinite
from typing import Any

import numpy as np

from fusion import Particulars

KEYS = tuple(field.name for field in fields(Particulars))
SIZES = ("length_m", "beam_m")


def values_of(ship: Particulars) -> dict[str, Any]:
    """A size that is not known is None."""
    sizes = {key: round(float(size), 1) if (size := getattr(ship, key)) and isfinite(size) else None for key in SIZES}
    return {key: getattr(ship, key) for key in KEYS} | sizes


def as_members(ship: Particulars) -> str:
    """The inside of a JSON object, which is also how a spool holds them."""
    return json.dumps(values_of(ship), separators=(",", ":"))[1:-1].replace("<", r"\u003c")


def from_values(values: dict[str, Any]) -> Particulars:
    return Particulars(**{key: values[key] for key in KEYS if values[key] is not None})


@cache
def _remembering(spell: Callable[[Particulars], Any]) -> Callable[[Particulars], Any]:
    """One memory for the process, since hindsight makes a new encoder for each stretch of time."""
    return lru_cache(2**17)(spell)


class Spelling:
    """Applies `spell` to a column of `Particulars`. It knows them by address first, as hashing one takes far longer."""

    def __init__(self, spell: Callable[[Particulars], Any]) -> None:
        self._spell = _remembering(spell)
        self._by_address: dict[int, Any] = {}
        self._alive: list[Particulars] = []  # so that no other object takes one of those addresses

    def __call__(self, column: np.ndarray) -> np.ndarray:
        if len(self._alive) > 4 * len(column) + 1000:
            self._by_address, self._alive = {}, []
        addresses = np.frombuffer(column.tobytes(), np.uintp)  # which are what an object array holds
        distinct, which = np.unique(addresses, return_inverse=True)
        keys, known = distinct.tolist(), self._by_address
        try:
            return np.fromiter(map(known.__getitem__, keys), object, len(keys))[which]
        except KeyError:
            rows = np.empty(len(keys), np.intp)
            rows[which] = np.arange(len(column))
        new = {key: ship for key, ship in zip(keys, column[rows].tolist(), strict=True) if key not in known}
        self._alive += new.values()
        known.update(zip(new, map(self._spell, new.values()), strict=True))
        return np.fromiter(map(known.__getitem__, keys), object, len(keys))[which]
