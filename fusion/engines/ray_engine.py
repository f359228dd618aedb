"""The Ray engine: it places the actors, waits for them, and brings back those that are lost."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import Event
from typing import Any

import ray
from ray import cloudpickle
from ray.exceptions import RayError

from fusion.config.loading import Config
from fusion.engines.actors import CoordinatorActor, Crew, Host, RegionActor, SourceActor, result_of
from fusion.engines.packing import RayPost
from fusion.engines.placement import home_of, nodes, offered, on, place, region_homes, this_node
from fusion.engines.ray_regions import for_an_actor
from fusion.engines.ray_stepper import RayStepper
from fusion.engines.sharing import Relays, relayed_stage
from fusion.errors import FusionError, Lost
from fusion.model.channel import channels_of
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.stage import SourceStage
from fusion.pipeline.stepper import Plan
from fusion.regions.conductor import Result
from fusion.regions.region import Region

log = logging.getLogger("fusion")
PATIENCE = 2.0  # seconds after which a wait is checked for a node that is gone
REMINDER = 60.0  # seconds between warnings of that
LEAST_DEADLINE = 2.0  # seconds that a live source's actor has to answer, if a step is shorter


class RayEngine:
    can_lose = True

    def __init__(self, config: Config, stopping: Event, relays: Relays, folder: str | None) -> None:
        """`folder` is that of a private Ray."""
        self.config, self.stopping = config, stopping
        self.relays, self.folder = relays, folder
        self.sources = list(config.sources.values())
        self.names = [f"source {name}" for name in config.sources]
        placements = [place(source) for source in self.sources]
        self.homes = [home for _, home in placements]
        self.actors = [self._stage(index, options) for index, (options, _) in enumerate(placements)]
        self.coordinator: Any = None
        self.regions = Crew([], [])
        self._warning_due = 0.0

    def prepare(self) -> list[Sensor | ReportingSystem]:
        calls = [actor.call.remote(SourceStage.prepare) for actor in self.actors]
        return [self._prepared(index, call) for index, call in enumerate(calls)]

    def start(self, plan: Plan) -> None:
        self.plan = plan
        post = RayPost(max(plan.world.step, LEAST_DEADLINE) if plan.live else None, self.folder)
        if plan.world.settings.regions > 1 and not self.regions.actors:
            self.regions = self._regions(plan, post)
        stepper = partial(RayStepper, Crew(self.actors, self.names), self.regions, post, plan)
        self.coordinator = self._actor(CoordinatorActor, "the coordinator", stepper, on(this_node()))

    def submit(self, method: Callable[..., Result], *arguments: Any, **_: Any) -> Callable[[], Result]:
        return partial(self._wait, self.coordinator.call.remote(method, *arguments), "the coordinator")

    def revive(self) -> None:
        """Ray restarts actors itself, unless they are tied to a node that is gone: that comes back with a new id."""
        for index, source in enumerate(self.sources):
            if self.homes[index] and self.homes[index] not in nodes():
                while not (home := home_of(source)):
                    self._miss(f"the files of {self.names[index]}")
                    self.stopping.wait(PATIENCE)
                ray.kill(self.coordinator)
                self.actors[index], self.homes[index] = self._stage(index, on(home)), home
                self.start(self.plan)

    def close(self) -> None:
        with suppress(RayError):
            ray.wait(
                [actor.call.remote(SourceStage.close) for actor in self.actors], num_returns=len(self.actors), timeout=3
            )
            for actor in filter(None, [*self.actors, *self.regions.actors, self.coordinator]):
                ray.kill(actor)

    def _prepared(self, index: int, call: Any) -> Sensor | ReportingSystem:
        for _ in range(5):
            with suppress(Lost):
                return self._wait(call, self.names[index])  # type: ignore[no-any-return]
            call = self.actors[index].call.remote(SourceStage.prepare)
        raise FusionError(f"{self.names[index]} dies as it starts; is track-fusion installed on its node?")

    def _stage(self, index: int, options: dict[str, Any]) -> Any:
        make = partial(relayed_stage, self.sources[index], self.relays)
        return self._actor(SourceActor, self.names[index], make, options)

    def _regions(self, plan: Plan, post: RayPost) -> Crew:
        channels, world = channels_of(plan.models, plan.world.settings), for_an_actor(plan.assumed)
        crew = Crew([], [])
        for number, options in enumerate(region_homes(world.settings.regions)):
            make = partial(Region, channels, world, number, post, plan.live)
            crew.names.append(f"region {number + 1}")
            crew.actors.append(self._actor(RegionActor, crew.names[-1], make, options))
        return crew

    def _actor(self, kind: type[Host], name: str, make: Callable[[], Any], options: dict[str, Any]) -> Any:
        actor = ray.remote(kind).options(num_cpus=0, max_restarts=-1, enable_task_events=False, **options)
        return actor.remote(name, self.config.plugin_files, cloudpickle.dumps(make))

    def _wait(self, call: Any, name: str) -> Any:
        while not ray.wait([call], timeout=PATIENCE)[0]:
            for source in self.sources:
                if source.resources and not source.live and not offered(source.resources):
                    self._miss(f"the resources {source.resources}, for source {source.name}")
        return result_of(call, name)

    def _miss(self, what: str) -> None:
        if self.stopping.is_set():
            raise Lost(f"no node has {what}")
        if time.monotonic() > self._warning_due:
            self._warning_due = time.monotonic() + REMINDER
            log.warning(f"waiting for a node with {what}")
