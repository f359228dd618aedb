"""The one reader of CSV tables. Importing it imports pyarrow.

for rows in read(path, [Schema({"time": TIME, "lat": LAT, "lon": LON})], tally):
    rows.require("time", "lat", "lon")
    use(rows["time"][rows.kept], ...)
"""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fusion import ConfigError, Tally
from fusion_io import files, logs, records
from fusion_io.cells import UNREADABLE, Text, decimal_mark, decode, is_ambiguous, number, quantity
from fusion_io.columns import Schema, plain
from fusion_io.dialect import Dialect
from fusion_io.header import MAX_TITLE, Header, find, split
from fusion_io.logs import Block
from fusion_io.times import LATEST, Clock

_SAMPLE_ROWS = 100
_CHECKED_BYTES = 1 << 20
_PRINTABLE = bytes(range(32, 127)) + b"\n"
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+(0[89]|1\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]+(Z|[-+][\d:]+)?")


@dataclass
class Rows:
    """Some rows of a table, counted as read. Numbers are in metres, seconds and degrees if their heading has a unit.

    An empty cell is NaN and an unreadable one is infinite.
    """

    header: Header
    block: Block
    lines: np.ndarray
    numbers: dict[str, np.ndarray]
    texts: dict[str, Text]
    tally: Tally
    kept: np.ndarray
    """The rows that have been neither rejected nor skipped."""

    def __contains__(self, key: str) -> bool:
        return key in self.header.places

    def __getitem__(self, key: str) -> np.ndarray:
        """A column; text comes as an object array of `str`."""
        return self.numbers[key] if key in self.numbers else self.texts[key].map()

    def require(self, *keys: str, unless: np.ndarray | None = None) -> None:
        """Reject the rows that lack one of these numbers."""
        for key in keys:
            if (bad := ~np.isfinite(self[key])).any():
                bad = bad if unless is None else bad & ~unless
                self.reject(bad & np.isnan(self[key]), f"no {key}")
                self.reject(bad, f"unreadable {key}", key)

    def reject(self, rows: np.ndarray, reason: str, key: str | None = None) -> None:
        """The warning shows the first such row's cell in the column `key`."""
        if rows.any() and (rows := rows & self.kept).any():
            where = "" if reason in self.tally.examples else self.where(rows, key)
            self.tally.reject(reason, where, int(rows.sum()))
            self.kept &= ~rows

    def skip(self, rows: np.ndarray, reason: str) -> None:
        self.tally.skip(reason, (rows & self.kept).sum())
        self.kept &= ~rows

    def warn(self, event: str) -> None:
        """Say something of the file as a whole, once."""
        if event not in self.tally.notes:
            self.tally.note(event, self.block.origin)

    def where(self, rows: np.ndarray, key: str | None = None) -> str:
        line = int(self.lines[rows.argmax()])
        where = self.block.where(self.block.first_line + line)
        if key is None or key not in self:
            return where
        cells = split(self.block.data.split(b"\n", line + 1)[line], self.header.separator)
        cell = b"".join(cells[self.header.places[key].position :][:1])
        return f"{where} ({decode(cell[:40], None)!r})"


def read(
    path: Path | list[Path], schemas: Sequence[Schema], tally: Tally, dialect: Dialect | None = None
) -> Iterator[Rows]:
    """The rows of files as they are stored. Each file takes the first schema that its header fits."""
    for name, stream in files.streams(path, tally):
        yield from _file(name, logs.blocks(name, stream), schemas, dialect or Dialect(), tally)


def check(path: Path | list[Path], schemas: Sequence[Schema], dialect: Dialect) -> Iterator[Rows]:
    """The first rows of each file, which raises most of the errors that `read` would."""
    for file in files.expand(path):
        name = "stdin" if str(file) == "-" else str(file)
        blocks = logs.blocks(name, io.BytesIO(files.head(file, _CHECKED_BYTES)))
        yield from islice(_file(name, blocks, schemas, dialect, Tally()), 1)


def _file(
    name: str, blocks: Iterable[Block], schemas: Sequence[Schema], dialect: Dialect, tally: Tally
) -> Iterator[Rows]:
    table = None
    for block in blocks:
        if table is None:
            if block.data.isspace():
                continue
            header = find(name, block.data.split(b"\n", MAX_TITLE + 1), schemas, dialect)
            table, block = Table(header, dialect, tally), after(block, header.lines)
        yield table.rows(block)
    if table is None:
        tally.note("empty file", name)


def after(block: Block, lines: int) -> Block:
    """A block without its first lines."""
    return Block(block.origin, block.first_line + lines, block.data.split(b"\n", lines)[-1])


