"""The tracker as a library call, for people who bring their own loop."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fusion.algorithm.coordinator import Answers, Coordinator, Questions
from fusion.algorithm.parts import Associator, associator
from fusion.config.validation import validated
from fusion.errors import ConfigError
from fusion.inference.messages import Delta, Scope
from fusion.model.assumptions import Assumptions, TrackerSettings
from fusion.model.channel import channels_of
from fusion.model.motion import Motion
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.screening import screen
from fusion.pipeline.steps import Cutter, due, in_order, last_time, report_times, stops
from fusion.tally import Tally
from fusion.tracks import SLACK, Tracks


class Tracker:
    """Tracks what the named sources observe. The keywords are those of a configuration's `[tracker]` table.

    With `associations`, each step's `Tracks.associations` says which observation went to which track. It can be
    pickled and copied.
    """

    def __init__(
        self,
        sources: Mapping[str, Sensor | ReportingSystem],
        *,
        motion: Motion | None = None,
        associations: bool = False,
        **settings: Any,
    ) -> None:
        world = Assumptions.of(validated(TrackerSettings, settings, "Tracker"), list(sources.values()), motion)
        if world.settings.regions > 1:
            raise ConfigError("Tracker is one coordinator; leave out regions, or use fusion.run")
        world = replace(world, associates=associations)
        self._records = dict.fromkeys(sources, 0)
        channels = channels_of(sources, world.settings)
        self._coordinator = Coordinator(channels, world)
        self._sources = _InMemory([associator(channel, world) for channel in channels])

    def step(self, time: float, observations: Mapping[str, Sequence[Scan | Reports]]) -> Tracks:
        """Take each source's observations since the last step, and return the tracks at `time`, in Unix seconds."""
        coordinator, channels = self._coordinator, self._coordinator.channels
        if not math.isfinite(time):
            raise ValueError(f"time must be finite, not {time}")
        if coordinator.time is not None and not time > coordinator.time:
            raise ValueError(f"time must increase: {time} follows {coordinator.time}")
        if unknown := set(observations) - {channel.name for channel in channels}:
            raise ValueError(f"no source is named {unknown.pop()!r}")
        streams, records = [], dict(self._records)
        for channel in channels:
            tally = Tally()
            batches = [screen(batch, channel.model, tally) for batch in observations.get(channel.name, ())]
            for number, batch in enumerate(batches if coordinator.world.associates else ()):
                if batch is not None and batch.records is None:
                    batches[number] = replace(batch, records=records[channel.name] + 1 + np.arange(len(batch)))
                    records[channel.name] += len(batch)
            streams.append(in_order(batch for batch in batches if batch is not None))
            if tally.rejected:
                raise ValueError(f"{channel.name}: {next(iter(tally.rejected))}")
            if streams[-1] and last_time(streams[-1][-1]) > time + SLACK:
                raise ValueError(f"{channel.name}: an observation is later than the step's time, {time}")
        self._records = records
        self._sources.cutters = [Cutter(iter(stream)) for stream in streams]
        sequential = coordinator.world.settings.sequential
        times = [t for stream in streams for t in report_times(stream, time)] if sequential else []
        coordinator.advance(stops(times, coordinator.time, float(time)), self._sources)
        self._sources.cutters = []
        return coordinator.tracks()


class _InMemory:
    def __init__(self, associators: list[Associator]) -> None:
        self.associators = associators
        self.cutters: list[Cutter] = []

    def scopes(self, time: float) -> dict[int, Scope]:
        each = enumerate(zip(self.associators, self.cutters, strict=True))
        return {i: source.scope(due(cutter.ahead(time), time), time) for i, (source, cutter) in each}

    def associate(self, questions: Questions) -> Answers:
        taken = {i: list(self.cutters[i].take(alpha.time)) for i, (alpha, _) in questions.items()}
        return {i: self.associators[i].begin(taken[i], *question) for i, question in questions.items()}

    def reassociate(self, deltas: Mapping[int, tuple[Delta]]) -> Answers:
        return {i: self.associators[i].again(*delta) for i, delta in deltas.items()}

    def rest(self) -> None:
        for source in self.associators:
            source.problems = []
