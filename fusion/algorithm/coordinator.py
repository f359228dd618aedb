"""The coordinator: Algorithm 1 of the paper, but for the part that each source does for itself."""

import logging
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from fusion.algorithm.locality import rows_within
from fusion.algorithm.parts import PARTS, Named
from fusion.beliefs import identity
from fusion.beliefs.records import Births
from fusion.beliefs.targets import Beliefs, as_data, from_data, renew
from fusion.errors import ConfigError
from fusion.inference.messages import Delta, Gamma, Prediction, Reach, ScanGamma
from fusion.inference.outer import FieldLoop, PaperLoop
from fusion.inference.prediction import predict
from fusion.inference.update import update
from fusion.management.confirmation import observed, shown
from fusion.management.estimates import Estimator
from fusion.management.initiation import NO_BIRTHS, NO_ROWS, alive, distinct_births, initiate
from fusion.management.merging import merge_tentative
from fusion.model.assumptions import MAX_SOURCES, MAX_TARGETS, OUTER_ITERATIONS, Assumptions
from fusion.model.channel import Channel
from fusion.model.sensor import Sensor
from fusion.stopwatch import stopwatch, timed
from fusion.threads import each, pieces
from fusion.tracks import Observed, Tracks, subset

log = logging.getLogger("fusion")
Answers = dict[int, list[Gamma]]
Questions = dict[int, tuple[Prediction, Delta]]


class Sources(Protocol):
    """All the sources' associators, wherever they run."""

    def reaches(self, time: float) -> Mapping[int, Reach | None]:
        """Of each sensor's scans up to `time`; None if it has none."""

    def associate(self, questions: Questions) -> Answers:
        """Each source's γs for its observations up to α's time."""

    def reassociate(self, deltas: Mapping[int, tuple[Delta]]) -> Answers:
        """Those of the same observations under another δ."""

    def rest(self) -> None:
        """The step needs no more of them."""


