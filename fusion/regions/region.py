"""A region's coordinator. Its step is in two halves, between which the sources associate."""

from contextlib import suppress
from typing import Any

import numpy as np

from fusion.algorithm.coordinator import Coordinator, in_order
from fusion.algorithm.locality import alpha_for, rows_for
from fusion.algorithm.manager import Manager
from fusion.algorithm.parts import FieldParts
from fusion.beliefs.columns import rows_of
from fusion.beliefs.targets import Targets
from fusion.errors import Lost
from fusion.inference.messages import Gamma, ReportGamma, Scope
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.regions.borders import HALO, Borders, Traffic
from fusion.regions.crossings import destinations, first_of, holders_of, keys_of, take_text, text_of
from fusion.regions.letters import Asked, Closing, Crossing, Link, Opening, Parcel, Post, Question, Summary
from fusion.regions.printing import Printing, Sheet
from fusion.regions.tables import among, gathered
from fusion.stopwatch import timed
from fusion.tracks import Tracks, subset


class Warden(Manager):
    """A manager that gives ids only to its own targets. Of every `stride` numbers, one is its own to give."""

    borders: Borders
    copies: np.ndarray
    """The serials of the targets that are other regions', in rising order."""
    owned: np.ndarray
    """Whether each target is its own."""

    def own(self, targets: Targets, newborn: int) -> np.ndarray:
        beliefs, old = targets.beliefs, len(targets) - newborn
        own = ~among(targets.books.serial, self.copies)
        keys = beliefs.keys[old:].max(axis=(1, 2), initial=-1)
        holder, here = (
            holders_of(keys, keys_of(beliefs), targets),
            self.borders.region(beliefs.place[old:]) == self.offset,
        )
        own[old:] = np.where(holder >= 0, own[holder], here[first_of(keys)])
        self.owned = own
        return own


