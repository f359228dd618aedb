"""One source's part of Algorithm 1: gating, β and the inner loop, for whatever observations it is given."""

from collections.abc import Sequence

import numpy as np

from fusion.inference.messages import Delta, Gamma, Prediction
from fusion.inference.plots import ScanProblem, Site
from fusion.inference.reports import ReportProblem, Silence
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.geodesy import to_degrees
from fusion.model.observations import Reports, Scan
from fusion.model.regions import Region
from fusion.model.sensor import Sensor
from fusion.pipeline.zones import exclusion_zones


class Associator:
    def __init__(self, channel: Channel, world: Assumptions) -> None:
        self.channel, self.world = channel, world
        self.site = None
        if isinstance(channel.model, Sensor):
            self.site = Site(channel, world, [Region(zone) for zone in exclusion_zones(channel.model)])
        self._problems: Sequence[ScanProblem | ReportProblem | Silence] = []

    def begin(self, observations: Sequence[Scan | Reports], alpha: Prediction, delta: Delta) -> list[Gamma]:
        """The first outer iteration of a step."""
        channel = self.channel
        if self.site:
            scans = [ScanProblem(scan, self.site, alpha) for scan in observations if isinstance(scan, Scan)]
            self._problems = scans
            gammas = self.again(delta)
            for scan in scans:
                scan.learn()
            return gammas
        if batches := [batch for batch in observations if isinstance(batch, Reports) and len(batch)]:
            self._problems = [ReportProblem(Reports.concatenate(batches), channel, alpha, self.world)]
        else:
            self._problems = [Silence(channel)] if channel.space >= 0 else []
        return self.again(delta)

    def again(self, delta: Delta) -> list[Gamma]:
        return [problem.gamma(delta) for problem in self._problems]

    def release(self) -> None:
        """Let go of the step's prediction and pairs."""
        self._problems = []

    def positions(self, observations: Sequence[Scan | Reports]) -> np.ndarray:
        """(M, 2): the latitudes and longitudes of what `begin` was given, for sinks that draw it."""
        places = [p.places for p in self._problems if isinstance(p, ScanProblem) and p.points is not None]
        degrees = [to_degrees(place, np.zeros_like(place)).T for place in places]
        degrees += [np.column_stack([batch.lat, batch.lon]) for batch in observations if isinstance(batch, Reports)]
        return np.concatenate([np.empty((0, 2)), *degrees])
