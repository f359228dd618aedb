"""Rows held as columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True, init=False)
class Batch:
    """Its fields are columns of equal length. One may be None, if it is so in all the batches that are joined."""

    time: np.ndarray

    def __init__(self, **columns: np.ndarray) -> None:
        vars(self).update(columns)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(**{key: column[rows] for key, column in vars(self).items() if column is not None})

    @classmethod
    def concatenate(cls, batches: Sequence[Self]) -> Self:
        if len(batches) == 1:
            return batches[0]
        keys = [key for key, column in vars(batches[0]).items() if column is not None]
        return cls(**{key: np.concatenate([getattr(batch, key) for batch in batches]) for key in keys})
