"""The parts in which the paper's model and the field model differ. They are chosen here, once."""

from typing import Any, NamedTuple

import numpy as np

from fusion.algorithm.field_plots import FieldPlots
from fusion.algorithm.field_reports import FieldReports
from fusion.algorithm.plots import Plots
from fusion.algorithm.reports import SelfReports
from fusion.beliefs import identity
from fusion.beliefs.targets import Targets
from fusion.inference import chi
from fusion.inference.messages import Delta, Gamma, Prediction, ScanGamma
from fusion.inference.outer import FieldLoop, PaperLoop
from fusion.inference.prediction import Chains
from fusion.learning.manoeuvres import Manoeuvres
from fusion.management.claims import settle
from fusion.management.confirmation import ready
from fusion.management.ghosts import ghosts
from fusion.management.merging import untangle
from fusion.management.phantoms import note_phantoms
from fusion.management.stitching import stitch
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.sensor import Sensor

Associator = Plots | SelfReports
SET_ASIDE = "late", "wild position"


class Vetted(NamedTuple):
    """Rows of targets."""

    ready: np.ndarray
    """To be confirmed."""
    aside: tuple[np.ndarray, ...] = ()
    """For each of `SET_ASIDE`, those whose newest reports moved no track."""
    merged: np.ndarray = np.empty((0, 2), np.int64)
    """Pairs of one that has ended, and the one that it turned out to be."""
    ended: np.ndarray = np.empty(0, np.int64)
    """Ids that targets have given up."""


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
        self.dense: dict[str, np.ndarray] = {}
        """As `Tracks.clutter`."""

    def outer_loop(self, alpha: Prediction) -> PaperLoop | FieldLoop:
        return PaperLoop(alpha, self.channels, self.world)

    def learn(self, alpha: Prediction, delta: Delta, gammas: list[Gamma], targets: Targets) -> None:
        """From the posterior. The paper is told everything."""

    def vet(self, targets: Targets, time: float) -> Vetted:
        return Vetted(ready(targets.beliefs, targets.books, self.world).nonzero()[0])

    def save(self) -> dict[str, Any]:
        """What is kept of each source, by its name."""
        columns = {"prior": self.chains.prior, "idle": self.chains.idle, "link_up": self.link_up}
        columns["set_aside"] = self.set_aside
        each = {c.name: {key: column[c.index].copy() for key, column in columns.items()} for c in self.channels}
        return {"sources": each}

    def restore(self, saved: dict[str, Any]) -> None:
        for channel in (channel for channel in self.channels if channel.name in saved["sources"]):
            own, index = saved["sources"][channel.name], channel.index
            self.chains.idle[index], self.link_up[index] = own["idle"], own["link_up"]
            self.set_aside[index] = own["set_aside"]
            self.chains.prior[index] = own["prior"] if channel.learns else channel.prior


class FieldParts(PaperParts):
    plots = FieldPlots
    reports = FieldReports

    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        super().__init__(channels, world)
        self.links = dict.fromkeys(world.reporting, chi.LINK_PRIOR)
        """By reporting source, the law of the share of its link that is up."""
        self.unlocated = np.array([isinstance(c.model, Sensor) and not _locates(c.model) for c in channels])
        self.manoeuvres = Manoeuvres(world.motions, world.settings.learn_motion)

    def outer_loop(self, alpha: Prediction) -> FieldLoop:
        return FieldLoop(alpha, self.channels, self.links)

    def learn(self, alpha: Prediction, delta: Delta, gammas: list[Gamma], targets: Targets) -> None:
        beliefs, books = targets.beliefs, targets.books
        self.manoeuvres.learn(alpha, beliefs, books, beliefs.vessel(self.world))
        untangle(targets, alpha.outline)
        if self.links and self.longest.size > len(self.links):
            note_phantoms(beliefs, books, gammas, alpha.seconds)
        for source, share in delta.link.items():
            self.link_up[source] = self.link_up[source] + alpha.seconds if share > 0.5 else 0.0
        dense = {self.channels[g.source].name: g.dense for g in gammas if isinstance(g, ScanGamma) and not g.repeated}
        self.dense = {name: own for name, own in (self.dense | dense).items() if own is not None and len(own)}

    def vet(self, targets: Targets, time: float) -> Vetted:
        beliefs, books, world = targets.beliefs, targets.books, self.world
        space, key, _ = identity.estimate(beliefs.keys, beliefs.identity)
        verdict = settle(targets, space, key, time, world)
        merged, withheld, ended = verdict.merged, key[:0], key[:0]
        if self.longest.size > len(self.links):
            withheld, stitched, ended = stitch(targets, key >= 0, self.longest, time, world)
            merged = np.concatenate([merged, stitched])
        if self.unlocated.any():
            doubted, missed = ghosts(targets, self.unlocated, self.chains.period, time)
            withheld, beliefs.existence[missed] = np.r_[withheld, doubted], 0.0
        chosen = ready(beliefs, books, world) & ~books.claim
        chosen[withheld] = False
        return Vetted(chosen.nonzero()[0], (verdict.late, verdict.wild), merged, ended)

    def save(self) -> dict[str, Any]:
        saved = super().save()
        for source, law in self.links.items():
            saved["sources"][self.channels[source].name]["link"] = law
        manoeuvres = [self.world.motions.shares.copy(), self.manoeuvres.information.copy()]
        return saved | {"manoeuvres": manoeuvres, "dense": dict(self.dense)}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        for source in self.links:
            self.links[source] = saved["sources"].get(self.channels[source].name, {}).get("link", chi.LINK_PRIOR)
        self.dense = {c.name: saved["dense"][c.name] for c in self.channels if c.name in saved.get("dense", ())}
        shares, information = saved.get("manoeuvres", (np.empty(0), np.empty(0)))
        if self.manoeuvres.learns and shares.shape == self.world.motions.shares.shape:
            self.world.motions.shares, self.manoeuvres.information = shares.copy(), information.copy()


def _locates(sensor: Sensor) -> bool:
    return sensor.locate(np.empty((0, len(sensor.deviations())))) is not None


PARTS: dict[str, type[PaperParts]] = {"paper": PaperParts, "field": FieldParts}


def associator(channel: Channel, world: Assumptions) -> Associator:
    """A source's half of Algorithm 1."""
    parts = PARTS[world.settings.model]
    return (parts.plots if isinstance(channel.model, Sensor) else parts.reports)(channel, world)
