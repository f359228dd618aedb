"""The Ray engine: the same stages and conductor as the local one, each in an actor."""

import glob
import logging
import pickle
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import ray
from ray import cloudpickle
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from fusion.config import Config, paths_of
from fusion.errors import ConfigError, FusionError
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.pipeline.conductor import Conductor, Plan
from fusion.pipeline.engine import Lost
from fusion.pipeline.stage import Answer, SourceStage
from fusion.plugin import Source
from fusion.registry import described, load_file

log = logging.getLogger("fusion")
PATIENCE = 20.0  # seconds after which the log says what the run is waiting for
LEAST_DEADLINE = 2.0  # seconds that a live source's actor has to answer, if a step is shorter


class Host:
    """An actor's body. Ray restarts it empty, so it says so until it is opened again. Errors come back as values."""

    def __init__(self, name: str, plugin_files: dict[str, str], make: bytes) -> None:
        self.name, self.plugin_files, self.make = name, plugin_files, make
        self.inner: Any = None
        self.opened = False

    def __repr__(self) -> str:
        return self.name

    def call(self, method: str, *arguments: Any) -> Any:
        node = f"on the node {socket.gethostname()} ({ray.util.get_node_ip_address()}, {_node_id()[:8]})"
        try:
            if self.inner is None:
                for path, text in self.plugin_files.items():
                    load_file(path, text)
                self.inner = pickle.loads(self.make)()
        except Exception as error:
            return ConfigError(f"{self.name} cannot be loaded {node}: {described(error)}; install its plugin there")
        if not self.opened and method not in ("prepare", "open", "close"):
            return Lost(f"{self.name} died")
        try:
            result = getattr(self.inner, method)(*arguments)
        except (FusionError, Lost) as error:
            return type(error)(f"{error} ({node})") if method == "prepare" else error
        except Exception as error:
            return FusionError(f"{self.name} raised {described(error)} {node}")
        self.opened = self.opened or method == "open"
        return result


def _node_id() -> str:
    return str(ray.get_runtime_context().get_node_id())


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
            if ray.wait([call], timeout=0)[0]:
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
        ready, results = (
            ray.wait(list(calls.values()), num_returns=len(calls), timeout=self.deadline)[0] if calls else [],
            {},
        )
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

    def __init__(self, config: Config) -> None:
        self.config = config
        self.names = [f"source {name}" for name in config.sources]
        self.actors = [
            self._actor(name, partial(SourceStage, source), _placement(source))
            for name, source in zip(self.names, config.sources.values(), strict=True)
        ]

    def prepare(self) -> list[Sensor | ReportingSystem]:
        self._models = [actor.call.remote("prepare") for actor in self.actors]
        return [self._prepared(index) for index in range(len(self.actors))]

    def start(self, plan: Plan) -> None:
        stages = RayStages(self.actors[:], self.names, max(plan.world.step, LEAST_DEADLINE) if plan.live else None)
        self.actors.append(self._actor("the coordinator", partial(Conductor, stages, plan), _on(_node_id())))

    def submit(self, method: str, *arguments: Any) -> Callable[[], Any]:
        return partial(self._wait, self.actors[-1].call.remote(method, *arguments), "the coordinator")

    def close(self) -> None:
        with suppress(RayError):
            ray.wait(
                [a.call.remote("close") for a in self.actors[: len(self.names)]], num_returns=len(self.names), timeout=3
            )
            for actor in self.actors:
                ray.kill(actor)

    def _prepared(self, index: int) -> Sensor | ReportingSystem:
        for _ in range(5):
            with suppress(Lost):
                return self._wait(self._models[index], self.names[index])  # type: ignore[no-any-return]
            self._models[index] = self.actors[index].call.remote("prepare")
        raise FusionError(f"{self.names[index]} dies as it starts; is track-fusion installed on its node?")

    def _actor(self, name: str, make: Callable[[], Any], placement: dict[str, Any]) -> Any:
        actor = ray.remote(Host).options(num_cpus=0, max_restarts=-1, **placement)
        return actor.remote(name, self.config.plugin_files, cloudpickle.dumps(make))

    def _wait(self, call: Any, name: str) -> Any:
        while not ray.wait([call], timeout=PATIENCE)[0]:
            for source in self.config.sources.values():
                if source.resources and not _offered(source.resources):
                    log.warning(f"waiting for a node with the resources {source.resources}, for source {source.name}")
        return _result(call, name)


def _on(node: str) -> dict[str, Any]:
    return {"scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=False)}


def _offered(resources: dict[str, float]) -> bool:
    nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    return any(all(node.get(key, 0) >= amount for key, amount in resources.items()) for node in nodes)


def _placement(source: Source) -> dict[str, Any]:
    """Where its resources say; else where its files are, looking here first; a feed here; anything else anywhere."""
    if source.resources:
        if not _offered(source.resources):
            raise ConfigError(f"source {source.name}: no node has the resources {source.resources}; see `ray status`")
        return {"resources": {key: min(amount, 0.001) for key, amount in source.resources.items()}}  # labels, so shared
    paths = [str(path) for path in paths_of(source)]
    if "-" in paths:
        raise ConfigError(f"source {source.name}: an actor cannot read standard input; use --engine local")
    if not (paths or source.live):
        return {"scheduling_strategy": "SPREAD"}
    if not _exist(paths):
        for node in (node["NodeID"] for node in ray.nodes() if node["Alive"] and node["NodeID"] != _node_id()):
            with suppress(RayError):
                if ray.get(ray.remote(_exist).options(num_cpus=0, **_on(node)).remote(paths)):
                    return _on(node)
    return _on(_node_id())


def _exist(paths: list[str]) -> bool:
    return all(glob.glob(glob.escape(path)) or glob.glob(path) for path in paths)
