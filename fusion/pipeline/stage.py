"""The source stage: reading, decoding and association for one source. On Ray, each is an actor."""

import math
import os
import socket
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from fusion.errors import ConfigError, FusionError
from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.associator import Associator
from fusion.pipeline.feeds import LiveFeed, Recording, blamed
from fusion.pipeline.steps import report_times
from fusion.pipeline.stopwatch import Stopwatch
from fusion.pipeline.zones import exclusion_zones
from fusion.plugin import Source
from fusion.tally import Tally

Method = TypeVar("Method", bound=Callable[..., Any])


class Answer(NamedTuple):
    gammas: list[Gamma]
    next_time: float | None
    """Of its next observation; None at the end."""
    failure: FusionError | None
    observations: np.ndarray | None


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
        self.source, self.watch = source, Stopwatch()
        self.feed: Recording | None = None
        self.time, self.taken, self._in_hand = -math.inf, 0, 0

    @_names_source
    def prepare(self) -> Sensor | ReportingSystem:
        model = self.source.prepare()
        if isinstance(model, Sensor):
            return model.model_copy(update={"exclusion_zones": exclusion_zones(model)})
        return model

    @_names_source
    def open(self, channel: Channel, world: Assumptions, draws: bool, saved: dict[str, Any] | None) -> Answer:
        """Start, or go back to what `save` gave. `draws` asks for the positions of observations in each answer."""
        self.associator, self.draws, self._in_hand = Associator(channel, world), draws, 0
        self.time, self.taken = (saved["time"], saved["taken"]) if saved else (-math.inf, 0)
        if saved and self.associator.site:
            self.associator.site.restore(saved["site"])
        self.watch.lap(None)
        if self.source.live:
            self.feed = self.feed or LiveFeed(self.source, channel.model, world.step)
        else:
            self.close()
            self.feed = Recording(self.source, channel.model)
            found = sum(map(len, self.feed.take(self.time)))
            if found < self.taken and not self.feed.failure:
                raise ConfigError(
                    f"the checkpoint is {self.taken:,} observations in, but this input has {found:,} by then"
                )
            self.feed.tally.note("added to the input behind the checkpoint", "not tracked", found - self.taken)
        return self._answer([], None)

    @_names_source
    def begin(self, delta: Delta, alpha: Prediction) -> Answer:
        """Take the observations up to α's time, and give their γ."""
        assert self.feed
        self.watch.lap(None)
        batches = list(self.feed.take(alpha.time))
        self._in_hand = sum(map(len, batches))
        self.time, self.taken = alpha.time, self.taken + self._in_hand
        self.watch.lap("read")
        gammas = self.associator.begin(batches, alpha, delta)
        self.watch.lap("associate")
        return self._answer(gammas, self.associator.positions(batches) if self.draws else None)

    @_names_source
    def again(self, delta: Delta) -> Answer:
        self.watch.lap(None)
        gammas = self.associator.again(delta)
        self.watch.lap("associate")
        return self._answer(gammas, None)

    def forgo(self) -> None:
        """The answer to `begin` came too late, so its observations were not used."""
        assert self.feed
        self.feed.tally.reject("its actor missed the step", f"at time {self.time:.0f}", self._in_hand)

    def rest(self, until: float) -> None:
        """The step is over. Decode the next one's input while the coordinator works."""
        assert self.feed
        self.watch.lap(None)
        self.associator.release()
        self.feed.ahead(until)
        self.watch.lap("read")

    def report_times(self, until: float) -> list[float]:
        assert self.feed
        return report_times(self.feed.ahead(until), until)

    def save(self) -> dict[str, Any]:
        site = self.associator.site
        return {"time": self.time, "taken": self.taken, "site": site and site.save()}

    def status(self) -> Status:
        assert self.feed
        tally, site = self.feed.tally, self.associator.site
        counts: dict[str, Any] = {key: Counter(dict(getattr(tally, key))) for key in ("rejected", "skipped", "notes")}
        copy = replace(tally, examples=dict(tally.examples), **counts)  # a live feed's thread goes on counting
        learned = site.bias.learned() if site else {}
        return Status(copy, learned, dict(self.watch.seconds), f"{socket.gethostname()}:{os.getpid()}", self.feed.span)

    def close(self) -> None:
        if self.feed:
            self.feed.close()

    def _answer(self, gammas: list[Gamma], observations: np.ndarray | None) -> Answer:
        assert self.feed
        next_time = self.feed.next_time()
        self.watch.lap("read")
        return Answer(gammas, next_time, self.feed.failure if next_time is None else None, observations)
