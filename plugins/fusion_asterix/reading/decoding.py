"""Blocks into records, each sender's in the edition that it uses."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fusion import Tally
from fusion_asterix.reading.blocks import DAMAGED, Block
from fusion_asterix.reading.categories import records_of
from fusion_asterix.reading.records import NO_RECORDS, Records
from fusion_asterix.wire.editions import fitting, mandatory, newest, sender
from fusion_asterix.wire.fields import Fields
from fusion_asterix.wire.layouts import layout


class Decoder:
    def __init__(self, editions: Mapping[int, str], tally: Tally) -> None:
        """`editions` holds those that the user named, by category. The others are found."""
        self.wrong_edition = ""
        """What to set, once blocks have fitted another edition than the one that was named."""
        self._named, self._tally = editions, tally
        self._found: dict[bytes, str] = {}

    def records(self, blocks: Sequence[Block]) -> tuple[Records, np.ndarray]:
        """The records in the order in which they came, and the block of each."""
        decoded = self._decoded(blocks)
        misfits = {sender(blocks[number].data) for numbers, _, sound in decoded for number in numbers[~sound]}
        others = self._in_other_editions(blocks, misfits)
        refused = {key: self._refusal(key[0], edition) for key, edition in others.items() if key[0] in self._named}
        if found := {key: edition for key, edition in others.items() if key not in refused}:
            self._found |= found
            decoded = self._decoded(blocks)
            for key, edition in found.items():
                self._tally.note(f"CAT{key[0]:03d} found to be in edition {edition}")
        tables, origins = [NO_RECORDS], [np.empty(0, int)]
        for numbers, fields, sound in decoded:
            if refused:
                sound &= [sender(blocks[number].data) not in refused for number in numbers]
            for number in numbers[~sound]:
                self._tally.reject(refused.get(sender(blocks[number].data), DAMAGED), blocks[number].where)
            tables.append(records_of(fields)[sound[fields.block]])
            origins.append(numbers[fields.block[sound[fields.block]]])
        origin = np.concatenate(origins)
        order = np.argsort(origin, kind="stable")
        origin = origin[order]
        counts = np.maximum(np.bincount(origin, minlength=len(blocks)), 1)  # a damaged block is one record
        self._tally.read += int(counts.sum())
        before = np.array([block.read for block in blocks], int) + np.cumsum(counts) - counts
        places = before[origin] + np.arange(len(origin)) - origin.searchsorted(origin) + 1
        return replace(Records.concatenate(tables)[order], record=places), origin

    def _edition(self, key: bytes) -> str:
        return self._named.get(key[0]) or self._found.get(key) or newest(key[0])

    def _decoded(self, blocks: Sequence[Block]) -> list[tuple[np.ndarray, Fields, np.ndarray]]:
        """For each layout: the numbers of its blocks, their fields, and which of the blocks fit it."""
        groups = defaultdict(list)
        for number, block in enumerate(blocks):
            groups[block.data[0], self._edition(sender(block.data))].append(number)
        decoded = []
        for (category, edition), numbers in groups.items():
            fields = Fields(layout(category, edition), [blocks[number].data for number in numbers])
            sound = fields.counts > 0
            for item in mandatory(category):
                sound[fields.block[~fields.has(item)]] = False
            decoded.append((np.array(numbers), fields, sound))
        return decoded

    def _in_other_editions(self, blocks: Sequence[Block], senders: set[bytes]) -> dict[bytes, str]:
        """Those of these senders whose blocks fit another edition better."""
        if not senders:
            return {}
        sent = defaultdict(list)
        for block in blocks:
            sent[sender(block.data)].append(block.data)
        better = {key: fitting(sent[key], self._edition(key), key[0] in self._named) for key in sorted(senders)}
        return {key: edition for key, edition in better.items() if edition}

    def _refusal(self, category: int, edition: str) -> str:
        self.wrong_edition = (
            f"CAT{category:03d} is not in edition {self._named[category]}; "
            f'set editions = {{ {category} = "{edition}" }}, which fits'
        )
        return self.wrong_edition
