"""Lines that hold several sentences, or hold them in JSON, as one sentence a line."""

import re

import numpy as np

from fusion.io import MAX_LINE

_START = re.compile(rb"[!$][A-Z]{2}[A-Z0-9]{2,3},")
_SUMMED = re.compile(rb"[^*]*(?:\*[0-9A-Fa-f]{2})?")
_JSON_TIME = re.compile(rb'"(rxuxtime|rxtime|(?:\w+_)?time(?:stamp)?(?:_utc)?)"\s*:\s*"?([^",}]+)', re.I)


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
    """By its key, as other numbers could pass for a time. AIS-catcher's `rxtime` is UTC."""
    times = {key.lower(): value for key, value in _JSON_TIME.findall(line) if len(value) >= 10}
    if b"rxtime" in times:
        times[b"rxtime"] += b"Z" * times[b"rxtime"].isdigit()
    time = times.get(b"rxuxtime") or times.get(b"rxtime") or next(iter(times.values()), head.partition(b"{")[0])
    return time + b" " if time else b""
