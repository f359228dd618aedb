"""Columns to lines of text, several times as fast as formatting row by row.

The digits of all rows are worked out together in a matrix of characters. Each number gets the width of its column's
largest, padded with NULs that are then deleted. Text goes in last, through one `%`.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fusion import FusionError
from fusion_sinks.columns import DECIMALS, OPTIONAL, WIDTHS, Columns

POWERS = 10 ** np.arange(19, dtype=np.int64)
BLOCK = 512  # rows at a time, so that the matrix stays in the processor's cache
FEW = 128  # numbers, below which the matrix costs more than it saves
HARMLESS = re.compile(r"[0-9A-Za-z_|. ]*")  # text that no format needs to escape


class Layout(NamedTuple):
    """A line's characters, and where the numbers go among them."""

    line: np.ndarray
    signs: np.ndarray
    """The place of each number's sign."""
    places: np.ndarray
    """The place of each digit; the rest are per digit too."""
    number: np.ndarray
    power: np.ndarray
    least: np.ndarray
    """1 for a digit that is left out when it is a leading zero, else 0."""


class Template:
    """A line in which `$column` stands for a value. `escape` makes text safe, and `unknown` replaces NaN."""

    def __init__(self, pattern: str, escape: Callable[[str], str], unknown: str = "") -> None:
        self._unknown = unknown
        self._escape = lru_cache(maxsize=2**18)(escape)
        self._layout = lru_cache(maxsize=256)(self._lay_out)
        keys = re.findall(r"\$(\w+)", pattern)
        self._texts = [key for key in keys if key not in DECIMALS]
        self._numbers = [key for key in keys if key in DECIMALS]
        self._decimals = [DECIMALS[key] for key in self._numbers for _ in range(WIDTHS.get(key, 1))]
        self._scale = 10.0 ** np.array(self._decimals)[:, None]

        def slots(match: re.Match[str]) -> str:
            return ",".join("\0" * WIDTHS.get(match[1], 1)) if match[1] in DECIMALS else "%s"

        self._literals = re.sub(r"\$(\w+)", slots, pattern.replace("%", "%%")).encode().split(b"\0")
        # For few rows the numbers go in through a `%` of their own, which the text's slots must outlast.
        formats = [f"%.{decimals}f".encode() for decimals in self._decimals]
        pieces = zip(self._literals, [*formats, b""], strict=True)
        self._line = b"".join(literal.replace(b"%", b"%%") + number for literal, number in pieces)

    def render(self, columns: Columns, time: str = "") -> bytes:
        """One line per row, in UTF-8. `time` is that of all, unless it is a column of text."""
        rows = len(columns[self._numbers[0]])
        return b"".join(self._block(columns, slice(start, start + BLOCK), time) for start in range(0, rows, BLOCK))

    def _block(self, columns: Columns, rows: slice, time: str) -> bytes:
        count, stride = len(columns[self._numbers[0]][rows]), len(self._texts)
        values = np.concatenate([columns[key][rows].T for key in self._numbers], axis=None)
        values = values.reshape(-1, count) * self._scale
        if not np.isfinite(values).all():
            raise FusionError(f"a track at {time} has a value that is not a number; please report this fault")
        texts = [time] * (count * stride)
        for index, key in enumerate(self._texts):
            if key in OPTIONAL:
                texts[index::stride] = self._optional(columns[key][rows], OPTIONAL[key])
            elif key in columns:
                cells = columns[key][rows].tolist()
                harmless = key == "time" or HARMLESS.fullmatch("".join(cells))
                texts[index::stride] = cells if harmless else map(self._escape, cells)
        return (self._digits(values).decode() % tuple(texts)).encode(errors="replace")

    def _optional(self, values: np.ndarray, decimals: int) -> list[str]:
        cells = [self._unknown] * len(values)
        known = np.flatnonzero(np.isfinite(values))
        for row, value in zip(known.tolist(), (values[known].round(decimals) + 0.0).tolist(), strict=True):
            cells[row] = f"{value:.{decimals}f}"
        return cells

    def _digits(self, values: np.ndarray) -> bytes:
        if values.size < FEW:
            rounded = np.rint(values) / self._scale + 0.0  # adding zero turns -0 into 0
            return self._line * values.shape[1] % tuple(rounded.ravel("F").tolist())
        whole = np.minimum(np.rint(np.abs(values)), 1e18).astype(np.int64)
        layout = self._layout(tuple(POWERS.searchsorted(whole.max(axis=1), "right").tolist()))
        leading = whole[layout.number] // layout.power
        digits = (leading - leading // 10 * 10).astype(np.uint8) + np.uint8(ord("0"))  # numpy's % is slower
        characters = layout.line.repeat(values.shape[1], axis=1)
        characters[layout.places] = digits * (leading >= layout.least)
        characters[layout.signs] = (values < -0.5) * np.uint8(ord("-"))
        return characters.T.tobytes().translate(None, b"\0")

    def _lay_out(self, lengths: tuple[int, ...]) -> Layout:
        line, signs, digits = bytearray(self._literals[0]), [], []
        for number, (length, decimals) in enumerate(zip(lengths, self._decimals, strict=True)):
            signs.append(len(line))
            line.append(0)
            for exponent in reversed(range(max(length, decimals + 1))):
                if exponent == decimals - 1:
                    line += b"."
                digits.append((len(line), number, 10**exponent, exponent > decimals))
                line.append(0)
            line += self._literals[number + 1]
        places, numbers, power, least = np.array(digits, np.int64).T.copy()
        characters = np.array(line, np.uint8)[:, None]
        return Layout(characters, np.array(signs), places, numbers, power[:, None], least[:, None])
