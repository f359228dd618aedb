"""What passes between the coordinator and the sources in a step. K targets, M observations, P gated pairs."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fusion.beliefs.books import Books
from fusion.beliefs.records import Births, Likelihood
from fusion.beliefs.targets import Beliefs
from fusion.inference.resolution import Hosts
from fusion.model.observations import Scan
from fusion.tracks import Particulars


class Prediction(NamedTuple):
    """α: the beliefs at the end of the step, before its observations. Each `place` is its target's mean."""

    time: float
    seconds: float
    beliefs: Beliefs
    outline: np.ndarray
    """(K, OUTLINE): all that gates and linearisation need of each state, whatever its representation."""
    books: Books
    """As they stood before the step."""
    hosts: Hosts | None = None
    rows: np.ndarray | None = None
    """Where these are only the targets that a source could use, their rows among all."""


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


class Reach(NamedTuple):
    """The ball that holds every target of which a sensor's coming scans can say anything."""

    centre: np.ndarray
    radius: float


class Earshot(NamedTuple):
    """A reporting system's coming reports concern the holders of their identities, and whose gates meet a ball."""

    centre: np.ndarray
    radius: float
    keys: np.ndarray
    age: float
    """Of the oldest, at the end of the step."""


EVERYWHERE = Reach(np.zeros(3), np.inf)
Scope = Reach | Earshot | None
"""The targets that a source could use in a step. None if it has observed nothing."""


class Records(NamedTuple):
    """The N records behind an association problem, for the `Associations`."""

    observation: np.ndarray
    """Which of the problem's each is, or is part of."""
    record: np.ndarray
    time: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    covariance: np.ndarray


class Posterior(NamedTuple):
    beliefs: Beliefs
    shares: list[np.ndarray]
    """For each γ, the probability of each of its pairs, given that the target exists."""
    seen: np.ndarray
    """(K,): that each gave a plot."""


@dataclass
class Gamma:
    """γ: what one association problem, a scan or a step's reports, says of the potential targets."""

    BY_PAIR: ClassVar[tuple[str, ...]] = "observation", "message", "probability", "altitude", "attributes"
    """The columns that are cut with `target` and `likelihood` when it is shared among regions."""

    source: int
    target: np.ndarray
    """(P,), in rising order."""
    observation: np.ndarray
    likelihood: Likelihood
    message: np.ndarray
    """(P,): η, from the inner loop. For a plot, it is times the chance of detection."""
    probability: np.ndarray
    """(P,): of each pair, as this source alone sees it."""
    altitude: np.ndarray | None
    """(P, 3): that of each pair's observation, its variance and its age."""
    attributes: np.ndarray | None
    """(P, A): its likelihood of each value of each attribute."""
    newborn: np.ndarray
    """(M,): the existence of the target that each observation would start."""
    births: Births | None
    """Those of them that are worth keeping."""
    rank: tuple[float, ...]
    """Where it comes among the step's. That depends on its observations, and not on its source's name or number."""
    records: Records | None


class Sight(NamedTuple):
    """Of a scan, what the birth stage needs."""

    site: np.ndarray
    """(1, 3)"""
    velocity: tuple[float, float]
    fixes: bool
    """Whether its plots fix a position."""
    scan: Scan
    """With no plots, or if its plots fix no position, with those that no target explains, less their bias."""
    plots: np.ndarray
    """Which of the problem's observations those are."""
    room: np.ndarray
    """For each, as `Births.room` is, but in the units of the plots."""
    chance: float
    """Of a plot from a new target in view."""
    birth_density: float
    """New targets in a square metre."""
    noise: np.ndarray


@dataclass
class ScanGamma(Gamma):
    """Of anonymous observations. It concerns only the n targets that were looked at."""

    BY_PAIR = (*Gamma.BY_PAIR, "variance")
    BY_ROW: ClassVar[tuple[str, ...]] = "covered", "clear", "chance", "seen", "afloat"

    rows: np.ndarray
    """(n,), in rising order."""
    covered: np.ndarray
    """(n,): whether it is in the scan's coverage."""
    clear: np.ndarray
    """(n,): that it is so, in no blind sector, and resolved from its neighbours."""
    chance: np.ndarray
    """(n,): of a plot, in the clear."""
    seen: np.ndarray
    """(n,): the probability that it showed itself."""
    prior: np.ndarray
    """(levels,): the sensor's view of a target of which nothing is known."""
    chances: np.ndarray
    """(levels,): of a plot at each."""
    sight: Sight | None = None
    variance: np.ndarray | None = None
    """(P,): along one axis, of each pair's plot."""
    hulls: tuple[np.ndarray, np.ndarray] | None = None
    """Some rows, and the likelihood of each of their spans."""
    afloat: np.ndarray | None = None
    """(n,): the likelihood, as the coast has it, of a vessel's being there."""
    dense: np.ndarray | None = None
    """See `Tracks.clutter`."""
    repeated: bool = False
    """Whether the scan only repeats the errors of an earlier one, and so changes no belief."""


@dataclass
class ReportGamma(Gamma):
    """Of clusters of reports. It concerns every target."""

    BY_PAIR = (*Gamma.BY_PAIR, "key", "size", "due", "length")

    key: np.ndarray
    """(P,): the identity in each pair's cluster, or -1."""
    size: np.ndarray
    """(P,): its number of reports."""
    due: np.ndarray
    """(P,): seconds within which the next should come; NaN if not known."""
    length: np.ndarray
    """(P,): as `Beliefs.length`."""
    labels: dict[int, str]
    """By key, identities that are text."""
    names: dict[int, str]
    particulars: dict[int, Particulars]

    @staticmethod
    def of_silence(source: int) -> "ReportGamma":
        """A step with no reports is evidence too."""
        rows, none = np.empty(0, np.int64), np.empty(0)
        likelihood = Likelihood(np.empty((0, 4, 5)), none)
        common = Gamma(source, rows, rows, likelihood, none, none, None, None, none, None, (0.0,), None)
        pairs: dict[str, Any] = {"key": rows, "size": rows, "due": none, "length": none}
        return ReportGamma(**vars(common), **pairs, labels={}, names={}, particulars={})
