"""Text and numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fusion.io.tables.columns import plain

EMPTY, UNREADABLE = math.nan, math.inf
_BLANKS = {"", "-", "na", "nan", "n/a", "#n/a", "null", "none", "\\n", "unknown", "undefined"}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand times more in one country than in the next
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_DEGREES = re.compile(r"([NSEW-]?) ?([\d.]+)(?:[° ] ?(?:([\d.]+)['′ ]? ?(?:([\d.]+)(?:\"|′′|'')?)?)?)? ?([NSEW]?)")
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\0-\x1f\x7f]")


class Text(NamedTuple):
    """A column as its distinct values, so that each is looked at once."""

    values: list[str]
    codes: np.ndarray

    def map(self, convert: Callable[[str], Any] = str, dtype: Any = object) -> np.ndarray:
        return np.array(list(map(convert, self.values)), dtype)[self.codes]


def decode(cell: bytes, encoding: str | None) -> str:
    """UTF-8 where it is valid, with no control characters and no space around it."""
    try:
        text = cell.decode()
    except UnicodeDecodeError:
        text = cell.decode(encoding or "cp1252", "replace")
    if not (text.isascii() and text.isprintable()):
        text = " ".join(_CONTROL.sub(" ", unicodedata.normalize("NFC", text).replace("\ufeff", "")).split())
    return text.strip()


def is_blank(text: str) -> bool:
    return text.lower() in _BLANKS


def is_ambiguous(text: str) -> bool:
    return bool(_EITHER.fullmatch(text))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first of these numbers that leaves no doubt."""
    for cell in cells:
        if not is_ambiguous(cell):
            if found := re.fullmatch(r"[-+−]?[\d ]*([.,])\d+(?:[eE][-+]?\d+)?", cell):
                return found[1]
            if (found := _GROUPED.fullmatch(cell)) and found[2] in ".,":
                return "," if found[2] == "." else "."
    return None


def number(text: str, decimal: str = ".") -> float:
    """The value, `EMPTY` or `UNREADABLE`. `decimal` settles only what could be read both ways."""
    if "_" in text:  # Python would skip it
        return UNREADABLE
    if is_ambiguous(text):
        thousands = "," if decimal == "." else "."
        return float(text.replace(thousands, "").replace(",", "."))
    try:
        return float(text.replace(",", "."))
    except ValueError:
        pass
    if is_blank(text):
        return EMPTY
    if (usual := unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")) != text:
        return number(usual, decimal)
    if found := re.fullmatch(r"\((\d[^()-]*)\)|(\d[^()-]*)-", text):  # as accountants write a negative
        return -number(found[1] or found[2], decimal)
    if found := _GROUPED.fullmatch(text):
        return float(f"{found[1].replace(found[2], '')}.{found[3] or 0}")
    return _degrees(text.replace(",", "."))


def quantity(text: str, decimal: str, units: Mapping[str, float], factor: float) -> float:
    """A number times `factor`, unless the cell has a unit of its own, as in `1.5 km`."""
    value = number(text, decimal)
    if value == UNREADABLE and (found := re.fullmatch(r"(.*\d)(\D+)", text)) and plain(found[2]) in units:
        return number(found[1], decimal) * units[plain(found[2])]
    return value * factor


def _degrees(text: str) -> float:
    """Such as 50°48.5'N."""
    found = _DEGREES.fullmatch(text) if len(text) < 40 else None
    if not found or (found[1] and found[5]) or not ("°" in text or (found[1] + found[5]).isalpha()):
        return UNREADABLE
    try:
        degrees, minutes, seconds = (float(part or 0) for part in found.group(2, 3, 4))
    except ValueError:
        return UNREADABLE
    sign = -1 if found[1] + found[5] in ("S", "W", "-") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if max(minutes, seconds) < 60 else UNREADABLE
