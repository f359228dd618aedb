"""The coordinator: Algorithm 1 of the paper, but for the part that each source does for itself."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from fusion.algorithm.locality import alpha_for, delta_for, rows_for
from fusion.algorithm.manager import Manager, Outcome
from fusion.algorithm.parts import PARTS
from fusion.algorithm.storing import restored, stored
from fusion.beliefs.columns import rows_of
from fusion.beliefs.targets import Targets
from fusion.errors import ConfigError
from fusion.inference.messages import Delta, Gamma, Posterior, Prediction, ScanGamma, Scope
from fusion.inference.outer import FieldLoop, PaperLoop
from fusion.inference.prediction import predict
from fusion.inference.update import update
from fusion.management.confirmation import observed, shown
from fusion.management.estimates import Estimator
from fusion.model.assumptions import MAX_SOURCES, OUTER_ITERATIONS, Assumptions
from fusion.model.channel import Channel
from fusion.stopwatch import stopwatch, timed
from fusion.threads import each, pieces
from fusion.tracks import Associations, Observed, Tracks, subset

Answers = dict[int, list[Gamma]]
Questions = dict[int, tuple[Prediction, Delta]]


class Sources(Protocol):
    """All the sources' associators, wherever they run."""

    def scopes(self, time: float) -> Mapping[int, Scope]:
        """Of the observations up to `time`, for each source that takes part in the step."""

    def associate(self, questions: Questions) -> Answers:
        """Each source's γs for its observations up to α's time."""

    def reassociate(self, deltas: Mapping[int, tuple[Delta]]) -> Answers:
        """Those of the same observations under another δ."""

    def rest(self) -> None:
        """The step needs no more of them."""


class Account(NamedTuple):
    """Of a run so far."""

    seconds: dict[str, float]
    """By stage."""
    set_aside: np.ndarray
    """As `PaperParts.set_aside`."""
    confirmed: int


