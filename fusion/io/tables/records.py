"""A block of lines cut into columns: by pyarrow when it is clean, and else line by line."""

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

from fusion.errors import ConfigError
from fusion.io.blocks import MAX_LINE, TOO_LONG, Block
from fusion.io.tables.cells import decode
from fusion.io.tables.columns import plain
from fusion.io.tables.header import Header, split
from fusion.tally import Tally

MAX_RECORD_LINES = 10  # a quoted cell may hold line breaks
BLANK_ROW = "blank row"


class Kind(Enum):
    """What pyarrow can read a column as."""

    NUMBER = auto()
    TEXT = auto()
    NAIVE_TIME = auto()
    ZONED_TIME = auto()


class Cells(NamedTuple):
    """A column as its distinct cells."""

    values: list[bytes]
    codes: np.ndarray

    @staticmethod
    def of(cells: Iterable[bytes]) -> "Cells":
        seen: dict[bytes, int] = {}
        codes = [seen.setdefault(cell, len(seen)) for cell in cells]
        return Cells(list(seen), np.array(codes, int))


class Instants(NamedTuple):
    """A column of dates with times, as seconds from 1970."""

    seconds: np.ndarray
    local: bool
    """Whether they name no zone."""


class Typed(Protocol):
    """Some rows of a table whose values have types. Its columns go by position."""

    def sample(self, position: int, count: int) -> list[str]: ...

    def cells(self, position: int) -> Cells: ...

    def numbers(self, position: int) -> np.ndarray | Instants | None:
        """None if the column holds anything else."""


Records = tuple[np.ndarray, np.ndarray, dict[str, np.ndarray | Cells | Instants]]
"""Each record's line within the block, from 0; its place among the source's records, from 1; and the columns."""


