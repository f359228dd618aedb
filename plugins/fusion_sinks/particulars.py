"""A ship's particulars as columns. They seldom change, so each ship's are spelled once and then looked up."""

import json
from collections.abc import Callable
from dataclasses import fields
from functools import lru_cache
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


class Spelling:
    """Applies `spell` to a column of `Particulars`. It knows them by `id` first, as hashing one takes far longer."""

    def __init__(self, spell: Callable[[Particulars], Any]) -> None:
        self._spell = lru_cache(2**18)(spell)
        self._by_id: dict[int, Any] = {}
        self._alive: list[Particulars] = []  # so that no other object takes one of those ids

    def __call__(self, column: np.ndarray) -> np.ndarray:
        ships = column.tolist()
        if len(self._alive) > 4 * len(ships) + 1000:
            self._by_id, self._alive = {}, []
        by_id = self._by_id
        try:
            return np.fromiter(map(by_id.__getitem__, map(id, ships)), object, len(ships))
        except KeyError:
            new = {id(ship): ship for ship in ships if id(ship) not in by_id}
        self._alive += new.values()
        by_id.update(zip(new, map(self._spell, new.values()), strict=True))
        return np.fromiter(map(by_id.__getitem__, map(id, ships)), object, len(ships))
