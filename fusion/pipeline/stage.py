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
from fusion.algorithm.reports import SelfReports
from fusion.errors import ConfigError, FusionError
from fusion.inference.messages import EVERYWHERE, Delta, Gamma, Prediction, Scope
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.model.zones import exclusion_zones
from fusion.pipeline.feeds import LiveFeed, Recording, blamed
from fusion.pipeline.steps import Batch, due, last_heard, report_times
from fusion.pipeline.window import Windowed
from fusion.plugin import Source
from fusion.regions.letters import Call, Post, Question, Reply
from fusion.regions.serving import serve
from fusion.stopwatch import Method, stopwatch, timed
from fusion.tally import Tally
from fusion.tracks import Associations, Heard


class Status(NamedTuple):
    tally: Tally
    learned: dict[str, float]
    seconds: dict[str, float]
    process: str
    span: tuple[float, float] | None


class Answer(NamedTuple):
    gammas: list[Gamma]
    next_time: float | None
    """Of its next observation; None at the end."""
    failure: FusionError | None
    observations: np.ndarray | None
    heard: Heard | None = None
    unused: Associations | None = None
    """What its reader left out."""
    reply: Reply | None = None
    """To regions, in place of `gammas`."""
    foreseen: tuple[float, Scope] | None = None
    """The end of the next step, and its scope in that. With the two below, it saves an actor from further calls."""
    saved: dict[str, Any] | None = None
    status: Status | None = None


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
    def __init__(self, source: Source, is_remote: bool = False) -> None:
        self.source, self.is_remote = source, is_remote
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
        self._last_scope: Scope = None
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

    def serve(self, call: Call, post: Post) -> Answer:
        """As `begin`, for several regions."""
        questions = {region: parcel() for region, parcel in call.questions.items()}
        batches = self.take(call.time)
        reply = self._serve(batches, questions, call, post)
        return self.answer(batches, [])._replace(reply=reply)

    @_names_source
    @timed("associate")
    def _serve(self, batches: list[Batch], questions: dict[int, Question], call: Call, post: Post) -> Reply:
        reply = serve(self.associator, batches, questions, call, post)
        self.rest()
        return reply

    @_names_source
    @timed("read")
    def take(self, time: float) -> list[Batch]:
        assert self.feed
        if time != self.time:
            self._in_hand, self.time = list(self.feed.take(time)), time
            self.taken += sum(map(len, self._in_hand))
        return self._in_hand

    @_names_source
    @timed("associate")
    def associate(self, batches: list[Batch], alpha: Prediction, delta: Delta) -> list[Gamma]:
        return self.associator.begin(batches, alpha, delta)

    @_names_source
    def answer(self, batches: list[Batch], gammas: list[Gamma]) -> Answer:
        answer = self._answer(gammas, self.associator.positions() if self.draws else None)
        if self.feed and self.feed.tally.itemised:
            answer = answer._replace(unused=self.feed.unused(self.time))
        if batches:
            answer = answer._replace(heard=last_heard(batches[-1]))
        if self.is_remote and self.source.live:
            answer = answer._replace(saved=self.save(), status=self.status())
        return answer._replace(foreseen=self._foreseen(batches)) if self.is_remote else answer

    @_names_source
    @timed("associate")
    def again(self, delta: Delta) -> list[Gamma]:
        return self.associator.again(delta)

    def forgo(self) -> None:
        """Its answer came too late, so its observations were not used."""
        assert isinstance(self.feed, LiveFeed)
        for batch in self._in_hand:
            self.feed.forgo(batch, f"at time {self.time:.0f}")
        self._in_hand = []

    def rest(self) -> None:
        """The step is over, so its memory can go."""
        self.associator.problems = []

    @_names_source
    def scope(self, until: float) -> Scope:
        """A live source takes its observations now, so that none comes between this answer and the question."""
        assert self.feed
        if self._hears_all():
            return EVERYWHERE
        return self.associator.scope(self.take(until) if self.source.live else self._ahead(until), until)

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

    @timed("read")
    def _ahead(self, until: float) -> list[Batch]:
        assert self.feed
        return due(self.feed.ahead(until), until)

    def _hears_all(self) -> bool:
        return isinstance(self.associator, SelfReports) and self.associator.hears_all

    def _foreseen(self, batches: list[Batch]) -> tuple[float, Scope] | None:
        """A live sensor's last scope will do, which has a margin. Who will report next cannot be known."""
        until = self.time + self.associator.world.step
        if self._hears_all() or not self.source.live:
            return until, self.scope(until)
        if not isinstance(self.associator, SelfReports):
            self._last_scope = self.associator.scope(batches, until) or self._last_scope
        return (until, self._last_scope) if self._last_scope else None

    def _answer(self, gammas: list[Gamma], observations: np.ndarray | None) -> Answer:
        assert self.feed
        next_time = self.feed.next_time()
        return Answer(gammas, next_time, self.feed.failure if next_time is None else None, observations)


def _fingerprint(source: Source, model: Sensor | ReportingSystem, world: Assumptions) -> str:
    """Of the settings under which it learns. After a change to any, it learns afresh from what is now stated."""
    source = source.source if isinstance(source, Windowed) else source
    settings = source.model_dump(exclude_defaults=True, exclude={"name", "resources", "url", "idle_timeout"})
    return hashlib.sha256(repr([world.settings.model, type(model).__name__, settings]).encode()).hexdigest()
