"""The values in JSON of any layout: one a line, several, or one over many lines. An outermost list is left behind."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from fusion.io.blocks import TOO_LONG, Block
from fusion.io.dates import find_time, zone
from fusion.io.tables.dialect import Dialect
from fusion.tally import Tally

MAX_VALUE = 1 << 28  # bytes of one line or object
_OPENING = re.compile(rb'(?:\s*|[^\n]*\n(?=\s*\{[^\n]*\}\s*\n))(?:(?:\[\s*)*|\d[\d\sTZ:.,/+-]{8,40})\{\s*"')
_REMARK = re.compile(rb"(?://|```).*\n")
_LISTS = re.compile(rb'\s*\[\s*(?:\[\s*["\d]|"[^"\n]*"\s*,)')
_BETWEEN = re.compile(r"(?:[\s,\]\ufeff]|\[(?=\s*[\[\]{]))*+")
_STAMP = re.compile(r"[^\n{]{8,60}(?=\{)")
_DECODER = json.JSONDecoder(strict=False)


def is_json(data: bytes) -> bool:
    """A logger may have put a time before each object, and the first line may be cut, or be a remark."""
    start = remark.end() if (remark := _REMARK.match(data)) else 0
    return bool(_OPENING.match(data, start) or _LISTS.match(data, start))


class Value(NamedTuple):
    line: int
    """Where it begins."""
    content: Any
    """An object or a list; or else, as text, why there is none."""
    stamp: float | None = None
    """The time that a logger wrote before it."""


def values_of(blocks: Iterator[Block], dialect: Dialect, tally: Tally, longest: int = MAX_VALUE) -> Iterator[Value]:
    """After damage, reading goes on at the next line that could begin such a value."""
    text, at, line = "", 0, 0
    while True:
        if at == len(text):
            if (block := next(blocks, None)) is None:
                return
            text, at, line = _decoded(block, dialect, tally), 0, block.first_line
        start = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]  # it matches anywhere
        line, at = line + text.count("\n", at, start), start
        if at == len(text):
            continue
        try:
            stamp, start = _stamp(text, at, dialect)
            if text[start] not in "{[":
                raise ValueError
            content, end = _DECODER.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            unfinished = isinstance(error, json.JSONDecodeError) and error.pos >= len(text) - 1
            if unfinished and (more := _more(blocks, len(text) - at, dialect, tally)):
                text, at = text[at:] + more, 0
                continue
            stamp, end = None, _next_start(text, at)
            content = TOO_LONG if text.index("\n", at) - at > longest else "not JSON"
        yield Value(line, content, stamp)
        line, at = line + text.count("\n", at, end), end


def _stamp(text: str, at: int, dialect: Dialect) -> tuple[float | None, int]:
    """The time before a value, if there is one, and where the value begins."""
    if text[at] == "{" or not (before := _STAMP.match(text, at)):
        return None, at
    time = find_time(before[0], zone(dialect.timezone))
    return (time, before.end()) if time > 0 else (None, at)


def _more(blocks: Iterator[Block], held: int, dialect: Dialect, tally: Tally) -> str:
    """As much again, so that a long value is not parsed from its start too often."""
    texts: list[str] = []
    while held < MAX_VALUE and sum(map(len, texts)) < held and (block := next(blocks, None)):
        texts.append(_decoded(block, dialect, tally))
    return "".join(texts)


def _next_start(text: str, at: int) -> int:
    """The next line; or, after an indented object's opening brace, the next that opens one as far in."""
    end = text.index("\n", at) + 1
    if not text[at:end].strip("{[ \t\n"):
        indent = at - text.rfind("\n", 0, at) - 1
        found = re.compile(rf"(?m)^[ \t]{{0,{indent}}}[\[{{]").search(text, end)
        return found.start() if found else len(text)
    return end


def _decoded(block: Block, dialect: Dialect, tally: Tally) -> str:
    def decoded(line: bytes) -> str:
        try:
            return line.decode()
        except UnicodeDecodeError:
            if not dialect.encoding:
                tally.note("text is not UTF-8 and was read as cp1252; set encoding", block.origin)
            return line.decode(dialect.encoding or "cp1252", "replace")

    try:
        return block.data.decode()
    except UnicodeDecodeError:
        return "\n".join(map(decoded, block.data.split(b"\n")))
