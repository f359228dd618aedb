"""What both sources share: the input, the choice of its records, and a first look at what it says of itself."""

import datetime
import io
from abc import abstractmethod
from collections.abc import Generator, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from fusion import ConfigError, LatLon, Tally
from fusion.io import FilesOrFeed, head, in_time_order
from fusion_asterix.reading import blocks
from fusion_asterix.reading.clock import Calendar, LiveClock
from fusion_asterix.reading.reader import Choice, Copies, Reader
from fusion_asterix.reading.records import NO_RECORDS, Records
from fusion_asterix.station import Station
from fusion_asterix.wire.editions import CATEGORIES
from fusion_asterix.wire.layouts import editions

SAMPLE_BYTES, SAMPLE_FILES = 1 << 20, 4
_EXAMPLES = {"date": "date=2024-03-01", "position": "'position={lat=41.3,lon=2.1}'", "scan_period": "scan_period=4"}
Octet = Annotated[int, Field(ge=0, le=255)]


class Sample(NamedTuple):
    records: Records
    undated: bool = False
    wrong_edition: str = ""


class AsterixSource(FilesOrFeed):
    date: datetime.date | None = Field(
        None, description="The UTC date of a recording's first record. Default: from the capture's own times."
    )
    position: LatLon | None = Field(
        None, description="What ranges, azimuths, x and y count from. Default: from the service messages."
    )
    height: float | None = Field(
        None, ge=-500, le=9000, description="The sensor's metres above sea level. Default: from service messages, or 0."
    )
    sac: Octet | None = Field(None, description="Read only senders with this system area code.")
    sic: Octet | None = Field(None, description="Read only senders with this system identification code.")
    categories: list[Literal[10, 20, 21, 48, 62]] | None = Field(None, description="Read targets only from these.")
    editions: dict[int, str] = Field(
        {}, description='By category, such as `{ 21 = "0.23" }`. Default: the newest that each sender\'s records fit.'
    )

    @classmethod
    @abstractmethod
    def is_meant_for(cls, records: Records) -> np.ndarray:
        """The records that a user with no configuration would want this source to read."""

    @abstractmethod
    def needs_site(self, records: Records) -> np.ndarray:
        """Which of its own records it can place only from the sensor's site."""

    @classmethod
    def recognise(cls, path: Path) -> dict[str, Any] | None:
        return {"path": path} if cls.is_meant_for(recognised(path)).any() else None

    @property
    def choice(self) -> Choice:
        return Choice(self.sac, self.sic, self.categories)

    @cached_property
    def where(self) -> str:
        return self.url or str(self.files()[0])

    @cached_property
    def inputs(self) -> set[Path | str]:
        return {self.url} if self.url else {path.resolve() for path in self.files()}

    def own(self, records: Records, place: Path | str) -> Records:
        """The records of one of its `inputs`, with those that are another source's marked as unused."""
        return records

    @cached_property
    def sample(self) -> Sample:
        """The start of the first files."""
        reader = self._reader(Tally())
        paths = self.files()[:SAMPLE_FILES]
        starts = [self.own(_decoded(head(path, SAMPLE_BYTES), reader), path.resolve()) for path in paths]
        return Sample(Records.concatenate([NO_RECORDS, *starts]), reader.undated, reader.decoder.wrong_edition)

    def station(self) -> Station:
        """The sensor, as far as the sample tells of it."""
        station = Station(self.position, self.height)
        station.hear(self.sample.records, self.needs_site(self.sample.records))
        return station

    def check_input(self) -> None:
        super().check_input()
        for category, edition in self.editions.items():
            if category not in CATEGORIES:
                raise ConfigError(f"editions: category {category} is not read; choose from {list(CATEGORIES)}")
            if edition not in (known := editions(category)):
                raise ConfigError(f"editions: CAT{category:03d} has no {edition!r}; choose from {', '.join(known)}")
        if self.sample.wrong_edition:
            raise ConfigError(f"{self.where}: {self.sample.wrong_edition}")

    def require(self, station: Station, *unknown: str) -> None:
        """Raise `ConfigError` that names all that must still be set, with these further settings."""
        if station.others:
            sac, sic = divmod(int(station.best_known), 256)
            raise ConfigError(
                f"{self.where} holds several sensors ({station.names}); "
                f"set sac and sic to pick one, as in --set sac={sac} --set sic={sic}"
            )
        unplaced = not self.live and station.number is not None and station.site is None
        if keys := ["date"] * self.sample.undated + ["position"] * unplaced + list(unknown):
            raise ConfigError(self._untold(keys))

    def records(self, tally: Tally) -> Generator[Records, None, None]:
        """A recording's in time order. A feed's as they come, with empty batches while it is idle."""
        reader, copies = self._reader(tally), Copies(tally)
        if self.live:
            for arrived in blocks.in_feed(self.datagrams(tally), tally):
                yield copies.without(self.own(reader.records(arrived), self.where)) if arrived else NO_RECORDS
        else:
            yield from map(copies.without, in_time_order(self._recorded(reader, tally), tally))

    def _recorded(self, reader: Reader, tally: Tally) -> Iterator[Records]:
        for path in self.files():
            for name, stream in self.model_copy(update={"path": path}).streams(tally):
                for batch in blocks.in_file(name, stream, tally):
                    records = reader.records(batch)
                    if reader.undated:
                        raise ConfigError(self._untold(["date"], name))
                    yield self.own(records, path.resolve())

    def _reader(self, tally: Tally) -> Reader:
        clock: Calendar | LiveClock | None = None
        if self.live:
            clock = LiveClock(self.where, tally)
        elif self.date:
            clock = Calendar(datetime.datetime.combine(self.date, datetime.time(), datetime.UTC).timestamp())
        return Reader(self.choice, self.editions, clock, tally)

    def _untold(self, keys: list[str], name: str = "") -> str:
        listed = " and ".join(filter(None, [", ".join(keys[:-1]), keys[-1]]))
        options = " ".join(f"--set {_EXAMPLES[key]}" for key in keys)
        return f"{name or self.where} does not say its {listed}; set {'them' if keys[1:] else 'it'}, as in {options}"


def recognised(path: Path) -> Records:
    """The first records of a file, if it is mostly ASTERIX."""
    return _recognised(head(path, SAMPLE_BYTES))


@lru_cache(1)  # both sources ask
def _recognised(start: bytes) -> Records:
    if b"\0" not in start:  # text is turned away before the layouts are loaded
        return NO_RECORDS
    reader = Reader(Choice(), {}, None, Tally())
    records = _decoded(start, reader)
    return records if reader.tally.rejected.total() < reader.tally.read / 2 else NO_RECORDS


def _decoded(start: bytes, reader: Reader) -> Records:
    return Records.concatenate([NO_RECORDS, *map(reader.records, blocks.in_file("", io.BytesIO(start), reader.tally))])
