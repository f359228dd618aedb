"""Finding a table's header, its separator and the columns that are wanted."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

from fusion.errors import ConfigError
from fusion.io.blocks import MAX_LINE
from fusion.io.tables.cells import decode
from fusion.io.tables.columns import Column, Schema, plain
from fusion.io.tables.dialect import Dialect

MAX_TITLE = 50  # lines above a header
SEPARATORS = ",;\t| "


class NoTable(ConfigError):
    """The file has not even one known heading."""


class Place(NamedTuple):
    """Where a column is, and how its heading is written."""

    position: int
    spelling: str
    unit: str


@dataclass(frozen=True)
class Header:
    schema: Schema
    separator: str
    headings: list[str]
    places: dict[str, Place]
    lines: int
    """How many lines come before the rows."""

    @property
    def columns(self) -> dict[str, Column]:
        """Those of the schema that the table has."""
        return {key: column for key, column in self.schema.columns.items() if key in self.places}

    @property
    def essential(self) -> list[Place]:
        return [self.places[key] for key, column in self.columns.items() if not column.incidental]

    @property
    def missing(self) -> list[str]:
        return [key for key in self.schema.required if key not in self.places]


def split(line: bytes, separator: str) -> list[bytes]:
    """The cells of one record, trimmed. Bytes are kept as they are, since the code page is not known yet."""
    if b'"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator.encode())]
    try:
        cells = next(csv.reader([line.decode("latin-1").strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.encode("latin-1").strip() for cell in cells]


def find(name: str, lines: list[bytes], schemas: Sequence[Schema], dialect: Dialect) -> Header:
    """The first line that has every required column of a schema, or `ConfigError`."""
    schemas = mapped(schemas, dialect)
    lines = [line[:MAX_LINE] for line in lines[: MAX_TITLE + 1]]
    first = next((line for line in lines if line.strip()), b"")
    implied = next((s.header for s in schemas if s.first_row and re.match(s.first_row, first)), ())
    return _first_fit(
        name, _candidates(lines, list(dialect.header or implied), dialect.encoding), schemas, dialect, first
    )


def among(name: str, headings: list[str], schemas: Sequence[Schema], dialect: Dialect) -> Header:
    """The same for a table that names its own columns. It has no separator."""
    return _first_fit(name, [("", headings, 0)], mapped(schemas, dialect), dialect, None)


def fit(headings: Iterable[str], schemas: Sequence[Schema], dialect: Dialect) -> tuple[int, bool]:
    """The first schema that has all it needs but for the time, and whether that is missing. Less is better."""
    given = list(headings)
    for rank, schema in enumerate(schemas):
        places = _places(given, list(map(plain, given)), schema, dialect)
        if schema.required.keys() <= {*places, "time"}:
            return rank, "time" not in places
    return len(schemas), True


def _first_fit(
    name: str,
    candidates: Iterable[tuple[str, list[str], int]],
    schemas: list[Schema],
    dialect: Dialect,
    first: bytes | None,
) -> Header:
    near = []
    for separator, headings, number in candidates:
        names = [plain(heading) for heading in headings]
        for schema in schemas:
            header = Header(schema, separator, headings, _places(headings, names, schema, dialect), number)
            if not header.missing:
                _check(f"{name}:{number or 1}", header, names, dialect)
                return header
            near.append(header)
    raise _not_found(name, first, near)


def _candidates(lines: list[bytes], given: list[str], encoding: str | None) -> Iterator[tuple[str, list[str], int]]:
    """Each separator and headings that the header may have, and its line: 0 if the headings are given."""
    if given:
        fitting = {mark: sum(len(split(line, mark)) >= len(given) for line in lines) for mark in ";\t|, "}
        yield max(fitting, key=fitting.__getitem__) if any(fitting.values()) else ",", given, 0
        return
    for number, line in enumerate(lines, 1):
        for mark in SEPARATORS:
            if mark.encode() in line and not (mark == " " and re.search(rb"[,;|:]", line)):
                yield mark, [decode(cell, encoding) for cell in split(line, mark)], number


def mapped(schemas: Sequence[Schema], dialect: Dialect) -> list[Schema]:
    """The schemas that have every column that the user names."""
    known = sorted({key for schema in schemas for key in schema.columns})
    for key, heading in dialect.columns.items():
        having = [s for s in schemas if any(plain(key) in column.headings for column in s.columns.values())]
        if not having:
            nearest = get_close_matches(key, known, 1)
            hint = f"did you mean {nearest[0]}?" if nearest and key not in known else f"use {', '.join(known)}"
            raise ConfigError(f"columns: {key} is unknown, in an unknown unit or at odds with the others; {hint}")
        schemas = having if heading else schemas
    return list(schemas)


def _places(headings: list[str], names: list[str], schema: Schema, dialect: Dialect) -> dict[str, Place]:
    places, taken = {}, {plain(heading) for heading in dialect.columns.values()}
    for key, column in schema.columns.items():
        ours = next((name for name in dialect.columns if plain(name) in column.headings), None)
        if ours is None:
            fits = [(column.headings[n], i) for i, n in enumerate(names) if n in column.headings and n not in taken]
            if fits:
                (_, spelling, unit), position = min(fits, key=lambda fit: fit[0][0])
                places[key] = Place(position, spelling, unit)
        elif (theirs := dialect.columns[ours]) and plain(theirs) in names:
            position = headings.index(theirs) if theirs in headings else names.index(plain(theirs))
            _, spelling, unit = column.headings[plain(ours)]
            suffix = plain(re.split(r"[ _(\[]+", theirs)[-1])
            places[key] = Place(position, spelling, unit or (suffix if suffix in column.units else ""))
    return places


def _check(where: str, header: Header, names: list[str], dialect: Dialect) -> None:
    for heading in filter(None, dialect.columns.values()):
        if plain(heading) not in names:
            raise ConfigError(f"{where}: columns names {heading!r}, but the header is {_shown(header)}")
    for place in header.essential:
        heading = header.headings[place.position]
        if header.headings.count(heading) > 1:
            raise ConfigError(f"{where}: two columns are called {heading!r}; rename one")


def _not_found(name: str, first: bytes | None, near: list[Header]) -> ConfigError:
    best = min(near, key=_nearness, default=None)
    if best and (best.places or first is None):
        lacking = " or ".join(best.missing)
        remedy = f'name yours, as in columns = {{ {best.missing[0]} = "My heading" }}'
        return ConfigError(f"{name}:{best.lines or 1}: no {lacking} column among {_shown(best)}; {remedy}")
    if first is None or b"\0" in first or first.startswith(b"<?xml"):
        return NoTable(f"{name}: this is not a CSV, JSON, XLSX or Parquet file; save it as one")
    return NoTable(
        f"{name}: no known heading in its first {MAX_TITLE} lines, which begin {decode(first[:60], None)!r}; "
        "name its headings with columns, or give the missing ones with header"
    )


def _nearness(header: Header) -> tuple[int, ...]:
    return not header.places, len(header.missing), -len(header.places)


def _shown(header: Header) -> str:
    return ", ".join(repr(heading[:30]) for heading in header.headings[:30])