class Coordinator:
    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        if not 0 < len(channels) <= MAX_SOURCES:
            raise ConfigError(f"there are {len(channels)} sources; give between 1 and {MAX_SOURCES}")
        self.channels = channels
        self.world = world = replace(world, motions=copy(world.motions))  # it learns their shares
        self.parts = PARTS[world.settings.model](channels, world)
        self.estimator = Estimator(channels, world)
        width = min(len(world.reporting) + 1, len(channels))
        self.beliefs = initiate(NO_BIRTHS, NO_ROWS, channels, self.parts.chains.prior, width, world, 0.0, 0)
        self.time: float | None = None
        self.serials = self.track_ids = 0
        self.seconds = stopwatch()
        self._ended = [NO_ROWS]
        self._crowded = False

    def step(self, time: float, sources: Sources) -> None:
        """Algorithm 1: take in everything that was observed up to `time`."""
        alpha = self._predict(time)  # α, (20)
        loop = self.parts.outer_loop(alpha)
        questions = self._localise(alpha, loop.delta, sources.reaches(time))
        answers = sources.associate(questions)  # β, the inner loop and γ, (24) to (28)
        for _ in range(OUTER_ITERATIONS - 1):
            affected = self._iterate(loop, _in_order(answers))  # ε and δ, (23) and (22)
            if not affected:
                break
            answers |= sources.reassociate({s: (loop.delta.take(questions[s][0].rows),) for s in affected})
        sources.rest()
        gammas = _in_order(answers)
        shares = self._update(alpha, loop.delta, gammas)  # the beliefs, (29)
        self._manage(alpha, loop.delta, gammas, shares)

    @timed("predict")
    def _predict(self, time: float) -> Prediction:
        dt = self.world.step if self.time is None or not len(self.beliefs) else time - self.time
        self.time = time
        return predict(self.beliefs, self.parts.chains, self.world, time, dt)

    @timed("predict")
    def _localise(self, alpha: Prediction, delta: Delta, reaches: Mapping[int, Reach | None]) -> Questions:
        """A reporting system is sent every target, a sensor those in its reach, and an idle one none."""
        threads = len(pieces(len(alpha.beliefs), self.world.threads))
        near = rows_within(alpha.beliefs.place, {s: reach for s, reach in reaches.items() if reach}, threads)
        rows = [near.get(c.index, NO_ROWS) if isinstance(c.model, Sensor) else None for c in self.channels]
        return dict(enumerate(each(lambda own: (alpha.take(own), delta.take(own)), rows, threads)))

    @timed("outer loop")
    def _iterate(self, loop: PaperLoop | FieldLoop, gammas: list[Gamma]) -> list[int]:
        return loop.iterate(gammas)

    @timed("beliefs")
    def _update(self, alpha: Prediction, delta: Delta, gammas: list[Gamma]) -> list[np.ndarray]:
        for gamma in gammas:
            if isinstance(gamma, ScanGamma):
                self.parts.chains.prior[gamma.source] = gamma.prior
                self.parts.chains.idle[gamma.source] = 0.0
        return update(alpha, delta, gammas, self.channels, self.world)

    @timed("births and deaths")
    def _manage(self, alpha: Prediction, delta: Delta, gammas: list[Gamma], shares: list[np.ndarray]) -> None:
        """Merge, learn, delete and initiate."""
        beliefs = self.beliefs
        merge_tentative(beliefs, gammas, shares)
        self.parts.learn(alpha, delta)
        kept = alive(beliefs, self.channels, self.world)
        self._ended.append(beliefs.track_id[~kept & (beliefs.track_id > 0)])
        keep = kept.nonzero()[0]
        newborn = self._newborn(gammas, alpha.time, MAX_TARGETS - len(keep))
        self.beliefs = renew(beliefs, keep, newborn, self.world.threads)
        self.estimator.take_text(gammas, self.beliefs)

    def _newborn(self, gammas: list[Gamma], time: float, room: int) -> Beliefs | None:
        births, source = distinct_births(gammas, self.channels)
        if not len(source):
            return None
        if len(source) > room:
            if not self._crowded:
                log.warning(f"over {MAX_TARGETS:,} potential targets: the least likely new ones are not started")
            self._crowded = True
            best = np.sort(np.argsort(-births.existence, kind="stable")[:room])
            source, births = source[best], Births(*(column[best] for column in births))
        priors, width = self.parts.chains.prior, self.beliefs.views.source.shape[1]
        newborn = initiate(births, source, self.channels, priors, width, self.world, time, self.serials)
        self.serials += len(source)
        return newborn

    @timed("estimates")
    def tracks(self) -> Tracks:
        """Confirm, and estimate."""
        beliefs, world = self.beliefs, self.world
        assert self.time is not None
        named, ended = self._confirm(self.time)
        rows = shown(beliefs, world)
        tracks = self.estimator.tracks(self.time, beliefs, rows, named, self.parts.link_up, ended)
        return subset(tracks, observed(beliefs, world)[rows]) if world.settings.rows == "observed" else tracks

    @timed("estimates")
    def observed(self) -> Observed:
        """In place of `tracks`, for hindsight: confirm, and estimate every potential target that was just observed."""
        beliefs, world = self.beliefs, self.world
        assert self.time is not None
        named, ended = self._confirm(self.time)
        rows = observed(beliefs, world).nonzero()[0]
        tracks = self.estimator.tracks(self.time, beliefs, rows, named, self.parts.link_up, ended)
        track_id = tracks.track_id * (tracks.existence > world.drop)
        return Observed(**vars(tracks) | {"track_id": track_id}, serial=beliefs.serial[rows])

    def _confirm(self, time: float) -> tuple[Named, np.ndarray]:
        """Returns every target's likeliest identity, and the tracks that have ended since the last call."""
        beliefs = self.beliefs
        named = identity.estimate(beliefs.keys, beliefs.identity)
        rows = self.parts.vet(beliefs, named, time)
        beliefs.track_id[rows] = self.track_ids + 1 + np.arange(len(rows))
        beliefs.heard[:] = 0
        self.track_ids += len(rows)
        ended = np.sort(np.concatenate(self._ended))
        self._ended = [NO_ROWS]
        return named, ended

    def save(self) -> dict[str, Any]:
        """The whole state, as arrays and plain data."""
        return {
            "beliefs": as_data(self.beliefs),
            "time": self.time,
            "counters": [self.serials, self.track_ids],
            "parts": self.parts.save(),
            "text": [[dict(known) for known in kind] for kind in (self.estimator.labels, self.estimator.names)],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.beliefs = from_data(saved["beliefs"], self.world)
        self.time = saved["time"]
        self.serials, self.track_ids = saved["counters"]
        self.parts.restore(saved["parts"])
        self.estimator.labels, self.estimator.names = ([dict(known) for known in kind] for kind in saved["text"])


def _in_order(answers: Answers) -> list[Gamma]:
    """Reports first: they are sharp, so little is lost when each update's hypotheses are merged."""
    return sorted(
        (gamma for source in sorted(answers) for gamma in answers[source]), key=lambda g: isinstance(g, ScanGamma)
    )