class Table:
    """Turns the blocks below one header into rows. The first of them show how numbers and times are written."""

    def __init__(self, header: Header, dialect: Dialect, tally: Tally, live: bool = False) -> None:
        self._header, self._dialect, self._tally, self._live = header, dialect, tally, live
        self._columns = {key: header.schema.columns[key] for key in header.places}
        self._types: dict[str, Any] = {}
        self._decimals = dict.fromkeys(header.places, ".")
        self._clocks: dict[str, Clock] = {}

    def rows(self, block: Block) -> Rows:
        if not self._types:
            block = self._below_units(block)
            self._study(block)
        decimal = "," if "," in self._decimals.values() else "."
        parsed = records.at_once(block, self._header, self._types, decimal) if block.data and self._types else None
        lines, columns = parsed or records.one_by_one(block, self._header, self._tally)
        texts = {key: self._text(key, c, block) for key, c in columns.items() if isinstance(c, records.Cells)}
        numbers = {key: column for key, column in columns.items() if isinstance(column, np.ndarray)}
        with np.errstate(all="ignore"):
            for key, column in self._columns.items():
                if column.kind == "time" and len(lines):
                    numbers[key] = self._times(key, numbers.get(key), texts, block)
                elif column.kind != "text":
                    factor = column.units.get(self._header.places[key].unit, 1)
                    convert = partial(quantity, decimal=self._decimals[key], units=column.units, factor=factor)
                    numbers[key] = texts[key].map(convert, float) if key in texts else numbers[key] * factor
        kept = np.ones(len(lines), bool)
        if parsed and (blank := np.isnan(next(iter(numbers.values())))).any():
            content = block.data.split(b"\n")
            kept[blank] = [bool(content[line].strip(b' \t,;|"')) for line in lines[blank]]
        self._tally.read += int(kept.sum())
        return Rows(self._header, block, lines, numbers, texts, self._tally, kept)

    def _below_units(self, block: Block) -> Block:
        """Take the units from a row of them below the header."""
        header = self._header
        cells = [decode(cell, None) for cell in split(block.data.split(b"\n", 1)[0], header.separator)]
        units = {key: plain(cells[p.position]) for key, p in header.places.items() if p.position < len(cells)}
        if not any(unit in self._columns[key].units for key, unit in units.items()):
            return block
        if any(unit.isdigit() for unit in units.values()):
            return block
        places = dict(header.places)
        for key, unit in units.items():
            if not places[key].unit and unit in self._columns[key].units:
                places[key] = places[key]._replace(unit=unit)
            elif not places[key].unit and unit and self._columns[key].units and self._columns[key].kind == "number":
                raise ConfigError(
                    f"{block.where(block.first_line)}: the unit {cells[places[key].position]!r} of {key} is unknown; "
                    f"use one of {', '.join(self._columns[key].units)}"
                )
        self._header = replace(header, places=places)
        return after(block, 1)

    def _study(self, block: Block) -> None:
        header = self._header
        start = block.data.lstrip(b"\n").split(b"\n", _SAMPLE_ROWS)[:-1]
        sample = [split(line, header.separator) for line in start]
        cells = {
            key: [decode(row[place.position], None) for row in sample if len(row) > place.position]
            for key, place in header.places.items()
            if self._columns[key].kind != "text"
        }
        if not any(map(any, cells.values())):
            return
        for key, texts in cells.items():
            if all(map(_ROUNDED.fullmatch, texts)) and len(texts) > 1:
                where = f"{block.origin} ({key} {texts[0]})"
                self._tally.note("a spreadsheet seems to have cut long numbers short; use the original file", where)
        marks = {key: decimal_mark(column) for key, column in cells.items()}
        usual = next(filter(None, marks.values()), None)
        if usual is None:
            doubtful = [cell for column in cells.values() for cell in column if is_ambiguous(cell) and "," in cell]
            if doubtful and header.separator != ";":
                raise ConfigError(
                    f"{block.origin}: the comma in {doubtful[0]} may mark decimals or thousands; "
                    "save the file with decimal points and no thousands separators"
                )
            usual = "," if doubtful else "."
        self._decimals = {key: mark or usual for key, mark in marks.items()}
        for key, column in self._columns.items():
            self._types[key] = records.TEXT if column.kind == "text" else records.NUMBER
            if column.kind == "time":
                self._types[key] = self._time_type(next(filter(None, cells[key]), ""))

    def _time_type(self, cell: str) -> Any:
        if iso := _ISO.fullmatch(cell):
            return (
                records.ZONED_TIME
                if iso[1]
                else records.NAIVE_TIME
                if self._dialect.timezone == "UTC"
                else records.TEXT
            )
        compact = re.match(r"(19|20)\d{12}(?!\d)", cell)
        return records.NUMBER if np.isfinite(number(cell)) and not compact else records.TEXT

    def _text(self, key: str, cells: records.Cells, block: Block) -> Text:
        joined, encoding = b"\n".join(cells.values), self._dialect.encoding
        if cells.values and not joined.translate(None, _PRINTABLE):  # all at once, as most are plain
            return Text(list(map(str.strip, joined.decode().split("\n"))), cells.codes)
        if self._columns[key].kind == "text" and encoding is None and joined.decode(errors="ignore").encode() != joined:
            self._tally.note("text is not UTF-8 and was read as cp1252; set encoding", block.origin)
        return Text([decode(cell, encoding) for cell in cells.values], cells.codes)

    def _times(self, key: str, values: np.ndarray | None, texts: dict[str, Text], block: Block) -> np.ndarray:
        if key not in self._clocks:
            header, place = self._header, self._header.places[key]
            ticks, heading = self._columns[key].units.get(place.unit, 0), header.headings[place.position]
            self._clocks[key] = Clock(block.origin, heading, ticks, self._dialect, header.schema.day_first, self._live)
        clock = self._clocks[key]
        if values is None:
            values = clock.from_text(texts[key], self._decimals[key], texts.get("date"))
        elif self._types[key] == records.NUMBER:
            values = clock.from_numbers(values, texts.get("date"))
        return np.where((values < 0) | (values > LATEST), UNREADABLE, values)
