"""Messages between actors, as bytes.

Ray's own packing is slow for many small arrays, and leaves them read-only, for which numba compiles again.
"""

import pickle
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import ray
from ray import cloudpickle
from ray.exceptions import RayError

from fusion.engines.outbox import OUTBOX
from fusion.errors import Lost
from fusion.regions.letters import Parcel

LARGE = 100_000  # bytes, from which a parcel goes straight to its reader through Ray's object store
_references: ContextVar[list[Any]] = ContextVar("references")


Packed = bytes | tuple[bytes, list[Any]]
"""With the references of any parcels in the object store. Ray must see those, to know for how long to keep them."""


def packed(value: Any) -> Packed:
    references: list[Any] = []
    _references.set(references)
    try:
        data = _pickled(value)
    finally:
        _references.set([])
    return (data, references) if references else data


def unpacked(message: Packed) -> Any:
    data, references = message if isinstance(message, tuple) else (message, [])
    _references.set(references)
    try:
        return pickle.loads(data)
    finally:
        _references.set([])


def size_of(message: Packed) -> int:
    return len(message[0] if isinstance(message, tuple) else message)


def _pickled(value: Any) -> bytes:
    try:
        return pickle.dumps(value, protocol=5)
    except (pickle.PicklingError, AttributeError):  # a class that cannot be imported
        return bytes(cloudpickle.dumps(value))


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
    folder: str | None
    """One that all the actors share, if they are on one machine."""

    def __call__(self, contents: Any, durable: bool = False) -> Parcel[Any]:
        if self.folder and not durable:
            with suppress(OSError, pickle.PicklingError, AttributeError):  # a full disk, or a class as in `_pickled`
                return OUTBOX.post(contents, self.folder)
        data = _pickled(contents)
        if durable or len(data) < LARGE:
            return Enclosed(data)
        return Stored(ray.put(np.frombuffer(data, np.uint8)), self.patience)
