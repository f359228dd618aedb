"""The one reader of CSV tables."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, dropwhile
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fusion.io import files
from fusion.io.blocks import Block, read_blocks
from fusion.io.dates import LATEST
from fusion.io.tables import records
from fusion.io.tables.cells import UNREADABLE, Text, decode, quantity
from fusion.io.tables.columns import Schema
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import MAX_TITLE, Header, find
from fusion.io.tables.layout import Layout, study, with_units
from fusion.io.tables.rows import Rows
from fusion.io.tables.times import Clock
from fusion.tally import Tally

_PRINTABLE = bytes(range(32, 127)) + b"\n"


def read_table(
    path: Path | list[Path], schemas: Sequence[Schema], tally: Tally, dialect: Dialect | None = None
) -> Iterator[Rows]:
    """The rows of files as they are stored. Each file takes the first schema that its header fits."""
    for name, stream in files.streams(path, tally):
        yield from read_stream(name, stream, schemas, dialect or Dialect(), tally)


def read_stream(
    name: str, stream: BinaryIO, schemas: Sequence[Schema], dialect: Dialect, tally: Tally
) -> Iterator[Rows]:
    blocks = dropwhile(lambda block: block.data.isspace(), read_blocks(name, stream))
    if (first := next(blocks, None)) is None:
        return tally.note("empty file", name)
    header = find(name, first.data.split(b"\n", MAX_TITLE + 1), schemas, dialect)
    yield from map(Table(header, dialect, tally).rows, chain([first.without_first(header.lines)], blocks))


class Table:
    """Turns the blocks below one header into rows. The first of them show how numbers and times are written."""

    def __init__(self, header: Header, dialect: Dialect, tally: Tally, live: bool = False) -> None:
        self._header, self._dialect, self._tally, self._live = header, dialect, tally, live
        self._layout: Layout | None = None
        self._clocks: dict[str, Clock] = {}

    def rows(self, block: Block) -> Rows:
        if self._layout is None:
            if header := with_units(self._header, block):
                self._header, block = header, block.without_first(1)
            self._layout = study(self._header, block, self._dialect, self._tally)
        clean = None
        if self._layout and block.data:
            decimal = "," if "," in self._layout.decimals.values() else "."
            clean = records.at_once(block, self._header, self._layout.types, decimal)
        lines, columns = clean or records.one_by_one(block, self._header, self._dialect.encoding, self._tally)
        texts = {key: self._text(key, c, block) for key, c in columns.items() if isinstance(c, records.Cells)}
        numbers = {key: column for key, column in columns.items() if isinstance(column, np.ndarray)}
        with np.errstate(all="ignore"):
            for key, column in self._header.columns.items():
                if column.kind == "time" and len(lines):
                    numbers[key] = self._times(key, numbers.get(key), texts, block)
                elif column.kind != "text":
                    numbers[key] = self._quantities(key, numbers.get(key), texts)
        kept = np.ones(len(lines), bool)
        if clean and (maybe_blank := np.isnan(next(iter(numbers.values())))).any():  # pyarrow keeps blank rows
            content = block.data.split(b"\n")
            kept[maybe_blank] = [bool(content[line].strip(b' \t,;|"')) for line in lines[maybe_blank]]
        self._tally.read += int(kept.sum())
        return Rows(self._header, block, lines, numbers, texts, self._tally, kept)

    def _text(self, key: str, cells: records.Cells, block: Block) -> Text:
        joined, encoding = b"\n".join(cells.values), self._dialect.encoding
        if cells.values and not joined.translate(None, _PRINTABLE):  # all at once, as most are plain
            return Text(list(map(str.strip, joined.decode().split("\n"))), cells.codes)
        is_utf8 = joined.decode(errors="ignore").encode() == joined
        if not is_utf8 and encoding is None and self._header.columns[key].kind == "text":
            self._tally.note("text is not UTF-8 and was read as cp1252; set encoding", block.origin)
        return Text([decode(cell, encoding) for cell in cells.values], cells.codes)

    def _decimal(self, key: str) -> str:
        return self._layout.decimals[key] if self._layout else "."

    def _quantities(self, key: str, values: np.ndarray | None, texts: dict[str, Text]) -> np.ndarray:
        column, place = self._header.columns[key], self._header.places[key]
        factor = column.units.get(place.unit or column.usual_unit.get(place.spelling, ""), 1)
        if values is not None:
            return values * factor
        return texts[key].map(partial(quantity, decimal=self._decimal(key), units=column.units, factor=factor), float)

    def _times(self, key: str, values: np.ndarray | None, texts: dict[str, Text], block: Block) -> np.ndarray:
        if key not in self._clocks:
            self._clocks[key] = Clock(block.origin, self._header, key, self._dialect, self._live)
        if values is None:
            values = self._clocks[key].from_text(texts[key], self._decimal(key), texts.get("date"))
        elif self._layout and self._layout.types[key] is records.Kind.NUMBER:
            values = self._clocks[key].from_numbers(values, texts.get("date"))
        return np.where((values < 0) | (values > LATEST), UNREADABLE, values)
