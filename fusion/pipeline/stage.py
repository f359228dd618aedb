"""The source stage: reading, decoding and association for one source. On Ray, each is an actor."""

import hashlib
import math
import os
import socket
from collections import Counter, deque
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple, cast

import numpy as np

from fusion.algorithm.parts import associator
from fusion.algorithm.plots import Plots
from fusion.errors import ConfigError, FusionError
from fusion.inference.messages import Delta, Gamma, Prediction, Reach
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.model.zones import exclusion_zones
from fusion.pipeline.feeds import LiveFeed, Recording, blamed
from fusion.pipeline.steps import Batch, due, last_heard, report_times
from fusion.pipeline.window import Windowed
from fusion.plugin import Source
from fusion.stopwatch import Method, stopwatch, timed
from fusion.tally import Tally
from fusion.tracks import Associations, Heard


class Answer(NamedTuple):
    gammas: list[Gamma]
    next_time: float | None
    """Of its next observation; None at the end."""
    failure: FusionError | None
    observations: np.ndarray | None
    heard: Heard | None = None
    unused: Associations | None = None
    """What its reader left out."""


class Status(NamedTuple):
    tally: Tally
    learned: dict[str, float]
    seconds: dict[str, float]
    process: str
    span: tuple[float, float] | None


def _names_source(method: Method) -> Method:
    @wraps(method)
    def guarded(self: "SourceStage", *arguments: Any) -> Any:
        try:
            return method(self, *arguments)
        except Exception as error:
            if os.environ.get("FUSION_TRACEBACK"):
                raise
            raise blamed(f"source {self.source.name}", error) from None

    return cast(Method, guarded)


class SourceStage:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.seconds = stopwatch()
        self.feed: Recording | None = None
        self.time = -math.inf
        self.taken = 0
        self._in_hand: list[Batch] = []

    @_names_source
    def prepare(self) -> Sensor | ReportingSystem:
        model = self.source.prepare()
        if isinstance(model, Sensor):
            return model.model_copy(update={"exclusion_zones": exclusion_zones(model)})
        return model

    @_names_source
    @timed("read")
    def open(self, channel: Channel, world: Assumptions, draws: bool, saved: dict[str, Any] | None) -> Answer:
        """Start, or go back to what `save` gave. `draws` asks for the positions of observations in each answer."""
        self.associator = associator(channel, world)
        self.draws = draws
        self._in_hand = []
        self._reach: tuple[float, Reach | None] = -math.inf, None
        self._settings = _fingerprint(self.source, channel.model, world)
        saved = saved or {"time": -math.inf, "taken": 0, "site": None}
        same = saved.get("settings", self._settings) == self._settings
        self.time, self.taken = saved["time"], saved["taken"] * same
        if saved["site"] and same:
            self.associator.restore(saved["site"])
        if self.source.live:
            before = saved.get("records", 0)
            self.feed = self.feed or LiveFeed(self.source, channel.model, world.step, world.associates, before)
            return self._answer([], None)
        self.close()
        self.feed = Recording(self.source, channel.model, world.associates)
        found = sum(map(len, self.feed.take(self.time)))
        if found < self.taken and not self.feed.failure:
            raise ConfigError(f"the checkpoint is {self.taken:,} observations in, but this input has {found:,} by then")
        if self.taken:
            self.feed.tally.note("added to the input behind the checkpoint", "not tracked", found - self.taken)
        self.taken = found
        if self.time > -math.inf:
            self.feed.unused(self.time)  # those were given before the checkpoint
        return self._answer([], None)

    def begin(self, alpha: Prediction, delta: Delta) -> Answer:
        """Take the observations up to α's time, and give their γ."""
        batches = self.take(alpha.time)
        return self.answer(batches, self.associate(batches, alpha, delta))

    def begin_and_look(self, alpha: Prediction, delta: Delta, until: float) -> tuple[Answer, Reach | None]:
        return self.begin(alpha, delta), self.reach(until)

    @_names_source
    @timed("read")
    def take(self, time: float) -> list[Batch]:
        assert self.feed
        batches = list(self.feed.take(time))
        self._in_hand = batches
        self.taken += sum(map(len, batches))
        self.time = time
        return batches

    @_names_source
    @timed("associate")
    def associate(self, batches: list[Batch], alpha: Prediction, delta: Delta) -> list[Gamma]:
        return self.associator.begin(batches, alpha, delta)

    @_names_source
    def answer(self, batches: list[Batch], gammas: list[Gamma]) -> Answer:
        answer = self._answer(gammas, self.associator.positions() if self.draws else None)
        if self.feed and self.feed.tally.itemised:
            answer = answer._replace(unused=self.feed.unused(self.time))
        return answer._replace(heard=last_heard(batches[-1])) if batches else answer

    @_names_source
    @timed("associate")
    def again(self, delta: Delta) -> list[Gamma]:
        return self.associator.again(delta)

    def forgo(self) -> None:
        """The answer to `begin` came too late, so its observations were not used."""
        assert isinstance(self.feed, LiveFeed)
        for batch in self._in_hand:
            self.feed.forgo(batch, f"at time {self.time:.0f}")

    def rest(self) -> None:
        """The step is over, so its memory can go."""
        self.associator.problems = []

    @_names_source
    @timed("read")
    def reach(self, until: float) -> Reach | None:
        """Of a sensor's scans up to then. A live one's scan may still come before it is asked, so its last will do."""
        assert self.feed
        if self._reach[0] != until or self.source.live:
            scans = due(self.feed.ahead(until), until)
            reach = self.associator.reach(scans) if isinstance(self.associator, Plots) else None
            self._reach = until, reach or (self._reach[1] if self.source.live else None)
        return self._reach[1]

    def report_times(self, until: float) -> list[float]:
        assert self.feed
        return report_times(self.feed.ahead(until), until)

    def save(self) -> dict[str, Any]:
        assert self.feed
        saved = {"time": self.time, "taken": self.taken, "records": self.feed.records, "settings": self._settings}
        return saved | {"site": self.associator.save()}

    def status(self) -> Status:
        assert self.feed
        tally = self.feed.tally
        counts: dict[str, Any] = {key: Counter(dict(getattr(tally, key))) for key in ("rejected", "skipped", "notes")}
        copy = replace(tally, examples=dict(tally.examples), left_out=deque(), **counts)  # a feed goes on counting
        for warning in self.associator.warnings(final=self.feed.next_time() is None):
            copy.examples[warning] = ""
        learned = self.associator.learned()
        return Status(copy, learned, dict(self.seconds), f"{socket.gethostname()}:{os.getpid()}", self.feed.span)

    def close(self) -> None:
        if self.feed:
            self.feed.close()

    def _answer(self, gammas: list[Gamma], observations: np.ndarray | None) -> Answer:
        assert self.feed
        next_time = self.feed.next_time()
        return Answer(gammas, next_time, self.feed.failure if next_time is None else None, observations)


def _fingerprint(source: Source, model: Sensor | ReportingSystem, world: Assumptions) -> str:
    """Of the settings under which it learns. After a change to any, it learns afresh from what is now stated."""
    source = source.source if isinstance(source, Windowed) else source
    settings = source.model_dump(exclude_defaults=True, exclude={"name", "resources", "url", "idle_timeout"})
    return hashlib.sha256(repr([world.settings.model, type(model).__name__, settings]).encode()).hexdigest()