def at_once(block: Block, header: Header, types: dict[str, Kind], decimal: str, tally: Tally) -> Records | None:
    """None unless every line is one record whose cells are all of the given types. If so, they are counted as read."""
    import pyarrow as pa
    import pyarrow.csv

    arrow = {
        Kind.NUMBER: pa.float64(),
        Kind.TEXT: pa.dictionary(pa.int32(), pa.binary()),
        Kind.NAIVE_TIME: pa.timestamp("ns"),
        Kind.ZONED_TIME: pa.timestamp("ns", "UTC"),
    }
    ends = np.flatnonzero(np.frombuffer(block.data, np.uint8) == ord("\n"))
    if header.separator == " " or np.diff(ends, prepend=-1).max() > MAX_LINE + 1:
        return None
    width = len(header.headings)
    width += block.data[: ends[0]].count(header.separator.encode()) == width  # a separator ends each row
    names = {key: str(place.position) for key, place in header.places.items()}
    wanted = {names[key]: arrow[kind] for key, kind in types.items()}
    if width > len(header.headings):
        wanted[str(width - 1)] = pa.null()  # so that a row with something there is not clean
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block.data),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(block.data) + 1, column_names=[str(n) for n in range(width)]
            ),
            pyarrow.csv.ParseOptions(delimiter=header.separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=wanted, include_columns=list(wanted), null_values=[""], decimal_point=decimal
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != len(ends) or table.column(0).num_chunks != 1:
        return None
    columns = {key: _column(table[name].chunk(0), types[key]) for key, name in names.items()}
    return np.arange(len(ends)), numbered(len(ends), tally), columns


def numbered(count: int, tally: Tally) -> np.ndarray:
    """Count some records as read, and return their places."""
    tally.read += count
    return np.arange(tally.read - count, tally.read) + 1


def _column(array: Any, kind: Kind) -> np.ndarray | Cells | Instants:
    if kind is Kind.TEXT:
        return cells_of(array)
    if kind is Kind.NUMBER:
        return floats_of(array)
    nanoseconds = np.frombuffer(array.buffers()[1], np.int64, len(array))
    return Instants(_or_nan(array, nanoseconds // 1000 / 1e6), local=False)  # whole microseconds are exact as floats


def cells_of(array: Any) -> Cells:
    """An Arrow dictionary, straight from its buffers, since pyarrow's own conversion imports pandas."""
    codes = np.frombuffer(array.indices.buffers()[1] or b"", np.int32, len(array))
    values = array.dictionary.to_pylist()
    return Cells([cell or b"" for cell in values] if array.dictionary.null_count else values, codes)


def floats_of(array: Any) -> np.ndarray:
    """Likewise an array of doubles."""
    return _or_nan(array, np.frombuffer(array.buffers()[1] or b"", float, len(array), 8 * array.offset))


def _or_nan(array: Any, values: np.ndarray) -> np.ndarray:
    if not array.null_count:
        return values
    given = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")[array.offset :]
    return np.where(given[: len(array)], values, np.nan)


def one_by_one(block: Block, header: Header, encoding: str | None, tally: Tally) -> Records:
    """Every record is counted as read, and those that cannot be cut into the columns are left out here."""
    width, needed = len(header.headings), 1 + max(place.position for place in header.essential)
    lines, numbers, records = [], [], []

    def where(line: int) -> str:
        return block.where(block.first_line + line)

    def reject(reason: str, line: int) -> None:
        tally.reject(reason, where(line))
        tally.leave_out(reason, tally.read)

    for line, size, cells in _records(block.data.split(b"\n")[:-1], header):
        if size <= MAX_LINE and len(cells) < 2 and not any(cells):
            continue
        tally.read += 1
        if size > MAX_LINE:
            reject(TOO_LONG, line)
        elif not any(cells):
            tally.skip(BLANK_ROW)
        elif not _has_number(cells[:needed]) and _is_header(where(line), cells, header, encoding):
            tally.skip("header")
        elif any(cells[width:]):
            reject("more cells than headings", line)
        elif len(cells) < needed and any(cells[1:]):
            reject("fewer cells than headings", line)
        else:
            lines.append(line)
            numbers.append(tally.read)
            records.append(cells + [b""] * (width - len(cells)))
    columns = {key: Cells.of(record[at.position] for record in records) for key, at in header.places.items()}
    return np.array(lines, int), np.array(numbers, int), dict(columns)


def _has_number(cells: list[bytes]) -> bool:
    return any(cell[:1].isdigit() for cell in cells)


def _is_header(where: str, cells: list[bytes], header: Header, encoding: str | None) -> bool:
    """Joined files repeat their header. Below one with other columns, rows would be misread, so it is an error."""
    names = [plain(decode(cell, encoding)) for cell in cells]
    ours = {key: plain(header.headings[place.position]) for key, place in header.places.items()}
    if all(place.position < len(names) and names[place.position] == ours[key] for key, place in header.places.items()):
        return True
    required = header.schema.required.items()
    if header.lines and all({ours[key], *column.headings} & set(names) for key, column in required):
        raise ConfigError(f"{where}: this header has other columns, or another order; split the file here")
    return False


def _records(lines: list[bytes], header: Header) -> Iterator[tuple[int, int, list[bytes]]]:
    """Each record's line, size and cells.

    An open quote joins lines only if that makes a whole record, so a stray one costs no more than its line.
    """
    at = 0
    while at < len(lines):
        record, span = lines[at], 1
        cells = split(record[:MAX_LINE], header.separator)
        if record.count(b'"') % 2 and len(record) <= MAX_LINE:
            following = lines[at + 1 : at + MAX_RECORD_LINES]
            closing = next((n for n, line in enumerate(following, 2) if line.count(b'"') % 2), 1)
            joined = b" ".join(lines[at : at + closing])
            whole = split(joined[:MAX_LINE], header.separator)
            widths = [line.count(header.separator.encode()) + 1 for line in (record, lines[at + closing - 1])]
            if len(whole) == len(header.headings) > min(widths):
                record, span, cells = joined, closing, whole
        yield at, len(record), cells
        at += span
