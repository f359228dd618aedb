"""The sensors whose plots fix no position, and which of them are crossed in a step."""

import logging
import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from fusion.beliefs.records import Births
from fusion.inference.messages import Sight
from fusion.inference.triangulation import Mesh, Station, mesh_of, triangulated
from fusion.model.assumptions import Assumptions
from fusion.model.channel import Channel
from fusion.model.observations import Scan
from fusion.model.regions import Coverage
from fusion.model.sensor import Sensor

log = logging.getLogger("fusion")
Found = tuple[Births, list[int], np.ndarray]
"""Births, the sources that took part, and each birth's observation at each of those in this step, or -1."""


class Stations:
    def __init__(self, channels: list[Channel], coverages: dict[int, Coverage], world: Assumptions) -> None:
        self.channels, self.coverages, self.world = channels, coverages, world
        self.sights: dict[int, Sight] = {}
        """The last of each, since their scans need not fall in one step."""
        self._meshes: dict[tuple[int, int], tuple[object, Mesh]] = {}
        self._alone = Counter[int]()

    def cross(self, new: dict[int, Sight], time: float, only: bool) -> list[Found]:
        """Each group that overlaps crosses one pair of its scans a step. `only` is whether no sensor fixes a place."""
        self.sights |= new
        stations = {source: self._station(source) for source in self.sights if self._is_recent(source, time)}
        ranked = sorted(stations, key=lambda s: (stations[s].sight.scan.origin, stations[s].sight.scan.values.sum()))
        turn, found, done = round(time / self.world.step), [], set()
        for first in _rotated([source for source in ranked if source in new], turn):
            near = [s for s in ranked if s != first and _overlap(stations[first], stations[s])]
            partners = (s for s in _rotated(near, turn // len(new)) if len(self._mesh(first, s, stations).places))
            if first in done or (second := self._partner(first, next(partners, None), only)) is None:
                continue
            group = [first, second, *(source for source in near if source != second)]
            done.update(group)
            if len(stations[first].sight.plots) and len(stations[second].sight.plots):
                speed_std = self.world.motions.speed_std[int(stations[first].sensor.targets == "aircraft")]
                mesh = self._mesh(first, second, stations)
                births, taken = triangulated([stations[source] for source in group], mesh, speed_std, turn)
                found.append((births, group, self._use(births, group, taken, new)))
        return found

    def _partner(self, source: int, partner: int | None, only: bool) -> int | None:
        """Tell of a sensor that has had none in its first scans."""
        self._alone[source] += 1 if partner is None else -1_000_000
        if self._alone[source] == 10 and only:
            log.warning(
                f"{self.channels[source].name} can start no track: its plots fix no position, and cross no other"
                " sensor's; it only follows targets that report. Add a sensor at another site that sees the same water"
            )
        return partner

    def _use(self, births: Births, group: list[int], taken: np.ndarray, new: dict[int, Sight]) -> np.ndarray:
        """A plot that has started a likely target starts no other."""
        observations = np.full(taken.shape, -1)
        for column, source in enumerate(group):
            sight, own = self.sights[source], taken[:, column] >= 0
            observations[own, column] = sight.plots[taken[own, column]] if source in new else -1
            left = np.bincount(taken[own, column], births.existence[own], len(sight.plots)) < 0.5
            self.sights[source] = sight._replace(scan=sight.scan[left], plots=sight.plots[left], room=sight.room[left])
        return observations

    def _station(self, source: int) -> Station:
        sensor, sight = self.channels[source].model, self.sights[source]
        assert isinstance(sensor, Sensor)
        return Station(sensor, self.coverages[source].of(sight.scan), sight)

    def _is_recent(self, source: int, time: float) -> bool:
        return time - self.sights[source].scan.time < max(self._station(source).sensor.look_period, self.world.step)

    def _mesh(self, first: int, second: int, stations: dict[int, Station]) -> Mesh:
        pair = stations[first], stations[second]
        key = repr([(each.sight.scan.origin, each.sight.scan.heading, each.sight.scan.footprint) for each in pair])
        if self._meshes.get((first, second), (None,))[0] != key:
            self._meshes[first, second] = key, mesh_of(pair)
        return self._meshes[first, second][1]

    def save(self) -> dict[str, Any]:
        return {self.channels[s].name: own._asdict() | {"scan": vars(own.scan)} for s, own in self.sights.items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for channel in (c for c in self.channels if c.name in saved and c.index in self.coverages):
            own = saved[channel.name]
            scan = replace(Scan(**own["scan"]), origin=tuple(own["scan"]["origin"]))
            self.sights[channel.index] = Sight(**own | {"scan": scan, "site": own["site"].copy()})


def _rotated(items: list[int], turn: int) -> list[int]:
    start = turn % max(len(items), 1)
    return items[start:] + items[:start]


def _overlap(one: Station, other: Station) -> bool:
    reach = sum(each.coverage.radius(each.sight.site) for each in (one, other))
    return one.sensor.targets == other.sensor.targets and math.dist(one.sight.site[0], other.sight.site[0]) < reach
