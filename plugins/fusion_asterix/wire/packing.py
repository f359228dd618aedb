"""Columns into records and blocks: the reverse of `fields`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fusion_asterix.wire.fields import HEADER
from fusion_asterix.wire.layouts import Field, Layout

BLOCK_BYTES = 1400  # fits one Ethernet frame
Columns = Mapping[str, np.ndarray]


class _Octets(NamedTuple):
    """A row for each record, as wide as the longest could be."""

    values: np.ndarray
    kept: np.ndarray


def blocks(layout: Layout, columns: Columns) -> list[bytes]:
    """A record for each row. An item is left out where one of its fields is NaN; values are clipped to their range."""
    values, kept = _compound(layout, columns, "")
    per_block = (BLOCK_BYTES - HEADER) // kept.sum(axis=1).max(initial=1)
    parts = (slice(first, first + per_block) for first in range(0, len(values), per_block))
    bodies = (values[rows][kept[rows]].astype(np.uint8).tobytes() for rows in parts)
    return [bytes([layout.category]) + (HEADER + len(body)).to_bytes(2) + body for body in bodies]


def six_bit(text: str) -> float:
    """Eight characters of ICAO's alphabet as a field's value; NaN for none. Any other character becomes a space."""
    plain = "".join(letter if letter.isascii() and letter.isalnum() else " " for letter in text.upper()).strip()
    return sum((ord(letter) & 63) << 42 - 6 * n for n, letter in enumerate(plain[:8].ljust(8))) if plain else np.nan


def _compound(layout: Layout, columns: Columns, path: str) -> _Octets:
    items = {}
    for place, item in enumerate(layout.order[path]):
        if own := {key: column for key, column in columns.items() if f"{key}/".startswith(f"{item}/")}:
            items[place] = _compound(layout, own, item) if item in layout.order else _plain(layout, own, str(item))
    bitmap = np.zeros((len(next(iter(columns.values()))), max(items) // 7 + 1), np.int64)
    for place, octets in items.items():
        bitmap[:, place // 7] |= octets.kept[:, 0] * (0x80 >> place % 7)
    needed = np.cumsum(bitmap[:, ::-1], axis=1)[:, ::-1] > 0
    bitmap[:, :-1] |= needed[:, 1:]
    return _Octets(*map(np.hstack, zip(_Octets(bitmap, needed), *items.values(), strict=True)))


def _plain(layout: Layout, columns: Columns, item: str) -> _Octets:
    """An extensible item is as long as its given fields need."""
    fields = [layout.fields[key] for key in columns]
    size = layout.sizes.get(item) or max(field.first_bit + field.bits for field in fields) // 8 + 1
    given = np.all([~np.isnan(column) for column in columns.values()], axis=0)
    values = np.zeros((len(given), size), np.int64)
    for field, column in zip(fields, columns.values(), strict=True):
        end = field.first_bit + field.bits
        number = _number(field, column) << -end % 8
        for octet in reversed(range(field.first_bit // 8, (end + 7) // 8)):
            values[:, octet] |= number & 0xFF
            number >>= 8
        values[:, list(field.extensions)] |= 1
    return _Octets(values, np.repeat(given[:, None], size, axis=1))


def _number(field: Field, column: np.ndarray) -> np.ndarray:
    count = 1 << field.bits
    lowest = -count // 2 if field.signed else 0
    return np.clip(np.rint(np.nan_to_num(column / field.unit)), lowest, lowest + count - 1).astype(np.int64) % count
