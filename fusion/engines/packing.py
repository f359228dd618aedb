"""Messages between actors, as bytes.

Ray's own packing is slow for many small arrays, and leaves them read-only, for which numba compiles again.
"""

import pickle
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import ray
from ray import cloudpickle
from ray.exceptions import RayError

from fusion.errors import Lost
from fusion.regions.letters import Parcel

LARGE = 100_000  # bytes, from which a parcel goes straight to its reader through Ray's object store
_references: ContextVar[list[Any]] = ContextVar("references")


class Packed(NamedTuple):
    data: bytes
    references: list[Any]
    """To the parcels in it that are in the object store. Ray must see them, to know for how long to keep those."""


def packed(value: Any) -> Packed:
    references: list[Any] = []
    _references.set(references)
    try:
        return Packed(pickle.dumps(value, protocol=5), references)
    except (pickle.PicklingError, AttributeError):  # a class that cannot be imported
        return Packed(bytes(cloudpickle.dumps(value)), references)
    finally:
        _references.set([])


def unpacked(message: Packed) -> Any:
    _references.set(message.references)
    try:
        return pickle.loads(message.data)
    finally:
        _references.set([])


@dataclass
class Enclosed:
    """A parcel that travels inside its message."""

    data: bytes

    def __call__(self) -> Any:
        return pickle.loads(self.data)


class Stored:
    """A parcel that waits on its sender's node."""

    def __init__(self, reference: Any, patience: float | None) -> None:
        self.reference, self.patience = reference, patience

    def __call__(self) -> Any:
        try:
            return pickle.loads(ray.get(self.reference, timeout=self.patience))
        except RayError:
            raise Lost("an actor died with its message unread") from None

    def __reduce__(self) -> tuple[Any, ...]:
        (references := _references.get()).append(self.reference)
        return _stored, (len(references) - 1, self.patience)


def _stored(index: int, patience: float | None) -> Stored:
    return Stored(_references.get()[index], patience)


class RayPost(NamedTuple):
    patience: float | None
    """Seconds after which a parcel that has not come is taken for lost."""

    def __call__(self, contents: Any, durable: bool = False) -> Parcel[Any]:
        data = packed(contents).data
        if durable or len(data) < LARGE:
            return Enclosed(data)
        return Stored(ray.put(np.frombuffer(data, np.uint8)), self.patience)
