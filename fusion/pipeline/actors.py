"""The Ray engine: the same stages and conductor as the local one, each in an actor."""

import logging
import pickle
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from threading import Event
from typing import Any

import numpy as np
import ray
from ray import cloudpickle
from ray.exceptions import RayError

from fusion.config import Config
from fusion.errors import ConfigError, FusionError
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.conductor import Conductor, Plan
from fusion.pipeline.engine import Lost
from fusion.pipeline.placement import home_of, nodes, offered, on, place, this_node
from fusion.pipeline.stage import Answer, SourceStage
from fusion.registry import described, load_file

log = logging.getLogger("fusion")
PATIENCE = 2.0  # seconds after which a wait is checked for a node that is gone
REMINDER = 60.0  # seconds between warnings of that
LEAST_DEADLINE = 2.0  # seconds that a live source's actor has to answer, if a step is shorter


class Host:
    """An actor's body. Ray restarts it empty, so it says so until it is opened again. Errors come back as values."""

    def __init__(self, name: str, plugin_files: dict[str, str], make: bytes) -> None:
        self.name, self.opened = name, False
        self.node = f"on the node {socket.gethostname()} at {ray.util.get_node_ip_address()}, id {this_node()[:8]}"
        try:  # before any call, whose arguments may be of a plugin's classes
            for path, text in plugin_files.items():
                load_file(path, text)
            self.inner = pickle.loads(make)()
        except Exception as error:
            self.inner = ConfigError(
                f"{name} cannot be loaded {self.node}: {described(error)}; install its plugin there"
            )

    def __repr__(self) -> str:
        return self.name

    def call(self, method: str, *arguments: Any) -> Any:
        if isinstance(self.inner, ConfigError):
            return self.inner
        if not self.opened and method not in ("prepare", "open", "close"):
            return Lost(f"{self.name} died")
        try:
            result = self.perform(method, arguments)
        except (FusionError, Lost) as error:
            return error
        except Exception as error:
            return FusionError(f"{self.name} raised {described(error)} {self.node}")
        self.opened = self.opened or method == "open"
        return result

    def perform(self, method: str, arguments: tuple[Any, ...]) -> Any:
        return getattr(self.inner, method)(*arguments)


class CoordinatorActor(Host):
    """Named apart, so that `ps` tells it from the sources."""


class SourceActor(Host):
    prepared = False

    def perform(self, method: str, arguments: tuple[Any, ...]) -> Any:
        try:
            if method == "open" and not self.prepared:
                self.inner.prepare()  # it was restarted, perhaps on another node
            self.prepared = True
            return super().perform(method, arguments)
        except FusionError as error:
            raise type(error)(f"{error} ({self.node})") from None


def _result(reference: Any, name: str) -> Any:
    try:
        value = ray.get(reference)
    except RayError:
        raise Lost(f"{name} died") from None
    if isinstance(value, FusionError | Lost):
        raise value
    return value


