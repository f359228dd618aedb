"""Bytes into blocks. Nothing marks where a block starts, so after damage the next one that decodes is searched for."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from fusion_asterix.wire.editions import CATEGORIES, first_fitting, fits
from fusion_asterix.wire.fields import HEADER
from fusion_asterix.wire.layouts import Layout

LONGEST = 0xFFFF
_START = re.compile(b"(?s)[%s](?=..[\x80-\xff])" % re.escape(bytes(CATEGORIES)))  # the first item is the sender
_RUN, _RUN_CATEGORIES = 8, 4  # so many blocks in a row of so few categories are no accident


class Frame(NamedTuple):
    offset: int
    """Of its first byte in the stream."""
    data: bytes
    is_block: bool
    """Otherwise it is what lay between blocks."""


class Framer:
    """One stream, or a series of datagrams."""

    def __init__(self) -> None:
        self.found = False
        """Whether it has held any block."""
        self._rest, self._offset = b"", 0
        self._familiar = set(CATEGORIES)
        self._layouts: dict[int, Layout] = {}

    def frames(self, data: bytes, ends: bool) -> Iterator[Frame]:
        """With `ends`, nothing continues this data."""
        data, at = self._rest + data, 0
        while at < len(data):
            end = _end(data, at)
            frames = [(end, True)] if self._is_block(data, at, end) else self._search(data, at, ends)
            if not frames:
                break
            for end, is_block in frames:
                self.found |= is_block
                yield Frame(self._offset + at, data[at:end], is_block)
                at = end
        self._rest = data[at:]
        self._offset = 0 if ends else self._offset + at

    def _is_block(self, data: bytes, at: int, end: int) -> bool:
        if not at + HEADER < end <= len(data) or data[at] not in self._familiar:
            return False
        followed = end == len(data) or data[end] in self._familiar
        if data[at] not in CATEGORIES:
            return followed
        # A block that was cut short may decode with the start of the next.
        return self._decodes(data, at) and (followed or self._next_sure(data, at + 1, end) is None)

    def _decodes(self, data: bytes, at: int) -> bool:
        if not at + HEADER < (end := _end(data, at)) <= len(data):
            return False
        block, usual = data[at:end], self._layouts.get(data[at])
        if usual and fits(usual, block):
            return True
        if found := first_fitting(block):
            self._layouts[data[at]] = found
        return found is not None

    def _next_sure(self, data: bytes, first: int, stop: int) -> int | None:
        starts = (match.start() for match in _START.finditer(data, first, stop + HEADER))
        return next((start for start in starts if self._decodes(data, start)), None)

    def _search(self, data: bytes, at: int, ends: bool) -> list[tuple[int, bool]]:
        """Where each frame up to the next sure block ends, and whether it is a block. Empty to wait for more data."""
        sure = self._next_sure(data, at + 1, len(data))
        limit = len(data) if sure is None else sure
        edges = [at]
        while edges[-1] + HEADER < (end := _end(data, edges[-1])) <= limit:
            edges.append(end)
        categories = {data[edge] for edge in edges[:-1]}
        if edges[-1] == limit or (len(edges) > _RUN and len(categories) <= _RUN_CATEGORIES):
            self._familiar |= categories
            return [(edge, True) for edge in edges[1:]]
        if sure is not None or ends:
            return [(limit, False)]
        return [(limit - LONGEST, False)] if limit - at > 2 * LONGEST else []


def _end(data: bytes, at: int) -> int:
    return at + int.from_bytes(data[at + 1 : at + HEADER])
