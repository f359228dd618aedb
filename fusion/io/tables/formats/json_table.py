"""JSON as a table, whose headings are its records' keys."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from fusion.errors import ConfigError
from fusion.io.blocks import MAX_LINE, Block
from fusion.io.tables.columns import Schema, plain
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.formats.json_records import NO_HEADINGS, Flattener, Record
from fusion.io.tables.formats.json_values import MAX_VALUE, Value, values_of
from fusion.io.tables.header import Header, among
from fusion.io.tables.records import Cells
from fusion.io.tables.rows import Rows
from fusion.io.tables.table import Table
from fusion.tally import Tally

MAX_KEYS = 2000
BATCH_RECORDS = 1 << 13
_Found = tuple[int, int, Record]
"""A record's line, its place among the source's records, and itself."""


class _Records(NamedTuple):
    records: list[Record]
    headings: list[str]

    def sample(self, position: int, count: int) -> list[str]:
        return _texts([record.get(self.headings[position]) for record in self.records[:count]])

    def cells(self, position: int) -> Cells:
        return Cells.of(text.encode(errors="replace") for text in self.sample(position, len(self.records)))

    def numbers(self, position: int) -> np.ndarray | None:
        values = [record.get(self.headings[position]) for record in self.records]
        with suppress(OverflowError):
            if set(map(type, values)) <= {int, float, type(None)}:
                return np.array(values, float)
        return None


def _texts(values: list[Any]) -> list[str]:
    return ["" if value is None else str(value) for value in values]


class JsonTable:
    """Reads one file or feed. Its headings are all the keys that it has shown so far."""

    def __init__(self, name: str, schemas: Sequence[Schema], dialect: Dialect, tally: Tally, live: bool = False):
        self._name, self._schemas, self._dialect, self._tally, self._live = name, schemas, dialect, tally, live
        self._tidy, self._flattener = dialect.tidier(name, tally), Flattener(schemas, dialect)
        self._clashes = self._flattener.clashes
        self._keys: dict[str, None] = {}
        self._header: Header | None = None
        self._table: Table | None = None

    def open(self, blocks: Iterator[Block]) -> tuple[Header | None, Iterator[Rows]]:
        found = self._records(values_of(blocks, self._dialect, self._tally))
        batches = iter(lambda: list(islice(found, BATCH_RECORDS)), [])
        first = next(batches, [])
        if not first and NO_HEADINGS in self._tally.rejected:
            raise ConfigError(f"{self._name}: its rows are lists with no known headings; set header or columns")
        if not first and self._tally.rejected:
            raise ConfigError(
                f"{self._name}: this JSON has no whole record; it is damaged, cut short, "
                f"or has over {MAX_VALUE >> 20} MB in one line or object"
            )
        self._find_header()
        for key, heading in self._used().items():
            if 2 * self._clashes[heading].total() > len(first):
                raise ConfigError(f"{self._name}: its records have two values for {key}; {self._choice(key, heading)}")
        return self._header, map(self._rows, chain([first], batches))

    def heard(self, block: Block) -> Iterator[Rows]:
        """A feed may need some lines to show all its keys."""
        if not (found := list(self._records(values_of(iter([block]), self._dialect, self._tally, MAX_LINE)))):
            return
        try:
            self._find_header()
        except ConfigError as error:
            self._tally.reject("record without the needed keys", str(error), len(found))
            self._tally.leave_out("record without the needed keys", [number for _, number, _ in found])
        else:
            yield self._rows(found)

    def _find_header(self) -> Table:
        if not self._header or len(self._header.headings) < len(self._keys):
            header = among(self._name, list(self._keys), self._schemas, self._dialect)
            if not (self._header and self._header.places == header.places):
                self._table = Table(header, self._dialect, self._tally, self._live)
            self._header = header
        assert self._table
        return self._table

    def _rows(self, found: list[_Found]) -> Rows:
        table = self._find_header()
        lines, numbers, records = map(list, zip(*found, strict=True))
        self._warn(records)
        typed = _Records(records, list(self._keys))
        return table.typed_rows(Block(self._name, 0, b""), np.array(lines), np.array(numbers), typed)

    def _used(self) -> dict[str, str]:
        assert self._header
        places, essential = self._header.places.items(), self._header.essential
        return {key: self._header.headings[place.position] for key, place in places if place in essential}

    def _choice(self, key: str, heading: str) -> str:
        return f'choose one, as in columns = {{ {key} = "{next(iter(self._clashes[heading]))}" }}'

    def _warn(self, records: list[Record]) -> None:
        """Of values that the records hold and that are not read."""
        assert self._header
        used = self._used()
        for key, heading in used.items():
            if self._clashes[heading]:
                where = f"{self._name} ({self._choice(key, heading)})"
                self._tally.note(f"two values for {key}; neither used", where, self._clashes.pop(heading).total())
            for other in self._keys:
                if other not in used.values() and plain(other) in self._header.schema.columns[key].headings:
                    lost = sum(heading not in record and other in record for record in records)
                    self._tally.note(
                        f"{key} has another key in some records, and is not read there",
                        f"{self._name} ({other!r})",
                        lost,
                    )

    def _records(self, values: Iterator[Value]) -> Iterator[_Found]:
        """All are counted as read."""
        tally = self._tally
        for line, content, stamp in values:
            if type(content) is list and (content := self._flattener.named(content)) is None:
                continue
            records = self._flattened(content)
            if isinstance(records, str):
                tally.read += 1
                tally.reject(records, f"{self._name}:{line}")
                tally.leave_out(records, tally.read)
                continue
            if not records:
                tally.read += 1
                tally.skip("other record")
            for record in records:
                if (stamp or self._live) and not self._flattener.has_time(record):
                    record["time"] = stamp or tally.arrived or time.time()
                if len(self._keys) < MAX_KEYS and not record.keys() <= self._keys.keys():
                    self._keys |= dict.fromkeys(record)
                tally.read += 1
                yield line, tally.read, record

    def _flattened(self, content: Record | str) -> list[Record] | str:
        """Or else why it cannot be read."""
        if isinstance(content, str):
            return content
        try:
            return [] if (tidied := self._tidy(content)) is None else self._flattener.records(tidied)
        except (ValueError, RecursionError, OverflowError):
            return "not JSON"