def _size(value: Any) -> int:
    """The bytes of the arrays in a message."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple | list):
        return sum(map(_size, value))
    return _size(list(vars(value).values())) if hasattr(value, "__dataclass_fields__") else 0


class RayStages:
    """With recordings, a lost stage sends the whole run back. With live feeds, the rest go on without it."""

    def __init__(self, actors: list[Any], names: list[str], deadline: float | None) -> None:
        self.actors, self.names, self.deadline = actors, names, deadline
        self.bytes_moved = 0
        self._behind: dict[int, Any] = {}
        """The calls that live stages have yet to finish."""

    def open(self, arguments: Sequence[tuple[Any, ...]]) -> dict[int, Answer]:
        self._openings, self._behind = list(arguments), {}
        return self._gather({i: actor.call.remote("open", *arguments[i]) for i, actor in enumerate(self.actors)})

    def ask(self, which: Sequence[int], method: str, *arguments: Any) -> dict[int, Any]:
        for index, call in list(self._behind.items()):
            if method != "again" and ray.wait([call], timeout=0)[0]:  # none rejoins in the middle of a step
                del self._behind[index]
                self._gather({index: call})
        shared = [ray.put(value) if _size(value) > 100_000 else value for value in arguments]
        results = self._gather({i: self.actors[i].call.remote(method, *shared) for i in which if i not in self._behind})
        self.bytes_moved += _size(arguments) + _size(list(results.values()))
        for index, saved in results.items() if method == "save" else ():
            self._openings[index] = (*self._openings[index][:-1], saved)
        return results

    def tell(self, method: str, *arguments: Any) -> None:
        for index, actor in enumerate(self.actors):
            if index not in self._behind:
                actor.call.remote(method, *arguments)

    def _gather(self, calls: dict[int, Any]) -> dict[int, Any]:
        if self.deadline is None:
            return {index: _result(call, self.names[index]) for index, call in calls.items()}
        ready = ray.wait(list(calls.values()), num_returns=len(calls), timeout=self.deadline)[0] if calls else []
        results = {}
        for index, call in calls.items():
            try:
                if call in ready:
                    results[index] = _result(call, self.names[index])
                else:
                    self._behind[index] = call
            except Lost:
                self._behind[index] = self.actors[index].call.remote("open", *self._openings[index])
        return results


class RayEngine:
    can_lose = True

    def __init__(self, config: Config, stopping: Event) -> None:
        self.config, self.stopping = config, stopping
        self.sources = list(config.sources.values())
        self.names = [f"source {name}" for name in config.sources]
        placements = [place(source) for source in self.sources]
        self.homes = [home for _, home in placements]
        self.actors = [self._stage(index, options) for index, (options, _) in enumerate(placements)]
        self.coordinator: Any = None
        self._warning_due = 0.0

    def prepare(self) -> list[Sensor | ReportingSystem]:
        calls = [actor.call.remote("prepare") for actor in self.actors]
        return [self._prepared(index, call) for index, call in enumerate(calls)]

    def start(self, plan: Plan) -> None:
        self.plan = plan
        stages = RayStages(self.actors, self.names, max(plan.world.step, LEAST_DEADLINE) if plan.live else None)
        self.coordinator = self._actor(
            CoordinatorActor, "the coordinator", partial(Conductor, stages, plan), on(this_node())
        )

    def submit(self, method: str, *arguments: Any) -> Callable[[], Any]:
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
            ray.wait([actor.call.remote("close") for actor in self.actors], num_returns=len(self.actors), timeout=3)
            for actor in filter(None, [*self.actors, self.coordinator]):
                ray.kill(actor)

    def _prepared(self, index: int, call: Any) -> Sensor | ReportingSystem:
        for _ in range(5):
            with suppress(Lost):
                return self._wait(call, self.names[index])  # type: ignore[no-any-return]
            call = self.actors[index].call.remote("prepare")
        raise FusionError(f"{self.names[index]} dies as it starts; is track-fusion installed on its node?")

    def _stage(self, index: int, options: dict[str, Any]) -> Any:
        return self._actor(SourceActor, self.names[index], partial(SourceStage, self.sources[index]), options)

    def _actor(self, kind: type[Host], name: str, make: Callable[[], Any], options: dict[str, Any]) -> Any:
        actor = ray.remote(kind).options(num_cpus=0, max_restarts=-1, **options)
        return actor.remote(name, self.config.plugin_files, cloudpickle.dumps(make))

    def _wait(self, call: Any, name: str) -> Any:
        while not ray.wait([call], timeout=PATIENCE)[0]:
            for source in self.sources:
                if source.resources and not source.live and not offered(source.resources):
                    self._miss(f"the resources {source.resources}, for source {source.name}")
        return _result(call, name)

    def _miss(self, what: str) -> None:
        if self.stopping.is_set():
            raise Lost(f"no node has {what}")
        if time.monotonic() > self._warning_due:
            self._warning_due = time.monotonic() + REMINDER
            log.warning(f"waiting for a node with {what}")
