"""Columns to lines of text, several times as fast as formatting row by row.

The numbers of all rows are spelled together, four characters at a time, by looking them up in tables. They are padded
with NULs, which are then deleted. Text goes in last, through one `%`.
"""

import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from string import ascii_letters, digits

import numpy as np

from fusion import FusionError
from fusion_sinks.columns import DECIMALS, OPTIONAL, WIDTHS, Columns

BLOCK = 1024  # rows at a time, so that they stay in the processor's cache
FEW = 400  # numbers, below which the tables cost more than they save
HARMLESS = (ascii_letters + digits + "_|. ").encode()  # what no format needs to escape
VERBATIM = ("time", "particulars")  # these come ready to be written
BASE = 10_000  # a word holds four digits
GROUPS = float(BASE) ** np.arange(1, 5)
FRACTION, SIGN, UNITS = slice(2), 2, 3  # where `_spelled` puts each


class Template:
    """A line in which `$column` stands for a value.

    `escape` makes text safe. In the `optional` columns, which are given with their decimals, `unknown` replaces NaN.
    """

    def __init__(
        self,
        pattern: str,
        escape: Callable[[str], str],
        unknown: str = "",
        optional: Mapping[str, int] = OPTIONAL,
    ) -> None:
        self._unknown, self._optional = unknown.encode(), optional
        decimals = {**DECIMALS, **optional}
        keys = re.findall(r"\$(\w+)", pattern)
        self._texts = [key for key in keys if key not in decimals]
        self._escape = lru_cache(maxsize=2**18)(escape)
        self._numbers = {key: decimals[key] for key in keys if key in decimals}

        def slots(match: re.Match[str]) -> str:
            return ",".join("\0" * WIDTHS.get(match[1], 1)) if match[1] in decimals else "%s"

        self._literals = re.sub(r"\$(\w+)", slots, pattern.replace("%", "%%")).encode().split(b"\0")
        self._keys = [key for key in self._numbers for _ in range(WIDTHS.get(key, 1))]
        self._scale = 10.0 ** np.array([self._numbers[key] for key in self._keys])[:, None]
        self._required = np.array([key not in optional for key in self._keys])
        shown = (b"\xff" * (self._numbers[key] + 1) for key in self._keys)
        self._shown = np.array([_words(mask.ljust(8, b"\0")) for mask in shown]).T[:, :, None]
        """Masks that keep each number's point and decimals."""
        self._layout = lru_cache(maxsize=256)(self._lay_out)
        # For few rows the numbers go in through a `%` of their own, which the text's slots must outlast.
        formats = [b"\0%%.%df" % self._numbers[key] for key in self._keys]
        pieces = zip(self._literals, [*formats, b""], strict=True)
        self._line = b"".join(literal.replace(b"%", b"%%") + number for literal, number in pieces)

    def render(self, columns: Columns, time: str = "") -> bytes:
        """One line per row, in UTF-8. `time` is that of all, unless it is a column of text."""
        rows = len(columns[self._keys[0]])
        return b"".join(self._block(columns, slice(start, start + BLOCK), time) for start in range(0, rows, BLOCK))

    def _block(self, columns: Columns, rows: slice, time: str) -> bytes:
        count, stride = len(columns[self._keys[0]][rows]), len(self._texts)
        values = np.concatenate([columns[key][rows].T for key in self._numbers], axis=None)
        values = np.rint(values.reshape(-1, count) * self._scale)
        known = np.isfinite(values)
        if not known[self._required].all():
            raise FusionError(f"a track at {time} has a value that is not a number; please report this fault")
        texts = [time] * (count * stride)
        for index, key in enumerate(self._texts):
            if key in columns:
                cells = columns[key][rows].tolist()
                is_safe = key in VERBATIM or not "".join(cells).encode(errors="replace").translate(None, HARMLESS)
                texts[index::stride] = cells if is_safe else map(self._escape, cells)
        lines = self._few(values, known) if values.size < FEW else self._many(values, known)
        return (lines.translate(None, b"\0").decode() % tuple(texts)).encode(errors="replace")

    def _few(self, values: np.ndarray, known: np.ndarray) -> bytes:
        rounded = np.where(known, values, np.nan) / self._scale + 0.0  # adding zero turns -0 into 0
        return (self._line * values.shape[1] % tuple(rounded.ravel("F").tolist())).replace(b"\0nan", self._unknown)

    def _many(self, values: np.ndarray, known: np.ndarray) -> bytes:
        given = known.any(axis=1)
        known, scale = known[given], self._scale[given]
        units = np.where(known, values[given], 0)
        size = np.minimum(np.abs(units), 1e18)
        whole = np.floor(size / scale)
        groups = np.zeros(len(values), np.int64)
        groups[given] = GROUPS.searchsorted(whole.max(axis=1), "right") + 1
        words = _spelled(whole, (size - whole * scale) * (1e7 / scale), units < 0, groups.max(initial=1))
        words[FRACTION] &= self._shown[:, given]
        if not known.all():
            words *= known
            words[UNITS][~known] = _words(self._unknown or b"\0")[0]
        line, places, sources = self._layout(tuple(groups.tolist()), tuple(words[SIGN].any(axis=1).tolist()))
        matrix = np.tile(line, (values.shape[1], 1))
        matrix[:, places] = words.reshape(-1, values.shape[1])[sources].T
        return matrix.tobytes()

    def _lay_out(self, groups: tuple[int, ...], signed: tuple[bool, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A line's words, the places among them of those that spell numbers, and the row of `_spelled` for each.

        `groups` are the words of each number's whole part, or 0 if none is known. The rest may be `signed`.
        """
        line, places, sources = bytearray(self._literals[0]), [], []
        given = iter(enumerate(signed))
        for key, count, following in zip(self._keys, groups, self._literals[1:], strict=True):
            if count:
                column, has_sign = next(given)
                decimals = self._numbers[key]
                line += bytes(-len(line) % 4)
                fraction = [0, 1][: (decimals > 0) + (decimals > 3)]
                for plane in [SIGN] * has_sign + list(range(UNITS + count - 1, SIGN, -1)) + fraction:
                    places.append(len(line) // 4)
                    sources.append(plane * len(signed) + column)
                    line += bytes(4)
            line += following if count else self._unknown + following
        return _words(bytes(line)), np.array(places, int), np.array(sources, int)


def _words(text: bytes) -> np.ndarray:
    return np.frombuffer(text + bytes(-len(text) % 4), np.uint32)


@cache
def _table(form: bytes, count: int) -> np.ndarray:
    return _words(b"".join((form % number).ljust(4, b"\0") for number in range(count)))


@cache
def _leading(zero: bytes) -> np.ndarray:
    """The words for four digits within a number, and then for those at its start, where 0 is spelled `zero`."""
    return np.concatenate([_table(b"%04d", BASE), _words(zero), _table(b"%d", BASE)[1:]])


def _spelled(whole: np.ndarray, fraction: np.ndarray, negative: np.ndarray, groups: int) -> np.ndarray:
    """Words for a point and seven decimals, for the sign, and for each four digits of the whole part from its last."""
    words = np.empty((UNITS + groups, *whole.shape), np.uint32)
    rest, decimals = whole.astype(np.int64), fraction.astype(np.int64)
    first = decimals // BASE
    _table(b".%03d", 1000).take(first, mode="clip", out=words[0])
    _table(b"%04d", BASE).take(decimals - first * BASE, mode="clip", out=words[1])  # numpy's % is slower
    np.multiply(negative, _words(b"-")[0], out=words[SIGN])
    for plane in range(UNITS, UNITS + groups):
        before = rest // BASE
        table = _leading(b"0" if plane == UNITS else b"\0")
        table.take(rest - BASE * (before - (before == 0)), mode="clip", out=words[plane])
        rest = before
    return words
