"""What passes between the coordinator and the sources in a step. K targets, M observations, P gated pairs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from fusion.inference.beliefs import Beliefs

# The columns of an outline: a target's velocity, a generous covariance of its position (x is east) and variance of its
# velocity for gates, and the density of its process noise.
VX, VY, XX, XY, YY, VV, DENSITY = range(OUTLINE := 7)


class Prediction(NamedTuple):
    """α: the beliefs at the end of the step, before its observations. Each `place` is its target's mean."""

    time: float
    seconds: float
    beliefs: "Beliefs"
    outline: np.ndarray
    """(K, OUTLINE): all that gates and linearisation need of each state, whatever its representation."""


class Delta(NamedTuple):
    """The outer loop's word to the sources."""

    existence: np.ndarray
    """(K,): of α × δ."""
    identity: np.ndarray
    """The identity masses of α × δ."""
    link: dict[int, float]
    """Field model: by source, the share of the link that is up."""
    newborn: dict[int, np.ndarray]
    """Paper model: by source, (M,): δ of the target that each cluster would start, relative to its not existing."""


class Likelihood(NamedTuple):
    """Of each pair's observation given its target's state x: exp(log_scale - |z - H x|² / 2)."""

    rows: np.ndarray
    """(P, D, 5): H, then z. A row of zeros says nothing."""
    log_scale: np.ndarray
    exact: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    """For particles, where the above is a linearisation: (n,) `pairs` and (n, N, 4) states to (n, N) likelihoods."""
    pairs: np.ndarray | None = None
    """(P,): the number by which `exact` knows each pair."""

    def take(self, kept: np.ndarray) -> "Likelihood":
        pairs = None if self.pairs is None else self.pairs[kept]
        return Likelihood(self.rows.take(kept, axis=0), self.log_scale[kept], self.exact, pairs)


class Births(NamedTuple):
    """The potential targets that observations start."""

    existence: np.ndarray
    place: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    airborne: np.ndarray
    key: np.ndarray
    """The identity that was heard, or -1."""


def _nothing() -> np.ndarray:
    return np.empty(0)


@dataclass
class Gamma:
    """γ: what one association problem, a scan or a step's reports, says of every potential target."""

    source: int
    target: np.ndarray
    """(P,), in rising order."""
    observation: np.ndarray
    likelihood: Likelihood
    covered: np.ndarray | None
    """(K,): for plots, whether the sensor looked at each target."""
    key: np.ndarray | None
    """(P,): for reports, the identity in each pair's cluster, or -1."""
    message: np.ndarray = field(default_factory=_nothing)
    """(P,): η, from the inner loop."""
    probability: np.ndarray = field(default_factory=_nothing)
    """(P,): of each pair, as this source alone sees it."""
    newborn: np.ndarray = field(default_factory=_nothing)
    """(M,): the existence of the target that each observation would start."""
    births: Births | None = None
    """Those of them that are worth keeping."""
    labels: dict[int, str] = field(default_factory=dict)
    """By key, identities that are text."""
    names: dict[int, str] = field(default_factory=dict)
