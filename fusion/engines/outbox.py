"""Parcels between the processes of one machine, through a file that stays in the system's cache.

Ray's object store takes about ten calls among four processes for each. This takes one write and one read.
"""

import os
import pickle
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fusion.errors import Lost

ALIGNMENT = 64  # bytes


@dataclass
class Filed:
    path: str
    stamp: bytes
    start: int
    sizes: list[int]
    """Of its pickle, and then of each of its arrays."""

    def __call__(self) -> Any:
        starts = np.cumsum([0, *map(_padded, self.sizes)]).tolist()
        data = memoryview(np.empty(starts[-1], np.uint8).data)
        with open(self.path, "rb", buffering=0) as file:
            file.seek(self.start)
            count = file.readinto(data)
            file.seek(0)
            if count != len(data) or file.read(len(self.stamp)) != self.stamp:
                raise Lost("a message was read too late")
        head, *arrays = (data[start : start + size] for start, size in zip(starts, self.sizes, strict=False))
        return pickle.loads(head, buffers=arrays)


class Outbox:
    """A parcel lasts until the first that is posted after `clear`."""

    def __init__(self) -> None:
        self._file: BinaryIO | None = None
        self._stamp = b""

    def clear(self) -> None:
        self._stamp = b""

    def post(self, contents: Any, folder: str) -> Filed:
        if not self._file:
            self._file = Path(folder, f"outbox-{os.urandom(8).hex()}").open("wb")  # noqa: SIM115, for the actor's life
        file = self._file
        if not self._stamp:  # it is written first, so that a reader can tell if what it read was being replaced
            self._stamp = os.urandom(8).ljust(ALIGNMENT)
            file.seek(0)
            file.write(self._stamp)
            file.flush()
        arrays: list[pickle.PickleBuffer] = []
        pieces = [memoryview(pickle.dumps(contents, 5, buffer_callback=arrays.append)), *(a.raw() for a in arrays)]
        start = file.tell()
        for piece in pieces:
            file.write(piece)
            file.write(bytes(_padded(len(piece)) - len(piece)))
        file.flush()
        return Filed(file.name, self._stamp, start, [len(piece) for piece in pieces])


OUTBOX = Outbox()
"""This process's."""


def _padded(size: int) -> int:
    return size + -size % ALIGNMENT
