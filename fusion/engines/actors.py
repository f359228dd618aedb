"""The bodies of the Ray actors, which hold the same stages and stepper as the local engine."""

import pickle
import socket
from collections.abc import Callable
from typing import Any

import ray
from ray import cloudpickle
from ray.exceptions import RayError

from fusion.config.registry import described, load_file
from fusion.engines.interface import Lost
from fusion.engines.memory import keep_freed_memory
from fusion.engines.placement import this_node
from fusion.errors import ConfigError, FusionError
from fusion.pipeline.stage import SourceStage
from fusion.pipeline.stepper import Stepper

OPENERS = SourceStage.open, Stepper.open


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
        if not self.opened and method not in (SourceStage.prepare, SourceStage.close, *OPENERS):
            return Lost(f"{self.name} died")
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


class CoordinatorActor(Host):
    """Named apart, so that `ps` tells it from the sources."""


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

    def exchange(self, method: Callable[..., Any], *arguments: bytes) -> Any:
        """`call`, with arguments and result `packed`."""
        result = self.call(method, *map(pickle.loads, arguments))
        return result if isinstance(result, FusionError | Lost) else packed(result)


def packed(value: Any) -> bytes:
    """Ray's own packing is slow for many small arrays, and leaves them read-only, for which numba compiles again."""
    try:
        return pickle.dumps(value, protocol=5)
    except (pickle.PicklingError, AttributeError):  # a class that cannot be imported
        return bytes(cloudpickle.dumps(value))


def result_of(reference: Any, name: str) -> Any:
    try:
        value = ray.get(reference)
    except RayError:
        raise Lost(f"{name} died") from None
    if isinstance(value, FusionError | Lost):
        raise value
    return value
