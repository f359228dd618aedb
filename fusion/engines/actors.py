"""The bodies of the Ray actors, which hold the same stages, regions and stepper as the local engine."""

import pickle
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError

from fusion.config.registry import described, load_file
from fusion.engines.memory import keep_freed_memory
from fusion.engines.outbox import OUTBOX
from fusion.engines.packing import Packed, packed, size_of, unpacked
from fusion.engines.placement import this_node
from fusion.engines.warming import warmed
from fusion.errors import ConfigError, FusionError, Lost
from fusion.pipeline.stage import SourceStage
from fusion.pipeline.stepper import Stepper
from fusion.regions.region import Region

OPENERS = SourceStage.open, Stepper.open, Region.open


class Host:
    """An actor's body. Ray restarts it empty, so it says so until it is opened again. Errors come back as values."""

    def __init__(self, name: str, plugin_files: dict[str, str], make: bytes) -> None:
        keep_freed_memory()
        self.name = name
        self.opened = False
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

    def call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        if isinstance(self.inner, ConfigError):
            return self.inner
        if not self.opened and method not in (SourceStage.prepare, SourceStage.close, warmed, *OPENERS):
            return Lost(f"{self.name} died")
        OUTBOX.clear()  # what it posted in its last call has been read
        try:
            result = self.perform(method, arguments)
        except (FusionError, Lost) as error:
            return error
        except Exception as error:
            return FusionError(f"{self.name} raised {described(error)} {self.node}")
        self.opened = self.opened or method in OPENERS
        return result

    def perform(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        return method(self.inner, *arguments)

    def exchange(self, message: Packed) -> Packed:
        """`call`, with its arguments and result `packed`."""
        return packed(self.call(*unpacked(message)))


class CoordinatorActor(Host):
    """Named apart, so that `ps` tells it from the sources."""


class RegionActor(Host):
    """Likewise."""


class SourceActor(Host):
    prepared = False

    def perform(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        try:
            if method is SourceStage.open and not self.prepared:
                self.inner.prepare()  # it was restarted, perhaps on another node
            self.prepared = True
            return super().perform(method, arguments)
        except FusionError as error:
            raise type(error)(f"{error} ({self.node})") from None


class Crew:
    """Actors of one kind, as the coordinator calls them."""

    def __init__(self, actors: list[Any], names: list[str]) -> None:
        self.actors, self.names = actors, names
        self.bytes_moved = 0

    def call(self, index: int, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        message = packed((method, *arguments))
        self.bytes_moved += size_of(message)
        return self.actors[index].exchange.remote(message)

    def result(self, index: int, call: Any) -> Any:
        return self._read(result_of(call, self.names[index]))

    def results(self, calls: dict[int, Any]) -> dict[int, Any]:
        with suppress(RayError):  # all at once is faster, but does not say who died
            return dict(zip(calls, map(self._read, ray.get(list(calls.values()))), strict=True))
        return {index: self.result(index, call) for index, call in calls.items()}

    def _read(self, message: Packed) -> Any:
        self.bytes_moved += size_of(message)
        return _raised(unpacked(message))


def result_of(reference: Any, name: str) -> Any:
    try:
        return _raised(ray.get(reference))
    except RayError:
        raise Lost(f"{name} died") from None


def _raised(value: Any) -> Any:
    if isinstance(value, FusionError | Lost):
        raise value
    return value
