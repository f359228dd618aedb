"""A table's cells, from any format, as numbers in our units, times and text."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fusion.io.blocks import Block
from fusion.io.dates import LATEST
from fusion.io.tables import records
from fusion.io.tables.cells import UNREADABLE, Text, decode, quantity
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import Header
from fusion.io.tables.layout import SAMPLE_ROWS, Layout, sampler, study, with_units
from fusion.io.tables.rows import Rows
from fusion.io.tables.times import Clock
from fusion.io.tables.timing import with_best_time
from fusion.tally import Tally

_PRINTABLE = bytes(range(32, 127)) + b"\n"


class Table:
    """Turns the blocks below one header into rows. The first of them show how numbers and times are written."""

    def __init__(self, header: Header, dialect: Dialect, tally: Tally, live: bool = False) -> None:
        self._header, self._dialect, self._tally, self._live = header, dialect, tally, live
        self._layout: Layout | None = None
        self._clocks: dict[str, Clock] = {}

    def rows(self, block: Block) -> Rows:
        """From lines of CSV."""
        if self._layout is None:
            if header := with_units(self._header, block):
                self._header, block = header, block.without_first(1)
            self._study(sampler(block, self._header.separator), block.origin)
        clean = None
        if self._layout and block.data:
            decimal = "," if "," in self._layout.decimals.values() else "."
            clean = records.at_once(block, self._header, self._layout.types, decimal, self._tally)
        rows = self._converted(
            block, *clean or records.one_by_one(block, self._header, self._dialect.encoding, self._tally)
        )
        if clean and (maybe_blank := np.isnan(next(iter(rows.numbers.values())))).any():
            self._drop_blanks(rows, np.flatnonzero(maybe_blank))
        return rows

    def _drop_blanks(self, rows: Rows, suspects: np.ndarray) -> None:
        """pyarrow keeps them. A row of empty cells is a record, as it is to pandas, and an empty line is none."""
        content = rows.block.data.split(b"\n")
        blank, empty = np.zeros((2, len(rows.kept)), bool)
        blank[suspects] = [not content[line].strip(b' \t,;|"') for line in suspects]
        empty[suspects] = [not content[line].strip(b" ") for line in suspects]
        self._tally.read -= int(empty.sum())
        rows.records -= np.cumsum(empty)
        rows.kept &= ~empty
        rows.skip(blank, records.BLANK_ROW, observed=False)

    def typed_rows(self, block: Block, lines: np.ndarray, numbers: np.ndarray, typed: records.Typed) -> Rows:
        """From records, counted already, whose values have types. A text column of numbers is given as both."""
        if self._layout is None:
            self._study(lambda position: typed.sample(position, SAMPLE_ROWS), block.origin)
        columns: dict[str, Any] = {}
        both = {}
        for key, place in self._header.places.items():
            values, kind = typed.numbers(place.position), self._header.columns[key].kind
            is_text = self._layout is None or self._layout.types[key] is records.Kind.TEXT
            if isinstance(values, np.ndarray) and kind == "text":
                both[key] = values
            fits = kind == "time" if isinstance(values, records.Instants) else values is not None and not is_text
            columns[key] = values if fits else typed.cells(place.position)
        rows = self._converted(block, lines, numbers, columns)
        rows.numbers |= both
        return rows

    def _study(self, sample: Callable[[int], list[str]], name: str) -> None:
        self._header = with_best_time(self._header, sample, self._dialect, name, self._tally, self._live)
        self._layout = study(self._header, sample, self._dialect, name, self._tally)

    def _converted(self, block: Block, lines: np.ndarray, places: np.ndarray, columns: dict[str, Any]) -> Rows:
        texts = {key: self._text(key, c, block) for key, c in columns.items() if isinstance(c, records.Cells)}
        numbers = {key: column for key, column in columns.items() if key not in texts}
        with np.errstate(all="ignore"):
            for key, column in self._header.columns.items():
                if column.kind == "time":
                    numbers[key] = self._times(key, numbers.get(key), texts, block) if len(lines) else np.empty(0)
                elif column.kind != "text":
                    numbers[key] = self._quantities(key, numbers.get(key), texts)
        rows = Rows(self._header, block, lines, numbers, texts, self._tally, np.ones(len(lines), bool), places)
        if "time" in self._clocks:
            rows.reject(self._clocks["time"].ahead(numbers["time"]), "time in the future, unlike the others", "time")
        return rows

    def _text(self, key: str, cells: records.Cells, block: Block) -> Text:
        joined, encoding = b"\n".join(cells.values), self._dialect.encoding
        if joined.count(b"\n") == len(cells.values) - 1 and not joined.translate(
            None, _PRINTABLE
        ):  # all at once, as most are plain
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

    def _times(self, key: str, values: Any, texts: dict[str, Text], block: Block) -> np.ndarray:
        if key not in self._clocks:
            self._clocks[key] = Clock(block.origin, self._header, key, self._dialect, self._tally, self._live)
        clock = self._clocks[key]
        if values is None:
            times = clock.from_text(texts[key], self._decimal(key), texts.get("date"))
        elif isinstance(values, records.Instants):
            times = clock.from_local(values.seconds) if values.local else values.seconds
        else:
            times = clock.from_numbers(values, texts.get("date"))
        return clock.credible(np.where((times < 0) | (times > LATEST), UNREADABLE, times))
