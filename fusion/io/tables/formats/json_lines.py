"""JSON Lines as a table. A nested value goes by its own key, or by its whole path, such as `ship.lat`."""

import json
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fusion.errors import ConfigError
from fusion.io.blocks import MAX_LINE, TOO_LONG, Block
from fusion.io.dates import find_time, zone
from fusion.io.tables.columns import TIME, Schema, plain
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import Header, among
from fusion.io.tables.records import Cells
from fusion.io.tables.rows import Rows
from fusion.io.tables.table import Table
from fusion.tally import Tally

MAX_KEYS = 2000
_LINE = re.compile(rb'(?:\s*|[^\n]*\n(?=\{[^\n]*\}\s*\n))(?:\[\s*|\d[\d\sTZ:.,/+-]{8,40})?\{\s*"')
_DECODER = json.JSONDecoder(strict=False)
Record = dict[str, Any]


def is_json(data: bytes) -> bool:
    """A logger may have put a time before each object, and the first line may be cut."""
    return bool(_LINE.match(data))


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


class JsonLines:
    """Reads one file or feed. Its headings are all the keys that it has shown so far."""

    def __init__(self, name: str, schemas: Sequence[Schema], dialect: Dialect, tally: Tally, live: bool = False):
        self._name, self._schemas, self._dialect, self._tally, self._live = name, schemas, dialect, tally, live
        self._tidy = dialect.tidier(name, tally)
        self._keys: dict[str, None] = {}
        self._clashes: dict[str, Counter[str]] = defaultdict(Counter)
        """For each key, the paths at which a record gave it a second value."""
        self._header: Header | None = None
        self._table: Table | None = None

    def open(self, first: Block, others: Iterator[Block]) -> tuple[Header | None, Iterator[Rows]]:
        lines, records = self._parsed(first)
        if not self._keys and self._tally.rejected:
            raise ConfigError(
                f"{self._name}: this JSON does not have one whole object on each line, in {MAX_LINE:,} bytes or less; "
                "convert it, as with jq -c '.[]'"
            )
        self._find_header()
        for key, heading in self._used().items():
            if 2 * self._clashes[heading].total() > len(records):
                raise ConfigError(f"{self._name}: its records have two values for {key}; {self._choice(key, heading)}")
        rows = (self._rows(first, lines, records) for _ in range(1))
        return self._header, chain(rows, (self._rows(block, *self._parsed(block)) for block in others))

    def heard(self, block: Block) -> Iterator[Rows]:
        """A feed may need some lines to show all its keys."""
        lines, records = self._parsed(block)
        try:
            if records:
                self._find_header()
        except ConfigError as error:
            self._tally.read += len(records)
            self._tally.reject("record without the needed keys", str(error), len(records))
        else:
            yield from [self._rows(block, lines, records)] if records else []

    def _find_header(self) -> Table:
        if not self._header or len(self._header.headings) < len(self._keys):
            header = among(self._name, list(self._keys), self._schemas, self._dialect)
            if not (self._header and self._header.places == header.places):
                self._table = Table(header, self._dialect, self._tally, self._live)
            self._header = header
        assert self._table
        return self._table

    def _rows(self, block: Block, lines: list[int], records: list[Record]) -> Rows:
        table = self._find_header()
        self._warn(records)
        return table.typed_rows(block, np.array(lines, int), _Records(records, list(self._keys)))

    def _used(self) -> dict[str, str]:
        assert self._header
        return {key: self._header.headings[place.position] for key, place in self._header.places.items()}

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

    def _parsed(self, block: Block) -> tuple[list[int], list[Record]]:
        """Each flat record and its line within the block. What is no record is counted here."""
        lines, records = [], []
        for line, data in enumerate(block.data.split(b"\n")[:-1]):
            try:
                found = list(self._records(data))
            except (ValueError, RecursionError, OverflowError):
                self._tally.read += 1
                self._tally.reject(
                    TOO_LONG if len(data) > MAX_LINE else "not JSON", block.where(block.first_line + line)
                )
                continue
            for record in found:
                if len(self._keys) < MAX_KEYS and not record.keys() <= self._keys.keys():
                    self._keys |= dict.fromkeys(record)
                lines.append(line)
                records.append(record)
        return lines, records

    def _records(self, data: bytes) -> Iterator[Record]:
        if len(data) > MAX_LINE:
            raise ValueError
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode(self._dialect.encoding or "cp1252", "replace")
            if not self._dialect.encoding:
                self._tally.note("text is not UTF-8 and was read as cp1252; set encoding", self._name)
        before, brace, text = text.partition("{")
        stamp = find_time(before, zone(self._dialect.timezone)) if before.strip(" \t\ufeff[],") else None
        if stamp is not None and not (brace and stamp > 0):
            raise ValueError
        text = brace + text
        while text:
            nested, end = _DECODER.raw_decode(text)
            text = text[end:].lstrip(" \t,]")
            if type(nested) is not dict:
                raise ValueError
            if (nested := self._tidy(nested)) is None:
                self._tally.read += 1
                self._tally.skip("other record")
                continue
            record = self._flat(nested)
            if (stamp or self._live) and not self._has_time(record):
                record["time"] = stamp or time.time()
            yield record

    def _has_time(self, record: Record) -> bool:
        named = {plain(heading) for key, heading in self._dialect.columns.items() if plain(key) in TIME.headings}
        return any(name in TIME.headings or name in named for name in map(plain, record))

    def _flat(self, nested: Record) -> Record:
        record = {key.lower(): value for key, value in nested.items()}
        inner = [(key, record.pop(key)) for key, value in list(record.items()) if type(value) is dict]
        own = set(record) if inner else ()
        for parent, values in inner:
            if values.get("type") == "Point" and type(place := values.get("coordinates")) is list:  # GeoJSON
                values = dict(zip(("lon", "lat"), place, strict=False))
            for key, value in values.items():
                key = key.lower()
                if type(value) is dict:
                    inner.append((f"{parent}.{key}", value))
                    continue
                record[f"{parent}.{key}"] = value
                if key not in own and record.setdefault(key, value) not in (value,):  # NaN is itself here
                    record[key] = None
                    self._clashes[key][f"{parent}.{key}"] += 1
        return record
