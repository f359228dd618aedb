"""What a table's first rows show: a row of units, and how numbers and times are written."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fusion.errors import ConfigError
from fusion.io.blocks import Block
from fusion.io.tables.cells import decimal_mark, decode, is_ambiguous, number
from fusion.io.tables.columns import plain
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.header import Header, split
from fusion.io.tables.records import Kind
from fusion.io.tables.times import HHMMSS
from fusion.tally import Tally

SAMPLE_ROWS = 100
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+(0[89]|1\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]+(?P<zone>Z|[-+][\d:]+)?")
_COMPACT = re.compile(r"(19|20)\d{12}(?!\d)")


class Layout(NamedTuple):
    """By column: the type that pyarrow can read it as and, unless it is text, its decimal mark."""

    types: dict[str, Kind]
    decimals: dict[str, str]


def with_units(header: Header, block: Block) -> Header | None:
    """The header with the units that the block's first line gives, or None if that is no row of units."""
    row = split(block.data.split(b"\n", 1)[0], header.separator)
    cells = {key: decode(row[at.position], None) for key, at in header.places.items() if at.position < len(row)}
    units, columns = {key: plain(cell) for key, cell in cells.items()}, header.columns
    if any(map(str.isdigit, units.values())) or not any(unit in columns[key].units for key, unit in units.items()):
        return None
    places = dict(header.places)
    for key, unit in units.items():
        if places[key].unit or not unit:
            continue
        if unit in columns[key].units:
            places[key] = places[key]._replace(unit=unit)
        elif columns[key].units and columns[key].kind == "number":
            raise ConfigError(
                f"{block.where(block.first_line)}: the unit {cells[key]!r} of {key} is unknown; "
                f"use one of {', '.join(columns[key].units)}"
            )
    return replace(header, places=places)


def sampler(block: Block, separator: str) -> Callable[[int], list[str]]:
    """What gives a column's first cells, by its position."""
    rows = [split(line, separator) for line in block.data.lstrip(b"\n").split(b"\n", SAMPLE_ROWS)[:-1]]
    return lambda position: [decode(row[position], None) if position < len(row) else "" for row in rows]


def study(
    header: Header, cells_at: Callable[[int], list[str]], dialect: Dialect, name: str, tally: Tally
) -> Layout | None:
    """None if there is no number or time to go by."""
    sample = {key: cells_at(at.position) for key, at in header.places.items() if header.columns[key].kind != "text"}
    if not any(map(any, sample.values())):
        return None
    types = dict.fromkeys(header.places, Kind.TEXT)
    for key, cells in sample.items():
        if len(given := list(filter(None, cells))) > 1 and all(map(_ROUNDED.fullmatch, given)):
            where = f"{name} ({key} {given[0]})"
            tally.note("a spreadsheet seems to have cut long numbers short; use the original file", where)
        if header.columns[key].kind == "time":
            day_known = bool(dialect.date) or "date" in header.places
            types[key] = _time_type(next(filter(None, cells), ""), dialect.timezone, day_known)
        else:
            types[key] = Kind.NUMBER
    return Layout(types, _decimal_marks(name, sample, header.separator))


def _decimal_marks(name: str, sample: dict[str, list[str]], separator: str) -> dict[str, str]:
    """A column that does not show its own takes that of the first that does."""
    marks = {key: decimal_mark(cells) for key, cells in sample.items()}
    usual = next(filter(None, marks.values()), None)
    if usual is None:
        doubtful = [cell for cells in sample.values() for cell in cells if is_ambiguous(cell) and "," in cell]
        if doubtful and separator != ";":
            raise ConfigError(
                f"{name}: the comma in {doubtful[0]} may mark decimals or thousands; "
                "save the file with decimal points and no thousands separators"
            )
        usual = "," if doubtful else "."
    return {key: mark or usual for key, mark in marks.items()}


def _time_type(cell: str, timezone: str, day_known: bool) -> Kind:
    if iso := _ISO.fullmatch(cell):
        if iso["zone"]:
            return Kind.ZONED_TIME
        return Kind.NAIVE_TIME if timezone == "UTC" else Kind.TEXT
    if _COMPACT.match(cell) or (day_known and HHMMSS.fullmatch(cell)):  # 20240301120059 and 120059 are no numbers
        return Kind.TEXT
    return Kind.NUMBER if np.isfinite(number(cell)) else Kind.TEXT