class Region(Coordinator):
    parts: FieldParts
    manager: Warden

    def __init__(self, channels: list[Channel], world: Assumptions, number: int, post: Post, live: bool) -> None:
        """In a `live` run it saves at every step, and does without a source that is lost."""
        self.number, self.post, self.live = number, post, live
        self._given = channels, world

    def open(self, saved: Parcel[dict[str, Any]] | None, borders: Borders, contested: np.ndarray) -> Summary:
        """Start, or go back to what `save` gave."""
        super().__init__(*self._given)
        self.manager = Warden(self.parts, self.estimator, self.number, borders.regions)
        self._printing: Printing | None = None
        if saved:
            self.restore(saved())
        self.manager.owned = np.ones(len(self.targets), bool)
        return self._summary(borders, contested)

    def ask(self, opening: Opening) -> Asked:
        """α, and a question for each source that may have something to say here."""
        self._cross(opening)
        self._alpha = alpha = self._predict(opening.time)
        self._loop = self.parts.outer_loop(alpha)
        keys = np.sort(keys_of(alpha.beliefs)[self.manager.owned])
        return Asked(*self._questions(opening.scopes(), opening.borders), keys[np.diff(keys, prepend=-1) > 0])

    def finish(self, closing: Closing) -> Summary:
        """The rest of Algorithm 1."""
        alpha, delta, gammas = self._alpha, self._loop.delta, self._gammas(closing)
        posterior = self._update(alpha, delta, gammas)
        for source, notice in closing.notices.items():
            if notice.prior is not None:
                self.parts.chains.prior[source], self.parts.chains.idle[source] = notice.prior, 0.0
                self.parts.dense.pop(self.channels[source].name, None)
        copied_ids = alpha.books.track_id[~self.manager.owned]
        self.manager.serials, self.manager.track_ids = closing.counters
        outcome = self._manage(alpha, delta, gammas, posterior)
        self._outcomes = [outcome._replace(ended=outcome.ended[~np.isin(outcome.ended, copied_ids)])]
        del self._alpha, self._loop
        summary = self._summary(closing.borders, closing.contested)
        self._printing = self._printing or closing.printing()  # once, since a formatter has caches
        return summary._replace(
            sheet=self._print(self._printing, self.tracks()), saved=self.saved() if self.live else None
        )

    def tracks(self) -> Tracks:
        """The copies are estimated too, since they may be in conflict with these."""
        tracks = super().tracks()
        copied_ids = np.sort(self.targets.books.track_id[~self.manager.owned])
        return subset(tracks, (~among(tracks.track_id, copied_ids)).nonzero()[0])

    def saved(self) -> Parcel[dict[str, Any]]:
        """Its own targets, before any is handed over."""
        return self.post(self.save(self.manager.owned.nonzero()[0]), True)

    @timed("write")
    def _print(self, printing: Printing, tracks: Tracks) -> Sheet:
        return printing.sheet(tracks)

    @timed("borders")
    def _cross(self, opening: Opening) -> None:
        crossings = [parcel() for parcel in opening.crossings]
        copies = [self.targets.books.serial[self._kept][self._owner != self.number]]
        for crossing in crossings:
            copies.append(crossing.targets.books.serial[crossing.owner != self.number])
            take_text(crossing.text, self.estimator)
        self.targets = gathered(self.targets, self._kept, [crossing.targets for crossing in crossings])
        self.manager.borders, self.manager.copies = opening.borders, np.sort(np.concatenate(copies))
        self.manager.owned = ~among(self.targets.books.serial, self.manager.copies)

    @timed("predict")
    def _questions(
        self, scopes: dict[int, Scope], borders: Borders
    ) -> tuple[dict[int, Parcel[Question]], dict[int, Link]]:
        alpha, owned = self._alpha, self.manager.owned
        centres = np.array([scope.centre if scope else np.zeros(3) for scope in scopes.values()]).reshape(-1, 3)
        distances = dict(zip(scopes, borders.outside(centres)[self.number].tolist(), strict=True))
        questions, links = {}, {}
        for source, found in rows_for(alpha, scopes, self.channels, 1).items():
            channel, scope = self.channels[source], scopes[source]
            rows = np.arange(len(owned)) if found is None else found
            if source in self.parts.links:
                counted_elsewhere = 1.0 - owned
                counted_elsewhere[rows] = 1.0
                links[source] = Link(self.parts.links[source], self._loop.evidence(source, counted_elsewhere, 0))
            # A source that has observed nothing still takes its step, so one region asks it.
            near = distances[source] <= scope.radius + HALO if scope else source % borders.regions == self.number
            if near or len(rows):
                own = alpha_for(channel, alpha, rows[owned[rows]])._replace(rows=None)
                questions[source] = self.post(Question(own, rows, alpha.books.serial[rows]))
        return questions, links

    @timed("beliefs")
    def _gammas(self, closing: Closing) -> list[Gamma]:
        """A reporting source that is up, and has sent nothing here, has heard none of these targets."""
        answers: dict[int, list[Gamma]] = {}
        for source, notice in closing.notices.items():
            with suppress(*[Lost] * self.live):
                silence: list[Gamma] = [ReportGamma.of_silence(source)] if notice.link else []
                answers[source] = closing.gammas[source]() if source in closing.gammas else silence
            if notice.link:
                self._loop.delta.link[source], self.parts.links[source] = notice.link
        return in_order(answers)

    @timed("borders")
    def _summary(self, borders: Borders, contested: np.ndarray) -> Summary:
        targets, owned = self.targets, self.manager.owned
        owner, needed = destinations(targets, owned, borders, contested)
        self._kept = needed[self.number].nonzero()[0]
        self._owner, crossings = owner[self._kept], {}
        for region in set(np.flatnonzero(needed.any(axis=1)).tolist()) - {self.number}:
            rows = needed[region].nonzero()[0]
            sent = rows_of(targets, rows)
            crossings[region] = self.post(Crossing(sent, owner[rows], text_of(sent.beliefs, self.estimator)), True)
        traffic, counters = Traffic.of(targets.beliefs.place[owned]), (self.manager.serials, self.manager.track_ids)
        return Summary(crossings, int(owned.sum()), traffic, counters, self.account())
