"""The records of many blocks, with any field as a column."""

from array import array
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from fusion_asterix.wire.layouts import MISFIT, Layout

HEADER = 3  # octets of a block: its category and length
BATCH = 4096  # blocks that are best decoded at once
_ALPHABET = np.array(list(" ABCDEFGHIJKLMNOPQRSTUVWXYZ" + "?" * 5 + " " + "?" * 15 + "0123456789" + "?" * 6))


@lru_cache(2 * BATCH)  # the framer has mostly split it already
def split(layout: Layout, block: bytes) -> list[array]:
    """Where the items of each record start. Empty unless the records fill the block exactly."""
    records, at, blank = [], HEADER, bytes(4 * len(layout.items))
    with suppress(*MISFIT):
        while at < len(block) and block[at]:
            records.append(array("i", blank))
            at = layout.walk(block, at, records[-1])
        if at == len(block):
            return records
    return []


class Fields:
    """A column is NaN where a record lacks the field, and wholly so if the edition does."""

    def __init__(self, layout: Layout, blocks: Sequence[bytes]) -> None:
        records = [split(layout, block) for block in blocks]
        self.layout = layout
        self.counts = np.array([len(found) for found in records], int)
        """Records in each block; 0 if it does not fit the layout."""
        self.block = np.repeat(np.arange(len(blocks)), self.counts)
        """The block of each record."""
        starts = b"".join(record for found in records for record in found)
        self._starts = np.frombuffer(starts, np.int32).reshape(-1, len(layout.items))
        self._offset = np.cumsum([0, *map(len, blocks)])[self.block]
        self._octets = np.frombuffer(b"".join(blocks), np.uint8)

    def __len__(self) -> int:
        return len(self.block)

    def has(self, item: str) -> np.ndarray:
        number = self.layout.items.get(item)
        return np.zeros(len(self), bool) if number is None else self._starts[:, number] > 0

    def __getitem__(self, path: str) -> np.ndarray:
        """In the standard's unit. The field may have up to 53 bits."""
        column = np.full(len(self), np.nan)
        if (field := self.layout.fields.get(path)) is None:
            return column
        rows = np.flatnonzero(self._starts[:, field.item])
        at = self._offset[rows] + self._starts[rows, field.item]
        for octet in field.extensions:
            extended = self._octets[at + octet] & 1 == 1
            rows, at = rows[extended], at[extended]
        end = field.first_bit + field.bits
        value = np.zeros(len(rows), np.int64)
        for octet in range(field.first_bit // 8, (end + 7) // 8):
            value = value << 8 | self._octets[at + octet]
        value = value >> -end % 8 & (1 << field.bits) - 1
        if field.signed:
            value -= value >> field.bits - 1 << field.bits
        column[rows] = value * field.unit
        return column

    def first(self, *paths: str) -> np.ndarray:
        """Of these fields, the first that each record has."""
        return either(*(self[path] for path in paths))

    def any_set(self, *paths: str) -> np.ndarray:
        return np.any([self[path] > 0 for path in paths], axis=0)

    def lists(self, item: str, codes: Sequence[int]) -> np.ndarray:
        """Whether an item that is a chain of seven-bit codes holds any of these."""
        found, rows = np.zeros(len(self), bool), np.flatnonzero(self.has(item))
        at = self._offset[rows] + self._starts[rows, self.layout.items.get(item, 0)]
        while len(rows):
            octets = self._octets[at]
            found[rows] |= np.isin(octets >> 1, codes)
            rows, at = rows[octets & 1 == 1], at[octets & 1 == 1] + 1
        return found

    def text(self, *paths: str) -> np.ndarray:
        """Eight characters of ICAO's six-bit alphabet, as `str` objects. Empty if any is not in it."""
        codes, which = np.unique(np.nan_to_num(self.first(*paths)).astype(np.int64), return_inverse=True)
        words = ["".join(letters).strip() for letters in _ALPHABET[codes[:, None] >> np.arange(42, -1, -6) & 63]]
        return np.array(["" if "?" in word else word for word in words], object)[which]


def either(*columns: np.ndarray) -> np.ndarray:
    """Row by row, the first that is not NaN."""
    chosen = columns[0]
    for column in columns[1:]:
        chosen = np.where(np.isnan(chosen), column, chosen)
    return chosen
