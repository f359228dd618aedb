"""A sink whose file's name holds a date, as in `tracks-%Y-%m-%d.csv`, begins a new file whenever that changes."""

import re
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from pydantic import SerializeAsAny

from fusion.plugin import Sink, Writer
from fusion.tracks import Tracks

FIELD = re.compile("%[YmdHM]")


def is_dated(sink: Sink) -> bool:
    return isinstance(path := getattr(sink, "path", None), Path) and "%Y" in path.name


class Dated(Sink):
    path: Path
    sink: SerializeAsAny[Sink]

    @classmethod
    def of(cls, sink: Any) -> Self:
        return cls(path=sink.path, sink=sink, period=sink.period)

    @property
    def wants_observations(self) -> bool:
        return self.sink.wants_observations

    @property
    def wants_events(self) -> bool:
        return self.sink.wants_events

    @property
    def wants_associations(self) -> bool:
        return self.sink.wants_associations

    def name_at(self, time: float) -> str:
        moment = datetime.fromtimestamp(time, UTC)
        return FIELD.sub(lambda field: moment.strftime(field[0]), self.path.name)

    def named(self, name: str) -> Sink:
        return self.sink.model_copy(update={"path": self.path.with_name(name)})

    def prepare(self) -> None:
        self.sink.prepare()

    def may_replace(self, path: Path) -> bool:
        return self.sink.may_replace(path)

    def open(self, position: Any = None) -> Writer:
        return DatedWriter(self, position, live=False, overwrite=True)

    def open_live(self, position: Any, overwrite: bool) -> Writer:
        return DatedWriter(self, position, live=True, overwrite=overwrite)


class DatedWriter(Writer):
    def __init__(self, dated: Dated, position: Any, live: bool, overwrite: bool) -> None:
        self._dated, self._live, self._overwrite = dated, live, overwrite
        self._name = ""
        self._writer: Writer | None = None
        self._is_checkpointed = position is not None
        self._counts = Counter[str]()
        if position and position["name"]:
            self._begin(position["name"], position["within"])

    def write(self, tracks: Tracks) -> None:
        if (name := self._dated.name_at(tracks.time)) != self._name:
            if self._writer and self._is_checkpointed:
                self._writer.checkpoint()  # so that the file is on the disk, and no spool need be kept
            self.close()
            self._begin(name, None)
        assert self._writer
        self._writer.write(tracks)

    def checkpoint(self) -> Any:
        self._is_checkpointed = True
        return {"name": self._name, "within": self._writer and self._writer.checkpoint()}

    def reopen(self) -> None:
        if self._writer:
            self._writer.reopen()

    def counts(self) -> dict[str, int]:
        return dict(self._counts + Counter(self._writer.counts() if self._writer else {}))

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            self._counts.update(writer.counts())
            writer.close()

    def _begin(self, name: str, position: Any) -> None:
        sink = self._dated.named(name)
        self._name, self._writer = (
            name,
            sink.open_live(position, self._overwrite) if self._live else sink.open(position),
        )
