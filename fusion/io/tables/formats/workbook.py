"""Excel workbooks. Each sheet is written out as CSV, a line for each row, so that it is read by the same rules."""

import csv
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from fusion.errors import ConfigError
from fusion.io.blocks import Block

_BLOCK_ROWS = 1 << 13


def sheets(name: str, stream: Any) -> Iterator[Iterator[Block]]:
    """The blocks of lines of each sheet, whose origin is such as `book.xlsx/Sheet1`."""
    import openpyxl

    with _readable(name):
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        yield _blocks(f"{name}/{sheet.title}", _filled(sheet.values))


def _blocks(name: str, rows: Iterator[list[str]]) -> Iterator[Block]:
    line = 1
    while True:
        with _readable(name):
            some = list(islice(rows, _BLOCK_ROWS))
        if not some:
            return
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(some)
        yield Block(name, line, text.getvalue().encode(errors="replace"))
        line += len(some)


def _filled(rows: Iterable[tuple[Any, ...]]) -> Iterator[list[str]]:
    """Rows as text, none shorter than those above it. The empty ones that formatting leaves at the end are dropped."""
    width, empty = 2, 0
    for row in rows:
        cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        if cells:
            yield from ([""] * width for _ in range(empty))
            yield cells + [""] * (width - len(cells))
        empty = 0 if cells else empty + 1


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not needed
            yield
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ConfigError(f"{name}: this workbook is damaged or cut short ({error}); save it again") from None
