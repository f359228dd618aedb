"""Compile or load the kernels ahead of a run in which a pause would matter, or in which every actor would compile."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fusion.engines.local import LocalStepper
from fusion.learning.land import cells_of, chance_ashore
from fusion.model.assumptions import Assumptions
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import RangeBearing
from fusion.pipeline.stage import SourceStage
from fusion.pipeline.stepper import Plan
from fusion.plugin import Source
from fusion.settings import LatLon
from fusion.tally import Tally

TIMES = np.arange(1.0, 12)  # long enough for tracks to be confirmed


class _Radar(RangeBearing, Source):
    def read(self, tally: Tally) -> Iterator[Scan]:
        plots = np.array([[1000.0, 0.0], [1000.0, 90.0], [1000.0, 180.0]])  # the last is a dark boat
        return (Scan(time, (0.0, 0.0), plots) for time in TIMES)


class _Beacons(ReportingSystem, Source):
    def read(self, tally: Tally) -> Iterator[Reports]:
        """Two ships that lie still where the radar sees them, each silent in every other step."""
        ship, still = np.arange(len(TIMES)) % 2, np.zeros(len(TIMES))
        yield Reports(TIMES, ship + 1, 0.009 * ship, 0.009 * (1 - ship), speed=still, course=still)


def warm_up(world: Assumptions) -> None:
    corners = [LatLon(lat=lat, lon=lon) for lat, lon in ((-1, -1), (-1, 1), (1, 0))]
    radar, beacons = (
        _Radar(scan_period=1.0, max_range=5000.0, land=False, exclusion_zones=[corners[:2] * 2]),
        _Beacons(),
    )
    world = replace(world, step=1.0, reporting=[1], settings=world.settings.model_copy(update={"regions": 1}))
    plan = Plan({"radar": radar, "beacons": beacons}, world, live=False, draws=True)
    stepper = LocalStepper([SourceStage(radar), SourceStage(beacons)], plan)
    stepper.open(None)
    for time in TIMES.tolist():
        stepper.advance(time)
    chance_ashore(TIMES, TIMES)  # the radar above has no land, which would take seconds to load
    cells_of(np.ones((1, 3)), 1.0)


def warmed(_: object, world: Assumptions) -> None:
    """As a method of any actor."""
    warm_up(world)
