"""The parts in which the paper's model and the field model differ. They are chosen here, once."""

from typing import Any

import numpy as np

from fusion.algorithm.field_plots import FieldPlots
from fusion.algorithm.field_reports import FieldReports
from fusion.algorithm.plots import Plots
from fusion.algorithm.reports import SelfReports
from fusion.beliefs.targets import Beliefs
from fusion.inference import chi
from fusion.inference.messages import Delta, Prediction
from fusion.inference.outer import FieldLoop, PaperLoop
from fusion.inference.prediction import Chains
from fusion.learning.manoeuvres import Manoeuvres
from fusion.learning.movement import note_motion
from fusion.management.confirmation import ready
from fusion.management.conflicts import settle
from fusion.management.holding import note_holds, reacquire
from fusion.management.hulls import absorb
from fusion.management.merging import untangle
from fusion.management.wakes import Wakes
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.sensor import Sensor

Associator = Plots | SelfReports
Named = tuple[np.ndarray, np.ndarray, np.ndarray]
SET_ASIDE = "late", "wild position"


class PaperParts:
    plots = Plots
    reports = SelfReports

    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        self.channels, self.world = channels, world
        self.chains = Chains.of(channels, world)
        self.longest = np.array([c.model.longest if isinstance(c.model, Sensor) else 0.0 for c in channels])
        self.link_up = np.full(len(channels), np.inf)
        """The seconds for which each source's link has been up."""
        self.set_aside = np.zeros((len(channels), len(SET_ASIDE)), np.int64)
        """By source, the reports that moved no track."""

    def outer_loop(self, alpha: Prediction) -> PaperLoop | FieldLoop:
        return PaperLoop(alpha, self.channels, self.world)

    def learn(self, alpha: Prediction, delta: Delta) -> None:
        """After the update. The paper is told everything."""
        note_motion(alpha, self.chains.period, self.longest, self.world)

    def vet(self, beliefs: Beliefs, named: Named, time: float) -> np.ndarray:
        """The rows of the targets to be confirmed."""
        return ready(beliefs, self.world).nonzero()[0]

    def save(self) -> dict[str, Any]:
        return {"priors": self.chains.prior.copy(), "idle": self.chains.idle.copy()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.chains.prior[:] = saved["priors"]
        self.chains.idle[:] = saved["idle"]


class FieldParts(PaperParts):
    plots = FieldPlots
    reports = FieldReports

    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        super().__init__(channels, world)
        self.links = dict.fromkeys(world.reporting, chi.LINK_PRIOR)
        """By reporting source, the law of the share of its link that is up."""
        self.wakes = Wakes()
        self.manoeuvres = Manoeuvres(world.motions, world.settings.learn_motion)

    def outer_loop(self, alpha: Prediction) -> FieldLoop:
        self.manoeuvres.expect(alpha.beliefs)
        return FieldLoop(alpha, self.channels, self.links)

    def learn(self, alpha: Prediction, delta: Delta) -> None:
        self.manoeuvres.learn(alpha.beliefs, alpha.seconds)
        note_motion(alpha, self.chains.period, self.longest, self.world)
        note_holds(alpha.beliefs, self.chains.period, alpha.seconds)
        untangle(alpha)
        for source, share in delta.link.items():
            self.link_up[source] = self.link_up[source] + alpha.seconds if share > 0.5 else 0.0

    def vet(self, beliefs: Beliefs, named: Named, time: float) -> np.ndarray:
        space, key, probability = named
        has_spoken = (probability > 0.9) & (beliefs.track_id > 0)
        beliefs.existence[has_spoken] = 1.0  # only `coast` ends it
        verdict = settle(beliefs, space, key, self.wakes, time, self.world)
        for reason, rows in enumerate((verdict.late, verdict.wild)):
            if len(rows):
                column = beliefs.views.quiet[rows, : len(self.world.reporting)].argmin(axis=1)
                np.add.at(self.set_aside[:, reason], beliefs.views.source[rows, column], beliefs.heard[rows])
        reacquire(beliefs, key, time, self.world)
        self.wakes.note(beliefs, time)
        chosen = ready(beliefs, self.world)
        chosen[verdict.hidden] = False
        chosen[absorb(beliefs, chosen.nonzero()[0], self.longest, self.chains.period, time)] = False
        return (chosen & (beliefs.existence > 0)).nonzero()[0]

    def save(self) -> dict[str, Any]:
        return super().save() | {
            "links": dict(self.links),
            "link_up": self.link_up.copy(),
            "set_aside": self.set_aside.copy(),
            "wakes": self.wakes.save(),
            "manoeuvres": [self.world.motions.shares.copy(), self.manoeuvres.information.copy()],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.links = dict(saved["links"])
        self.link_up = saved["link_up"].copy()
        self.set_aside = saved["set_aside"].copy()
        self.wakes.restore(saved["wakes"])
        self.world.motions.shares, self.manoeuvres.information = (array.copy() for array in saved["manoeuvres"])


PARTS: dict[str, type[PaperParts]] = {"paper": PaperParts, "field": FieldParts}


def associator(channel: Channel, world: Assumptions) -> Associator:
    """A source's half of Algorithm 1."""
    parts = PARTS[world.settings.model]
    return (parts.plots if isinstance(channel.model, Sensor) else parts.reports)(channel, world)
