"""A base for sources whose input is a table."""

import re
import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, ClassVar, Self, cast

import numpy as np
from pydantic import PrivateAttr

from fusion.errors import ConfigError, FusionError
from fusion.io import files
from fusion.io.blocks import Block
from fusion.io.ordering import Batch, Sortable, by_time, in_time_order
from fusion.io.sources import FilesOrFeed
from fusion.io.tables.columns import Schema
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.formats import open_table, read_table
from fusion.io.tables.formats.arrow import open_arrow
from fusion.io.tables.formats.json_table import JsonTable
from fusion.io.tables.formats.json_values import is_json
from fusion.io.tables.header import Header, NoTable, find, mapped
from fusion.io.tables.records import numbered
from fusion.io.tables.rows import Rows
from fusion.io.tables.table import Table
from fusion.io.vetting import FeedClock, Span
from fusion.tally import Tally

_GRACE = 0.5  # seconds for which a feed may add rows of one time
_STRAY = "time far from all the others"
_WORDS = re.compile(rb"(?m)^([^\d\n]*\n)")


class TableSource(FilesOrFeed, Dialect):
    """A source that reads a table from CSV, JSON, Excel or Parquet files, or from a live feed of lines."""

    schemas: ClassVar[Sequence[Schema]]
    """The forms that the table may take. The first that its header fits is used."""

    _table: Any = PrivateAttr(None)

    @classmethod
    def of(cls, table: Any, **settings: Any) -> Self:
        """A source that reads a `pyarrow.Table` in place of files."""
        source = cls(path=Path("table"), **settings)
        source._table = table
        return source

    @classmethod
    def header_of(cls, path: Path, settings: dict[str, Any], live: bool = False) -> Header | None:
        """For `recognise_with`: the file's header, if it fits a schema when read with these settings.

        The sample of a `live` feed of JSON needs no times.
        """
        given = {key: value for key, value in settings.items() if key in Dialect.model_fields}
        Dialect.from_options(given, flag="--set ")
        source = cls.model_construct(path=path, **given)
        mapped(cls.schemas, source)
        try:
            return source._first_header(path, live)
        except FusionError:
            return None

    @classmethod
    def why_not(cls, path: Path, settings: dict[str, Any]) -> str | None:
        """Why a file was not recognised, such as the one heading that it lacks; None if it is no such table at all."""
        given = {key: value for key, value in settings.items() if key in Dialect.model_fields}
        try:
            cls.model_construct(path=path, **given)._first_header(path, live=False)
        except FusionError as error:
            return None if isinstance(error, NoTable) else str(error)
        return None

    def _first_header(self, path: Path, live: bool) -> Header | None:
        with files.opened(path) as members:
            headers = (open_table(name, stream, self.schemas, self, Tally(), live)[0] for name, stream in members)
            return next(headers, None)

    def check_input(self) -> None:
        list(self.first_rows())

    def first_rows(self) -> Iterator[Rows]:
        """For `prepare`: the start of each file, which raises most of the errors that `rows` would."""
        mapped(self.schemas, self)
        if self._table is not None:
            yield from islice(open_arrow(self._table, self.schemas, self, Tally())[1], 1)
            return
        super().check_input()
        for path in files.expand(self.path) if self.path else ():
            with files.opened(path) as members:
                for name, stream in islice(members, 1):
                    yield from islice(open_table(name, stream, self.schemas, self, Tally())[1], 1)
        if self.url and self.header:
            yield Table(find(self.url, [], self.schemas, self), self, Tally()).rows(Block(self.url, 1, b""))

    def rows(self, tally: Tally) -> Iterator[Rows | None]:
        """The rows as they are stored or sent, and None whenever a feed has no more."""
        if self._table is not None:
            return open_arrow(self._table, self.schemas, self, tally)[1]
        if self.path is None:
            return self._heard(tally)
        return read_table(self.path, self.schemas, tally, self)

    def in_order(self, batches: Iterable[Sortable], tally: Tally) -> Iterator[Sortable]:
        """As `in_time_order`, but a few rows that are dated a year or more from all the others are rejected."""
        span = Span()

        def watched(batch: Sortable) -> Sortable:
            span.add(batch.time)
            return batch

        for batch in in_time_order(map(watched, batches), tally):
            first, last = span.limits()
            if (stray := (batch.time < first) | (batch.time > last)).any():
                times, records = batch.time[stray], getattr(batch, "records", None)
                where = f"{self.name or 'the table'}, dated {np.datetime64(int(times[0]), 's')}"
                if records is not None:
                    where += f", record {records[stray][0]}"
                    tally.leave_out(_STRAY, records[stray], times)
                tally.reject(_STRAY, where, len(times))
                batch = cast(Sortable, batch[~stray])
            if len(batch):
                yield batch

    def moments(self, tally: Tally) -> Iterator[dict[str, np.ndarray] | None]:
        """The columns of the rows that share each time, in order of time; and None whenever a feed has no more.

        A row that lacks a required number is rejected. A column that the table lacks is NaN, or empty text.
        Under `records` is each row's place among the source's, for `Scan.records`.
        """
        batches = (rows.batch(self.schemas) if rows else None for rows in self.rows(tally))
        if not self.live:
            for batch in self.in_order(filter(None, batches), tally):
                yield from map(vars, _moments(batch))
            return
        clock, heard = FeedClock(str(self.url), tally), 0.0
        held: list[Batch] = []
        for arrived in batches:
            now = tally.arrived or time.time()
            if arrived:
                held, heard = _moments(by_time(Batch.concatenate([*held, arrived]))), now
            while len(held) > (now < heard + _GRACE):  # the newest may have more rows to come
                moment = held.pop(0)
                yield vars(moment) | {"time": np.repeat(clock.times(moment.time[:1]), len(moment))}
            yield None

    def _heard(self, tally: Tally) -> Iterator[Rows | None]:
        """A line with no digit may be a header, since each connection may bring its own."""
        table, blocks = None, next(self.lines(tally))
        for origin, number, data in blocks:
            if table is None and is_json(data):
                reader = JsonTable(origin, self.schemas, self, tally, live=True)
                for block in chain([Block(origin, number, data)], blocks):
                    yield from reader.heard(block)
                    yield None
                return
            for piece in filter(None, _WORDS.split(data)):
                block = Block(origin, number, piece)
                number += piece.count(b"\n")
                try:
                    if table is None or (not self.header and _WORDS.fullmatch(piece)):
                        header = find(origin, piece.split(b"\n"), self.schemas, self)
                        table, block = Table(header, self, tally, live=True), block.without_first(header.lines)
                        _reject_early(tally, origin, max(header.lines - 1, 0))
                except ConfigError as error:
                    _reject_early(tally, str(error), 0 if table else piece.count(b"\n"))
                if table and block.data:
                    yield table.rows(block)
            yield None


def _reject_early(tally: Tally, where: str, count: int) -> None:
    tally.reject("row before any header", where, count)
    tally.leave_out("row before any header", numbered(count, tally))


def _moments(batch: Batch) -> list[Batch]:
    edges = np.flatnonzero(np.diff(batch.time, prepend=np.nan, append=np.nan))
    return [batch[start:stop] for start, stop in pairwise(edges)]
