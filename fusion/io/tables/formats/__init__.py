"""CSV, JSON, Excel, Parquet and Arrow tables, told apart by content and read by the same rules."""

from collections.abc import Iterator, Sequence
from itertools import chain, dropwhile
from pathlib import Path
from typing import Any

from fusion.errors import ConfigError
from fusion.io import files
from fusion.io.blocks import Block, blocks_of, chunks_of
from fusion.io.magic import refuse_binary
from fusion.io.tables.columns import Schema
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.formats.arrow import open_parquet
from fusion.io.tables.formats.json_table import JsonTable
from fusion.io.tables.formats.json_values import MAX_VALUE, is_json
from fusion.io.tables.formats.workbook import sheets
from fusion.io.tables.header import MAX_TITLE, Header, NoTable, find
from fusion.io.tables.rows import Rows
from fusion.io.tables.table import Table
from fusion.tally import Tally

Opened = tuple[Header | None, Iterator[Rows]]
_TELLING = 1 << 13  # bytes that tell JSON from CSV


def read_table(
    path: Path | list[Path], schemas: Sequence[Schema], tally: Tally, dialect: Dialect | None = None
) -> Iterator[Rows]:
    """The rows of files as they are stored. Each file takes the first schema that its header fits."""
    for name, stream in files.streams(path, tally):
        yield from open_table(name, stream, schemas, dialect or Dialect(), tally)[1]


def open_table(
    name: str, stream: Any, schemas: Sequence[Schema], dialect: Dialect, tally: Tally, live: bool = False
) -> Opened:
    """The header, unless the file is empty, and the rows, which are read only as they are asked for."""
    if stream.peek(4).startswith(b"PAR1"):
        return open_parquet(name, stream, schemas, dialect, tally)
    if stream.peek(4).startswith(b"PK\x03\x04"):
        tables = _sheets(name, stream, schemas, dialect, tally)
        header, rows = next(tables, (None, iter(())))
        return header, chain(rows, chain.from_iterable(rows for _, rows in tables))
    refuse_binary(name, stream)
    chunks, start = chunks_of(stream), b""
    while len(start) < _TELLING and (chunk := next(chunks, None)) is not None:
        start += chunk
    if is_json(start.replace(b"\r", b"\n")):
        return JsonTable(name, schemas, dialect, tally, live).open(blocks_of(name, chain([start], chunks), MAX_VALUE))
    return _open_csv(name, blocks_of(name, chain([start], chunks)), schemas, dialect, tally)


def _open_csv(name: str, blocks: Iterator[Block], schemas: Sequence[Schema], dialect: Dialect, tally: Tally) -> Opened:
    blocks = dropwhile(lambda block: block.data.isspace(), blocks)
    if (first := next(blocks, None)) is None:
        tally.note("empty file", name)
        return None, iter(())
    header = find(first.origin, first.data.split(b"\n", MAX_TITLE + 1), schemas, dialect)
    return header, map(Table(header, dialect, tally).rows, chain([first.without_first(header.lines)], blocks))


def _sheets(name: str, stream: Any, schemas: Sequence[Schema], dialect: Dialect, tally: Tally) -> Iterator[Opened]:
    """Those that hold such a table. A workbook's others are notes and summaries, unless it has none."""
    faults: list[ConfigError] = []
    found = False
    for blocks in sheets(name, stream):
        if (first := next(blocks, None)) is None:
            continue
        try:
            table = _open_csv(name, chain([first], blocks), schemas, dialect, tally)
        except ConfigError as error:
            faults.append(error)
            tally.note("a sheet was not read", str(error))
        else:
            found = True
            yield table
    if faults and not found:
        raise min(faults, key=lambda fault: isinstance(fault, NoTable))
    if not found:
        tally.note("empty file", name)
