"""What passes between the coordinator and the sources in a step. K targets, M observations, P gated pairs."""

from dataclasses import dataclass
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
    rows: np.ndarray | None = None
    """Where these are only the targets near a sensor, their rows among all."""

    def take(self, rows: np.ndarray | None) -> "Prediction":
        if rows is None:
            return self
        return Prediction(self.time, self.seconds, self.beliefs[rows], self.outline.take(rows, axis=0), rows)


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

    def take(self, rows: np.ndarray | None) -> "Delta":
        """All that a sensor needs, for the targets at `rows`."""
        return self if rows is None else Delta(self.existence[rows], self.identity[:0], {}, {})


class Reach(NamedTuple):
    """The ball that holds every target of which a sensor's coming scans can say anything."""

    centre: np.ndarray
    radius: float


@dataclass
class Gamma:
    """γ: what one association problem, a scan or a step's reports, says of the potential targets."""

    source: int
    target: np.ndarray
    """(P,), in rising order."""
    observation: np.ndarray
    likelihood: Likelihood
    message: np.ndarray
    """(P,): η, from the inner loop."""
    altitude: np.ndarray | None
    """(P,): of each pair's observation."""
    newborn: np.ndarray
    """(M,): the existence of the target that each observation would start."""
    births: Births | None
    """Those of them that are worth keeping."""


@dataclass
class ScanGamma(Gamma):
    """Of anonymous observations. It concerns only the n targets that were looked at."""

    rows: np.ndarray
    """(n,), in rising order."""
    covered: np.ndarray
    """(n,): whether a miss counts."""
    chance: np.ndarray
    """(n,): of a plot, if it is covered."""
    unmoved: np.ndarray
    """(n,): the mass of plots that a target may have given, but that must not move it."""
    seen: np.ndarray
    """(n,): the probability that it showed itself."""
    ashore: np.ndarray
    length: np.ndarray
    prior: np.ndarray
    """(levels,): the sensor's view of a target of which nothing is known."""
    chances: np.ndarray
    """(levels,): of a plot at each."""


@dataclass
class ReportGamma(Gamma):
    """Of clusters of reports. It concerns every target."""

    key: np.ndarray
    """(P,): the identity in each pair's cluster, or -1."""
    size: np.ndarray
    """(P,): its number of reports."""
    probability: np.ndarray
    """(P,): of each pair, as this source alone sees it."""
    labels: dict[int, str]
    """By key, identities that are text."""
    names: dict[int, str]

    @staticmethod
    def of_silence(source: int) -> "ReportGamma":
        """A step with no reports is evidence too."""
        rows, none = np.empty(0, np.int64), np.empty(0)
        likelihood = Likelihood(np.empty((0, 4, 5)), none)
        return ReportGamma(source, rows, rows, likelihood, none, None, none, None, rows, rows, none, {}, {})
