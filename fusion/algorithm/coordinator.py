"""The coordinator: Algorithm 1 of the paper, but for the part that each source does for itself."""

import logging
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from fusion.algorithm.parts import PARTS
from fusion.beliefs import identity
from fusion.beliefs.records import Births
from fusion.beliefs.targets import Beliefs, columnwise, renew, representation
from fusion.errors import ConfigError
from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.inference.outer import FieldLoop, PaperLoop
from fusion.inference.prediction import predict
from fusion.inference.update import update
from fusion.management.confirmation import confirm, observed, ready, shown
from fusion.management.estimates import MAX_SOURCES, Estimator
from fusion.management.initiation import NO_BIRTHS, alive, distinct_births, initiate
from fusion.management.merging import merge_tentative
from fusion.model.assumptions import MAX_TARGETS, OUTER_ITERATIONS, PRUNE, Assumptions
from fusion.model.channel import Channel
from fusion.stopwatch import stopwatch, timed
from fusion.tracks import Observed, Tracks, subset

log = logging.getLogger("fusion")
Answers = dict[int, list[Gamma]]


class Sources(Protocol):
    """All the sources' associators, wherever they run."""

    def associate(self, alpha: Prediction, delta: Delta) -> Answers:
        """Each source's γs for its observations up to α's time."""

    def reassociate(self, which: Sequence[int], delta: Delta) -> Answers:
        """Those of the same observations under another δ."""

    def rest(self, time: float) -> None:
        """The step that ends at `time` needs no more of them."""


class Coordinator:
    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        if not 0 < len(channels) <= MAX_SOURCES:
            raise ConfigError(f"there are {len(channels)} sources; give between 1 and {MAX_SOURCES}")
        self.channels, self.world = channels, world
        self.parts = PARTS[world.settings.model](channels, world)
        self.estimator = Estimator(channels, world)
        self.beliefs = initiate(NO_BIRTHS, NO_BIRTHS.key, channels, self.parts.detectability.priors(), world, 0.0, 0)
        self.time: float | None = None
        self.serials = self.track_ids = 0
        self.seconds = stopwatch()
        self._ended = [NO_BIRTHS.key]
        self._crowded = False

    def step(self, time: float, sources: Sources) -> None:
        """Algorithm 1: take in everything that was observed up to `time`."""
        alpha = self._predict(time)  # α, (20)
        loop = self.parts.outer_loop(alpha)
        answers = sources.associate(alpha, loop.delta)  # β, the inner loop and γ, (24) to (28)
        for _ in range(OUTER_ITERATIONS - 1):
            affected = self._iterate(loop, _in_order(answers))  # ε and δ, (23) and (22)
            if not affected:
                break
            answers |= sources.reassociate(affected, loop.delta)
        sources.rest(time)
        gammas = _in_order(answers)
        shares = self._update(alpha, loop.delta, gammas)  # the beliefs, (29)
        self._manage(alpha, loop.delta, gammas, shares)

    @timed("predict")
    def _predict(self, time: float) -> Prediction:
        dt = self.world.step if self.time is None or not len(self.beliefs) else time - self.time
        self.time = time
        return predict(self.beliefs, self.channels, self.parts.detectability.priors(), self.world, time, dt)

    @timed("outer loop")
    def _iterate(self, loop: PaperLoop | FieldLoop, gammas: list[Gamma]) -> list[int]:
        return loop.iterate(gammas)

    @timed("beliefs")
    def _update(self, alpha: Prediction, delta: Delta, gammas: list[Gamma]) -> list[np.ndarray]:
        return update(alpha, delta, gammas, self.channels, self.world)

    @timed("births and deaths")
    def _manage(self, alpha: Prediction, delta: Delta, gammas: list[Gamma], shares: list[np.ndarray]) -> None:
        """Merge, learn, delete and initiate."""
        beliefs = self.beliefs
        merge_tentative(beliefs, gammas, shares)
        self.parts.learn(alpha, delta, gammas, shares)
        kept = alive(beliefs.existence, beliefs.quiet, PRUNE, self.world.settings.coast)
        self._ended.append(beliefs.track_id[~kept & (beliefs.track_id > 0)])
        keep = kept.nonzero()[0]
        self.beliefs = renew(beliefs, keep, self._newborn(gammas, alpha.time, MAX_TARGETS - len(keep)))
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
        priors = self.parts.detectability.priors()
        newborn = initiate(births, source, self.channels, priors, self.world, time, self.serials)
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

    def _confirm(self, time: float) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """Returns every target's likeliest identity, and the tracks that have ended since the last call."""
        beliefs, world = self.beliefs, self.world
        named = identity.estimate(beliefs.keys, beliefs.identity)
        if len(candidates := ready(beliefs, world)):
            self.parts.vet(beliefs, named, candidates, time)
            self.track_ids = confirm(beliefs, world, self.track_ids)
        ended = np.sort(np.concatenate(self._ended))
        self._ended = [NO_BIRTHS.key]
        return named, ended

    def save(self) -> dict[str, Any]:
        """The whole state, as arrays and plain data."""
        columns = vars(columnwise(np.copy, self.beliefs))
        return {
            "beliefs": columns | {"states": vars(columns["states"])},
            "time": self.time,
            "counters": [self.serials, self.track_ids],
            **self.parts.save(),
            "text": [[dict(known) for known in kind] for kind in (self.estimator.labels, self.estimator.names)],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        states = representation(self.world)(**saved["beliefs"]["states"])
        self.beliefs = columnwise(np.copy, Beliefs(**saved["beliefs"] | {"states": states}))
        self.time, (self.serials, self.track_ids) = saved["time"], saved["counters"]
        self.parts.restore(saved)
        self.estimator.labels, self.estimator.names = ([dict(known) for known in kind] for kind in saved["text"])


def _in_order(answers: Answers) -> list[Gamma]:
    """Reports first: they are sharp, so little is lost when each update's hypotheses are merged."""
    return sorted((gamma for source in sorted(answers) for gamma in answers[source]), key=lambda g: g.key is None)