class Coordinator:
    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        if not 0 < len(channels) <= MAX_SOURCES:
            raise ConfigError(f"there are {len(channels)} sources; give between 1 and {MAX_SOURCES}")
        self.channels = channels
        self.world = world = replace(world, motions=copy(world.motions))  # it learns their shares
        self.parts = PARTS[world.settings.model](channels, world)
        self.estimator = Estimator(channels, world)
        self.manager = Manager(self.parts, self.estimator)
        self.targets = self.manager.nobody()
        self.time: float | None = None
        self.seconds = stopwatch()
        self._outcomes: list[Outcome] = []

    def __len__(self) -> int:
        return len(self.targets)

    def advance(self, times: Iterable[float], sources: Sources) -> None:
        """Take a step to each of these times. Only a sequential tracker has more than one."""
        self._outcomes = [self.step(time, sources) for time in times]

    def step(self, time: float, sources: Sources) -> Outcome:
        """Algorithm 1: take in everything that was observed up to `time`."""
        alpha = self._predict(time)  # α, (20)
        delta, gammas = self._associate(alpha, sources)  # δ and γ, (22) to (28)
        posterior = self._update(alpha, delta, gammas)  # the beliefs, (29)
        return self._manage(alpha, delta, gammas, posterior)

    @timed("predict")
    def _predict(self, time: float) -> Prediction:
        dt = self.world.step if self.time is None or not len(self.targets) else time - self.time
        self.time = time
        alpha = predict(self.targets, self.parts.chains, self.world, time, dt)
        self.targets = Targets(alpha.beliefs, alpha.books)  # so that the last step's beliefs are freed
        return alpha

    def _associate(self, alpha: Prediction, sources: Sources) -> tuple[Delta, list[Gamma]]:
        """The outer loop. The γs come in an order that the sources' own does not change."""
        loop = self.parts.outer_loop(alpha)
        questions = self._localise(alpha, loop.delta, sources.scopes(alpha.time))
        answers = sources.associate(questions)  # β, the inner loop and γ, (24) to (28)
        for _ in range(OUTER_ITERATIONS - 1):
            affected = self._iterate(loop, in_order(answers))  # ε and δ, (23) and (22)
            if not affected:
                break
            deltas = {s: (delta_for(self.channels[s], loop.delta, questions[s][0].rows),) for s in affected}
            answers |= sources.reassociate(deltas)
        sources.rest()
        return loop.delta, in_order(answers)

    @timed("predict")
    def _localise(self, alpha: Prediction, delta: Delta, scopes: Mapping[int, Scope]) -> Questions:
        threads = len(pieces(len(alpha.beliefs), self.world.threads))
        rows, sources = rows_for(alpha, scopes, self.channels, threads), sorted(scopes)

        def question(source: int) -> tuple[Prediction, Delta]:
            channel = self.channels[source]
            return alpha_for(channel, alpha, rows[source]), delta_for(channel, delta, rows[source])

        return dict(zip(sources, each(question, sources, threads), strict=True))

    @timed("outer loop")
    def _iterate(self, loop: PaperLoop | FieldLoop, gammas: list[Gamma]) -> list[int]:
        return loop.iterate(gammas)

    @timed("beliefs")
    def _update(self, alpha: Prediction, delta: Delta, gammas: list[Gamma]) -> Posterior:
        self.parts.chains.idle[:] += alpha.seconds
        for gamma in gammas:
            if isinstance(gamma, ScanGamma) and not gamma.repeated:
                self.parts.chains.prior[gamma.source] = gamma.prior
                self.parts.chains.idle[gamma.source] = 0.0
        return update(alpha, delta, gammas, self.channels, self.world)

    @timed("births and deaths")
    def _manage(self, alpha: Prediction, delta: Delta, gammas: list[Gamma], posterior: Posterior) -> Outcome:
        self.targets, outcome = self.manager.manage(alpha, delta, gammas, posterior)
        return outcome

    @timed("estimates")
    def tracks(self) -> Tracks:
        """The estimates of the targets that are shown. It changes nothing."""
        beliefs, books, world = self.targets.beliefs, self.targets.books, self.world
        rows = shown(beliefs, books, world).nonzero()[0]
        rows = rows[books.track_id[rows].argsort(kind="stable")]
        tracks = self._estimates(rows)
        return subset(tracks, observed(books, world)[rows]) if world.settings.rows == "observed" else tracks

    @timed("estimates")
    def observed(self) -> Observed:
        """In place of `tracks`, for hindsight: the estimates of every potential target that was just observed."""
        beliefs, books, world = self.targets.beliefs, self.targets.books, self.world
        rows = observed(books, world).nonzero()[0]
        tracks = self._estimates(rows)
        return Observed(
            **vars(tracks) | {"track_id": tracks.track_id * shown(beliefs, books, world)[rows]},
            serial=books.serial[rows],
            origins=np.concatenate([outcome.origins for outcome in self._outcomes]),
            merged=np.concatenate([outcome.merged for outcome in self._outcomes]),
        )

    def _estimates(self, rows: np.ndarray) -> Tracks:
        assert self.time is not None
        ended = np.sort(np.concatenate([outcome.ended for outcome in self._outcomes]))
        tracks = self.estimator.tracks(self.time, self.targets, rows, self.parts.link_up, ended)
        tracks = replace(tracks, clutter=self.parts.dense)
        if not self.world.associates:
            return tracks
        parts = [part for outcome in self._outcomes for part in outcome.associations]
        return replace(tracks, associations=Associations.concatenate(parts))

    def account(self) -> Account:
        return Account(dict(self.seconds), self.parts.set_aside.copy(), self.manager.confirmed)

    def save(self, rows: np.ndarray | None = None) -> dict[str, Any]:
        """The state, with all targets or only some, as arrays and plain data. It knows each source by name."""
        own = rows_of(self.targets, np.arange(len(self)) if rows is None else rows)
        return {
            "targets": stored(own, self.channels, self.world),
            "time": self.time,
            "counters": [self.manager.serials, self.manager.track_ids],
            "confirmed": self.manager.confirmed,
            "parts": self.parts.save(),
            "stations": self.manager.nursery.stations.save(),
            "text": self.estimator.save(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """The sources and settings may have changed since."""
        self.time = saved["time"]
        self.targets = restored(saved["targets"], self.channels, self.world, self.time or 0.0)
        self.manager.serials, self.manager.track_ids = saved["counters"]
        self.manager.confirmed = saved.get("confirmed", self.manager.track_ids)
        self.parts.restore(saved["parts"])
        self.manager.nursery.stations.restore(saved["stations"])
        self.estimator.restore(saved["text"])


def in_order(answers: Answers) -> list[Gamma]:
    """Reports rank first: they are sharp, so little is lost when each update's hypotheses are merged."""
    return sorted((gamma for source in sorted(answers) for gamma in answers[source]), key=lambda gamma: gamma.rank)
