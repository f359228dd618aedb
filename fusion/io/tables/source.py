"""A base for sources whose input is a table."""

import re
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import ClassVar

import numpy as np

from fusion.errors import ConfigError
from fusion.io import feeds
from fusion.io.batch import Batch
from fusion.io.blocks import Block, sample
from fusion.io.ordering import by_time, in_time_order
from fusion.io.sources import FilesOrFeed
from fusion.io.tables.columns import Schema
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import Header, find, mapped
from fusion.io.tables.rows import Rows
from fusion.io.tables.table import Table, check, read_table
from fusion.io.vetting import FeedClock
from fusion.tally import Tally

_GRACE = 0.5  # seconds for which a feed may add rows of one time
_DIGIT = re.compile(rb"\d")


class TableSource(FilesOrFeed, Dialect):
    """A source that reads a table from files or a live feed."""

    schemas: ClassVar[Sequence[Schema]]
    """The forms that the table may take. The first that its header fits is used."""

    @classmethod
    def header_of(cls, path: Path) -> Header | None:
        """For `recognise`: the file's header, if it fits a schema."""
        try:
            return find(str(path), sample(path).split(b"\n"), cls.schemas, Dialect())
        except ConfigError:
            return None

    def check_input(self) -> None:
        list(self.first_rows())

    def first_rows(self) -> Iterator[Rows]:
        """For `prepare`: the start of each file, which raises most of the errors that `rows` would."""
        if self.path is not None:
            yield from check(self.path, self.schemas, self)
            return
        url = str(self.url)
        feeds.check_url(url)
        mapped(self.schemas, self)
        if self.header:
            yield Table(find(url, [], self.schemas, self), self, Tally()).rows(Block(url, 1, b""))

    def rows(self, tally: Tally) -> Iterator[Rows | None]:
        """The rows as they are stored or sent, and None whenever a feed has no more."""
        if self.path is None:
            return _arrivals(self, str(self.url), tally)
        return read_table(self.path, self.schemas, tally, self)

    def moments(self, tally: Tally) -> Iterator[dict[str, np.ndarray] | None]:
        """The columns of the rows that share each time, in order of time; and None whenever a feed has no more.

        A row that lacks a required number is rejected. A column that the table lacks is NaN, or empty text.
        """
        batches = (rows.batch(self.schemas) if rows else None for rows in self.rows(tally))
        if not self.live:
            for batch in in_time_order(filter(None, batches), tally):
                yield from map(vars, _moments(batch))
            return
        clock, held, heard = FeedClock(str(self.url), tally), [], 0.0
        for arrived in batches:
            if arrived:
                held, heard = _moments(by_time(Batch.concatenate([*held, arrived]))), time.monotonic()
            while len(held) > (time.monotonic() < heard + _GRACE):  # the newest may have more rows to come
                moment = held.pop(0)
                yield vars(moment) | {"time": np.repeat(clock.times(moment.time[:1]), len(moment))}
            yield None


def _moments(batch: Batch) -> list[Batch]:
    edges = np.flatnonzero(np.diff(batch.time, prepend=np.nan, append=np.nan))
    return [batch[start:stop] for start, stop in pairwise(edges)]


def _arrivals(source: TableSource, url: str, tally: Tally) -> Iterator[Rows | None]:
    """A line with no digit may be a header, since each connection may bring its own."""
    table, number = None, 1
    for lines in feeds.lines(url, tally, source.idle_timeout):
        rows: list[bytes] = []
        for line in lines:
            if table is None or not (source.header or _DIGIT.search(line)):
                try:
                    header = find(url, [line], source.schemas, source)
                except ConfigError as error:
                    if table is None:
                        tally.read += 1
                        tally.reject("row before any header", str(error))
                else:
                    yield from _parsed(table, url, number, rows)
                    table, rows = Table(header, source, tally, live=True), []
                    number += header.lines
                    if header.lines:
                        continue
            rows.append(line)
            number += 1
        yield from _parsed(table, url, number, rows)
        yield None


def _parsed(table: Table | None, url: str, next_line: int, rows: list[bytes]) -> Iterator[Rows]:
    if table and rows:
        yield table.rows(Block(url, next_line - len(rows), b"\n".join(rows) + b"\n"))
