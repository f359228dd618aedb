"""What every representation of states takes and gives. P is the number of pairs of a target and an observation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# The columns of an outline: a target's velocity, a generous covariance of its position (x is east) and variance of its
# velocity for gates, and the density of its process noise.
VX, VY, XX, XY, YY, VV, DENSITY = range(OUTLINE := 7)


@dataclass
class Likelihood:
    """Of each pair's observation given its target's state x: exp(log_scale - |z - H x|² / 2)."""

    rows: np.ndarray
    """(P, D, 5): H, then z. A row of zeros says nothing."""
    log_scale: np.ndarray
    exact: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    """For particles, where the above is a linearisation: (n,) `pairs` and (n, N, 4) states to (n, N) likelihoods."""
    pairs: np.ndarray | None = None
    """(P,): the number by which `exact` knows each pair."""

    def __getitem__(self, kept: slice | np.ndarray) -> "Likelihood":
        pairs = None if self.pairs is None else self.pairs[kept]
        rows = self.rows[kept] if isinstance(kept, slice) else self.rows.take(kept, axis=0)
        return Likelihood(rows, self.log_scale[kept], self.exact, pairs)


class Births(NamedTuple):
    """The potential targets that observations start."""

    existence: np.ndarray
    place: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    airborne: np.ndarray
    key: np.ndarray
    """The identity that was heard, or -1."""
    reports: np.ndarray
    """How many said so."""
    altitude: np.ndarray
