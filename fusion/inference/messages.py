"""What passes between the coordinator and the sources in a step. K targets, M observations, P gated pairs."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fusion.beliefs.records import Births, Likelihood
from fusion.beliefs.targets import Beliefs


class Prediction(NamedTuple):
    """α: the beliefs at the end of the step, before its observations. Each `place` is its target's mean."""

    time: float
    seconds: float
    beliefs: Beliefs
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
