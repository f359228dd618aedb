"""The base of formats that are built from a spool when the run ends."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from fusion import ConfigPath, Tracks, Writer
from fusion_sinks.columns import ADDED, STRUCTURED, Columns, columns_of, take
from fusion_sinks.files import has_extension
from fusion_sinks.particulars import Spelling, as_members
from fusion_sinks.spool import WHOLE, Spool, Spooled, check_buildable

BATCH = 2**15  # rows in memory at once


class BuiltSink(Spooled):
    """Its batches hold the structured columns, with `time` in Unix milliseconds and `particulars` as JSON."""

    format: ClassVar[str]

    path: ConfigPath = Field(description="The file to write when the run ends.")

    @classmethod
    def recognise(cls, target: str) -> dict[str, Any] | None:
        return {"path": target} if has_extension(target, (f".{cls.format}",)) else None

    def prepare(self) -> None:
        check_buildable(self.path)

    def encode(self, times: np.ndarray, tracks: Tracks) -> Columns:
        return _spooled(times, tracks, Spelling(as_members))

    def open(self, position: Any = None) -> Writer:
        return BuiltWriter(self, position)

    @abstractmethod
    def build(self, path: Path, batches: Iterable[Columns], added: list[str]) -> None:
        """Write the whole file. With no `added` columns, it is laid out as the first release did it."""

    @abstractmethod
    def read_back(self, path: Path) -> Iterator[Columns]:
        """Batches from which `build` would write this file again. Raises ValueError if it wrote no such file."""


class BuiltWriter(Writer):
    def __init__(self, sink: BuiltSink, position: Any) -> None:
        self._sink, self._spelling = sink, Spelling(as_members)
        self._added = list(ADDED) if position is None else position.get("added", [])
        place = position and {key: value for key, value in position.items() if key != "added"}
        self._spool = Spool(sink.path, place, self._restore)
        if position == WHOLE:
            held = next((columns for _, columns in self._spool), ADDED)
            self._added = [key for key in ADDED if key in held]

    def write(self, tracks: Tracks) -> None:
        self._append(tracks.time, _spooled(np.full(len(tracks), tracks.time), tracks, self._spelling))

    def write_encoded(self, encoded: Columns) -> None:
        if len(encoded["time"]):
            self._append(encoded["time"][-1] / 1000, encoded)

    def checkpoint(self) -> Any:
        return self._spool.checkpoint() | {"added": self._added}

    def close(self) -> None:
        self._spool.close(lambda path: self._sink.build(path, self._batches(), self._added))

    def _append(self, time: float, columns: Columns) -> None:
        if len(columns["time"]):
            self._spool.append(time, {key: columns[key] for key in (*STRUCTURED, *self._added)})

    def _restore(self, path: Path, until: float) -> Iterator[Columns]:
        for columns in self._sink.read_back(path):
            yield take(columns, columns["time"] <= round(until * 1000))

    def _batches(self) -> Iterator[Columns]:
        """Of one size however the spool was cut, so that a resumed run builds the same bytes."""
        parts, rows = [], 0
        for _, columns in self._spool:
            parts.append(columns)
            rows += len(columns["time"])
            while rows >= BATCH:
                joined = _join(parts)
                yield take(joined, slice(BATCH))
                parts, rows = [take(joined, slice(BATCH, None))], rows - BATCH
        if rows:
            yield _join(parts)


def _spooled(times: np.ndarray, tracks: Tracks, spelling: Spelling) -> Columns:
    milliseconds = np.rint(times * 1000).astype(np.int64)
    return {"time": milliseconds, **columns_of(tracks), "particulars": spelling(tracks.particulars)}


def _join(parts: list[Columns]) -> Columns:
    return parts[0] if len(parts) == 1 else {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
