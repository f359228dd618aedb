"""The coordinator: Algorithm 1 of the paper, but for the part that each source does for itself."""

import logging
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from fusion.errors import ConfigError
from fusion.inference import chi, contests, identity, lifecycle, passages
from fusion.inference.beliefs import Beliefs, columnwise, predict, renew, representation, start
from fusion.inference.coalescence import untangle
from fusion.inference.estimates import MAX_SOURCES, Estimator
from fusion.inference.messages import Births, Delta, Gamma, Prediction
from fusion.inference.outer import FieldLoop, PaperLoop
from fusion.inference.sightings import Sightings
from fusion.inference.update import update
from fusion.model.assumptions import MAX_TARGETS, OUTER_ITERATIONS, PRUNE, Assumptions
from fusion.model.channel import Channel
from fusion.pipeline.stopwatch import Stopwatch
from fusion.tracks import Tracks

log = logging.getLogger("fusion")
NO_BIRTHS = Births(
    np.empty(0), np.empty((0, 3)), np.empty((0, 4)), np.empty((0, 4, 4)), np.empty(0, bool), np.empty(0, np.int64)
)


class Sources(Protocol):
    """All the sources' associators, wherever they run."""

    def associate(self, which: Sequence[int], delta: Delta, alpha: Prediction | None) -> dict[int, list[Gamma]]:
        """Each source's γs. With `alpha` they take their observations up to its time; without, the same ones again."""

    def rest(self, time: float) -> None:
        """The step that ends at `time` needs no more of them."""


class Coordinator:
    def __init__(self, channels: list[Channel], world: Assumptions) -> None:
        if not 0 < len(channels) <= MAX_SOURCES:
            raise ConfigError(f"there are {len(channels)} sources; give between 1 and {MAX_SOURCES}")
        self.channels, self.world, self.watch = channels, world, Stopwatch()
        self.estimator, self.sightings = Estimator(channels, world), Sightings(channels)
        self.beliefs = start(NO_BIRTHS, np.empty(0, np.int64), channels, self.sightings.priors(), world, 0.0, 0)
        self.time: float | None = None
        self.serials = self.track_ids = 0
        self.links = {c.index: chi.LINK_PRIOR for c in channels if c.space >= 0 and world.field}
        self.link_up = np.full(len(channels), np.inf)
        self._ended: list[np.ndarray] = []
        self._crowded = False

    def step(self, time: float, sources: Sources) -> None:
        """Take in everything that was observed up to `time`."""
        channels, world, lap = self.channels, self.world, self.watch.lap
        dt = world.step if self.time is None or not len(self.beliefs) else time - self.time
        lap(None)
        alpha = predict(self.beliefs, channels, self.sightings.priors(), world, time, dt)
        loop = FieldLoop(alpha, channels, self.links) if world.field else PaperLoop(alpha, channels, world)
        lap("predict")
        answers = sources.associate(range(len(channels)), loop.delta, alpha)
        for _ in range(OUTER_ITERATIONS - 1):
            lap(None)
            again = loop.iterate(_in_order(answers))
            lap("outer loop")
            if not again:
                break
            answers |= sources.associate(again, loop.delta, None)
        sources.rest(time)
        lap(None)
        gammas = _in_order(answers)
        shares = update(alpha, loop.delta, gammas, channels, world)
        lap("beliefs")
        lifecycle.yield_to_elders(self.beliefs, gammas, shares)
        if world.field:
            self.sightings.learn(self.beliefs, gammas, shares, dt)
            passages.note_motion(alpha)
            untangle(alpha)
            for source, share in loop.delta.link.items():
                self.link_up[source] = self.link_up[source] + dt if share > 0.5 else 0.0
        self.time = time
        self._renew(gammas, time)
        self.estimator.take_text(gammas, self.beliefs)
        lap("births and deaths")

    def tracks(self) -> Tracks:
        """Confirm, and estimate."""
        beliefs, world = self.beliefs, self.world
        assert self.time is not None
        named = identity.estimate(beliefs.keys, beliefs.identity)
        if len(ready := self._ready()):
            if world.field:
                contests.settle_identities(beliefs, named[0], named[1], ready, self.time, world)
                ready = self._ready()
            beliefs.track_id[ready] = self.track_ids + 1 + np.arange(len(ready))
            self.track_ids += len(ready)
        rows = ((beliefs.track_id > 0) & (beliefs.existence > world.drop)).nonzero()[0]
        rows = rows[beliefs.track_id[rows].argsort(kind="stable")]
        ended, self._ended = np.sort(np.concatenate(self._ended)) if self._ended else NO_BIRTHS.key, []
        tracks = self.estimator.tracks(self.time, beliefs, rows, named, self.link_up, ended)
        self.watch.lap("estimates")
        return tracks

    def save(self) -> dict[str, Any]:
        """The whole state, as arrays and plain data."""
        columns = vars(columnwise(np.copy, self.beliefs))
        return {
            "beliefs": columns | {"states": vars(columns["states"])},
            "time": self.time,
            "counters": [self.serials, self.track_ids],
            "sightings": self.sightings.sums.copy(),
            "links": dict(self.links),
            "link_up": self.link_up.copy(),
            "text": [[dict(known) for known in kind] for kind in (self.estimator.labels, self.estimator.names)],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        states = representation(self.world)(**saved["beliefs"]["states"])
        self.beliefs = columnwise(np.copy, Beliefs(**saved["beliefs"] | {"states": states}))
        self.time, (self.serials, self.track_ids) = saved["time"], saved["counters"]
        self.sightings.sums = saved["sightings"].copy()
        self.links, self.link_up = dict(saved["links"]), saved["link_up"].copy()
        self.estimator.labels, self.estimator.names = ([dict(known) for known in kind] for kind in saved["text"])

    def _ready(self) -> np.ndarray:
        return ((self.beliefs.existence > self.world.settings.confirm) & (self.beliefs.track_id == 0)).nonzero()[0]

    def _renew(self, gammas: list[Gamma], time: float) -> None:
        """Prune, and add the newborn."""
        beliefs, newborn = self.beliefs, None
        alive = lifecycle.alive(beliefs.existence, beliefs.quiet, PRUNE, self.world.settings.coast)
        keep = alive.nonzero()[0]
        if len(keep) < len(beliefs):
            self._ended.append(beliefs.track_id[~alive & (beliefs.track_id > 0)])
        if started := lifecycle.distinct_births(gammas, self.channels):
            source = np.concatenate([np.full(len(births.key), index) for index, births in started])
            births = Births(*map(np.concatenate, zip(*(births for _, births in started), strict=True)))
            if len(source) > (room := MAX_TARGETS - len(keep)):
                if not self._crowded:
                    log.warning(f"over {MAX_TARGETS:,} potential targets: the least likely new ones are not started")
                best, self._crowded = np.sort(np.argsort(-births.existence, kind="stable")[:room]), True
                source, births = source[best], Births(*(column[best] for column in births))
            newborn = start(births, source, self.channels, self.sightings.priors(), self.world, time, self.serials)
            self.serials += len(source)
        self.beliefs = renew(beliefs, keep, newborn)


def _in_order(answers: dict[int, list[Gamma]]) -> list[Gamma]:
    """Reports first: they are sharp, so little is lost when each update's hypotheses are merged."""
    return sorted((gamma for source in sorted(answers) for gamma in answers[source]), key=lambda g: g.key is None)
