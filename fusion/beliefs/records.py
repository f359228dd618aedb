"""What every representation of states takes and gives. P is the number of pairs of a target and an observation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# The columns of an outline: a target's velocity, a generous covariance of its position (x is east) and variance of its
# velocity for gates, the density of its process noise, and the true variance of its position along one axis.
VX, VY, XX, XY, YY, VV, DENSITY, SPREAD = range(OUTLINE := 8)
VESSEL = np.array([0.9, 0.1, 0.0, 0.0])  # the prior of a new vessel's class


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

    def times(self, factor: np.ndarray) -> "Likelihood":
        exact, scale = self.exact, self.log_scale + np.log(factor)
        scaled = exact and (lambda pairs, states: factor[pairs, None] * exact(pairs, states))
        return Likelihood(self.rows, scale, scaled, self.pairs)


@dataclass
class Births:
    """N potential targets that observations start."""

    existence: np.ndarray
    place: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    airborne: np.ndarray
    classes: np.ndarray
    """(N, CLASSES): the prior of each."""
    carrier: np.ndarray
    """(N, 2): the velocity of the sensor that saw it."""
    plot_variance: np.ndarray
    height: np.ndarray
    attributes: np.ndarray
    length: np.ndarray
    key: np.ndarray
    """The identity that was heard, or -1."""
    reports: np.ndarray
    """How many said so."""
    due: np.ndarray
    """Seconds within which the next should come; NaN if not known."""
    observation: np.ndarray
    """Which of its association problem's started it."""
    room: np.ndarray
    """Square metres to each false alarm or birth there, times the probability that it is either."""

    def __len__(self) -> int:
        return len(self.existence)

    @staticmethod
    def at(place: np.ndarray, mean: np.ndarray, covariance: np.ndarray, airborne: np.ndarray, **known: Any) -> "Births":
        """Vessels, of which only the state and what is `known` is known."""
        count = len(place)
        columns: dict[str, Any] = {key: np.zeros(count) for key in ("existence", "plot_variance", "length", "room")}
        columns |= {"classes": VESSEL[None].repeat(count, axis=0), "carrier": np.zeros((count, 2))}
        columns |= {"height": np.full((count, 5), np.nan), "attributes": np.empty((count, 0))}
        columns |= {"key": np.full(count, -1), "reports": np.zeros(count, np.int64), "due": np.full(count, np.nan)}
        columns |= {"observation": np.arange(count)} | known
        return Births(place=place, mean=mean, covariance=covariance, airborne=airborne, **columns)
