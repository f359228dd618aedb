"""Lines that hold several sentences, or hold them in JSON, as one sentence a line, beside those that introduce it."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from fusion.io import MAX_LINE, Block

_START = re.compile(rb"[!$][A-Z]{2}[A-Z0-9]{2,3},")
_SUMMED = re.compile(rb"[^*]*(?:\*[0-9A-Fa-f]{2})?")
_WRAPPERS = re.compile(rb"(?m)(?:^(?:[^!\n]*\\|[^!\n]*\$PGHP,1,.*)\n){1,3}\Z")
_ESCAPED = re.compile(rb"\\u00([2-7][0-9A-Fa-f])")
_JSON_TIME = re.compile(rb'"(toa|rxuxtime|rxtime|(?:\w+_)?time(?:stamp)?(?:_utc)?)"\s*:\s*"?([^",}]+)', re.I)


def unparted(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same lines, cut so that those which introduce a sentence are in its block."""
    held = Block("", 0, b"")
    for block in blocks:
        first_line, data = block.first_line - held.data.count(b"\n"), held.data + block.data
        wrappers = _WRAPPERS.search(data, max(len(data) - 512, 0))
        cut = wrappers.start() if wrappers else len(data)
        held = Block(block.origin, first_line + data.count(b"\n", 0, cut) if wrappers else 0, data[cut:])
        yield Block(block.origin, first_line, data[:cut])
    if held.data:
        yield held


def one_a_line(data: bytes) -> tuple[bytes, np.ndarray]:
    """The new lines, and the row that each came from."""
    chars = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(chars == ord("\n"))
    rows = ends.searchsorted(np.flatnonzero((chars == ord("!")) | (chars == ord("$")) | (chars == ord("{"))))
    crowded = np.unique(rows[1:][rows[1:] == rows[:-1]])
    counts = np.ones(len(ends), int)
    if len(crowded):
        lines = data.split(b"\n")
        for row in crowded.tolist():
            sentences = _sentences(lines[row])
            lines[row], counts[row] = b"\n".join(sentences), len(sentences)
        data = b"\n".join(lines)
    return data, np.repeat(np.arange(len(ends)), counts)


def _sentences(line: bytes) -> list[bytes]:
    """Each keeps the time that was written with it. One that has none takes the line's."""
    if b"\\u00" in line and re.search(rb'\{\s*"', line):  # Go and Java escape some of a payload's characters
        line = _ESCAPED.sub(lambda found: bytes.fromhex(found[1].decode()), line)
    starts = [found.start() for found in _START.finditer(line)] if len(line) <= MAX_LINE else []
    if not starts or line.startswith(b"#"):
        return [line]
    pieces = [line[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True)]
    sentences = [found[0] for piece in pieces if (found := _SUMMED.match(piece))]
    after = [piece[len(sentence) :] for piece, sentence in zip(pieces, sentences, strict=True)]
    head, tail = line[: starts[0]], after[-1]
    if re.search(rb'\{\s*"', head):
        return [_json_time(line, head) + sentence for sentence in sentences]
    between = [text if re.search(rb"\d", text) else b"" for text in after[:-1]]
    if head.strip() or any(b"\\" in text for text in between):
        return [(own or head) + sentence + tail for own, sentence in zip([head, *between], sentences, strict=True)]
    return [sentence + (own or tail) for own, sentence in zip([*between, tail], sentences, strict=True)]


def _json_time(line: bytes, head: bytes) -> bytes:
    """By its key, as other numbers could pass for a time. AIS-catcher's `rxtime` is UTC.

    Its `toa` is when the first receiver heard a message that has since been passed on.
    """
    times = {key.lower(): value for key, value in _JSON_TIME.findall(line) if len(value) >= 10}
    if b"rxtime" in times:
        times[b"rxtime"] += b"Z" * times[b"rxtime"].isdigit()
    best = [times[key] for key in (b"toa", b"rxuxtime", b"rxtime") if key in times]
    time = [*best, *times.values(), head.partition(b"{")[0]][0]
    return time + b" " if time else b""
