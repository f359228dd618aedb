"""CSV, JSON Lines, Parquet and Arrow tables, told apart by content and read by the same rules."""

from collections.abc import Iterator, Sequence
from itertools import chain, dropwhile
from pathlib import Path
from typing import Any

from fusion.io import files
from fusion.io.blocks import read_blocks
from fusion.io.magic import refuse_binary
from fusion.io.tables.columns import Schema
from fusion.io.tables.dialect import Dialect
from fusion.io.tables.formats.arrow import open_parquet
from fusion.io.tables.formats.json_lines import JsonLines, is_json
from fusion.io.tables.header import MAX_TITLE, Header, find
from fusion.io.tables.rows import Rows
from fusion.io.tables.table import Table
from fusion.tally import Tally


def read_table(
    path: Path | list[Path], schemas: Sequence[Schema], tally: Tally, dialect: Dialect | None = None
) -> Iterator[Rows]:
    """The rows of files as they are stored. Each file takes the first schema that its header fits."""
    for name, stream in files.streams(path, tally):
        yield from open_table(name, stream, schemas, dialect or Dialect(), tally)[1]


def open_table(
    name: str, stream: Any, schemas: Sequence[Schema], dialect: Dialect, tally: Tally, live: bool = False
) -> tuple[Header | None, Iterator[Rows]]:
    """The header, unless the file is empty, and the rows, which are read only as they are asked for."""
    if stream.peek(4).startswith(b"PAR1"):
        return open_parquet(name, stream, schemas, dialect, tally)
    refuse_binary(name, stream)
    blocks = dropwhile(lambda block: block.data.isspace(), read_blocks(name, stream))
    if (first := next(blocks, None)) is None:
        tally.note("empty file", name)
        return None, iter(())
    if is_json(first.data):
        return JsonLines(name, schemas, dialect, tally, live).open(first, blocks)
    header = find(name, first.data.split(b"\n", MAX_TITLE + 1), schemas, dialect)
    return header, map(Table(header, dialect, tally).rows, chain([first.without_first(header.lines)], blocks))
