"""What passes between the regions, the sources and the conductor in a step."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from fusion.algorithm.coordinator import Account
from fusion.beliefs.targets import Targets
from fusion.inference.messages import Gamma, Prediction, Scope
from fusion.regions.borders import Borders, Traffic
from fusion.regions.printing import Printing, Sheet

Contents = TypeVar("Contents")
Parcel = Callable[[], Contents]
"""It is opened by calling it. The conductor hands it on unopened."""


class Post(Protocol):
    def __call__(self, contents: Contents, durable: bool = False) -> Parcel[Contents]:
        """Only a `durable` parcel is sure to outlive its sender."""


def by_hand(contents: Contents, durable: bool = False) -> Parcel[Contents]:
    """The post within one process."""
    return lambda: contents


class Crossing(NamedTuple):
    """From one region to another after a step: the targets that are now in it, and copies of those near it."""

    targets: Targets
    owner: np.ndarray
    text: dict[str, Any]
    """What goes with their identities."""


class Question(NamedTuple):
    """From a region to a source: α of its own targets that the source could use."""

    alpha: Prediction
    rows: np.ndarray
    """In the region, of those and of the copies that the source could use. It is sent γ for both."""
    serial: np.ndarray


class Link(NamedTuple):
    """Of the share of a reporting source's link that is up."""

    law: np.ndarray
    """After the last step."""
    evidence: np.ndarray
    """The log-likelihood of the silence of the targets that the source is not sent."""


class Asked(NamedTuple):
    """From a region, once it has predicted."""

    questions: dict[int, Parcel[Question]]
    links: dict[int, Link]
    keys: np.ndarray
    """The identities of its own targets, each once."""


class Call(NamedTuple):
    """To a source."""

    time: float
    questions: dict[int, Parcel[Question]]
    """By region."""
    borders: Borders
    link: Link | None


class Notice(NamedTuple):
    """What every region is told of a source's step, wherever that source is."""

    prior: np.ndarray | None = None
    """As in `ScanGamma`, if it scanned."""
    link: tuple[float, np.ndarray] | None = None
    """The share of its link that is up, and the law of that."""


class Reply(NamedTuple):
    """From a source."""

    gammas: dict[int, Parcel[list[Gamma]]]
    """By region."""
    notice: Notice


class Opening(NamedTuple):
    """To a region, to start a step."""

    time: float
    scopes: Parcel[dict[int, Scope]]
    crossings: list[Parcel[Crossing]]
    borders: Borders


class Closing(NamedTuple):
    """To a region, to finish a step."""

    gammas: dict[int, Parcel[list[Gamma]]]
    """By source."""
    notices: dict[int, Notice]
    counters: tuple[int, int]
    """The serials and the track ids that have been given out anywhere."""
    contested: np.ndarray
    """The identities that targets hold in several regions."""
    borders: Borders
    """Those of the next step."""
    printing: Parcel[Printing]


class Summary(NamedTuple):
    """From a region, after a step or on being opened."""

    crossings: dict[int, Parcel[Crossing]]
    targets: int
    traffic: Traffic
    counters: tuple[int, int]
    account: Account
    sheet: Sheet | None = None
    saved: Parcel[dict[str, Any]] | None = None
