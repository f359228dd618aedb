"""The parts in which the paper's model and the field model differ. They are chosen here, once."""

from typing import Any

import numpy as np

from fusion.algorithm.plots import LearningPlots, Plots
from fusion.algorithm.reports import FieldReportProblem, ReportProblem, SelfReports
from fusion.beliefs.targets import Beliefs
from fusion.inference import chi
from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.inference.outer import FieldLoop, PaperLoop
from fusion.learning.detectability import Detectability
from fusion.learning.movement import note_motion
from fusion.management.conflicts import settle_identities
from fusion.management.merging import untangle
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.sensor import Sensor

Associator = Plots | SelfReports


class PaperParts:
    plots = Plots
    reports = ReportProblem

    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        self.channels, self.world = channels, world
        self.detectability = Detectability(channels)
        self.links: dict[int, np.ndarray] = {}
        """By reporting source, the law of the share of its link that is up."""
        self.link_up = np.full(len(channels), np.inf)
        """The seconds for which it has been up."""

    def outer_loop(self, alpha: Prediction) -> PaperLoop | FieldLoop:
        return PaperLoop(alpha, self.channels, self.world)

    def learn(self, alpha: Prediction, delta: Delta, gammas: list[Gamma], shares: list[np.ndarray]) -> None:
        """The paper is told everything."""

    def vet(self, beliefs: Beliefs, named: tuple[np.ndarray, ...], ready: np.ndarray, time: float) -> None:
        """Hold back those of the `ready` targets that should not be confirmed."""

    def save(self) -> dict[str, Any]:
        return {"sightings": self.detectability.sums.copy(), "links": dict(self.links), "link_up": self.link_up.copy()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.detectability.sums = saved["sightings"].copy()
        self.links = dict(saved["links"])
        self.link_up = saved["link_up"].copy()


class FieldParts(PaperParts):
    plots = LearningPlots
    reports = FieldReportProblem

    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        super().__init__(channels, world)
        self.links = dict.fromkeys(world.reporting, chi.LINK_PRIOR)

    def outer_loop(self, alpha: Prediction) -> FieldLoop:
        return FieldLoop(alpha, self.channels, self.links)

    def learn(self, alpha: Prediction, delta: Delta, gammas: list[Gamma], shares: list[np.ndarray]) -> None:
        self.detectability.learn(alpha.beliefs, gammas, shares, alpha.seconds)
        note_motion(alpha)
        untangle(alpha)
        for source, share in delta.link.items():
            self.link_up[source] = self.link_up[source] + alpha.seconds if share > 0.5 else 0.0

    def vet(self, beliefs: Beliefs, named: tuple[np.ndarray, ...], ready: np.ndarray, time: float) -> None:
        settle_identities(beliefs, named[0], named[1], ready, time, self.world)


PARTS: dict[str, type[PaperParts]] = {"paper": PaperParts, "field": FieldParts}


def associator(channel: Channel, world: Assumptions) -> Associator:
    """A source's half of Algorithm 1."""
    parts = PARTS[world.settings.model]
    if isinstance(channel.model, Sensor):
        return parts.plots(channel, world)
    return SelfReports(channel, world, parts.reports)
