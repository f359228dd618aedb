"""Blocks into the dated records that one source has chosen."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fusion import Tally
from fusion_asterix.reading.blocks import Block
from fusion_asterix.reading.clock import DAY, Calendar, LiveClock, lone, nearest
from fusion_asterix.reading.decoding import Decoder
from fusion_asterix.reading.partial import Joiner
from fusion_asterix.reading.records import Records

_REMEMBERED = 20_000  # at least so many records, to tell copies by


class Choice(NamedTuple):
    """Which records to read. None is any."""

    sac: int | None = None
    sic: int | None = None
    categories: Sequence[int] | None = None

    def has_sender(self, records: Records) -> np.ndarray:
        chosen = np.ones(len(records), bool)
        if self.sac is not None:
            chosen &= records.station // 256 == self.sac
        if self.sic is not None:
            chosen &= records.station % 256 == self.sic
        return chosen

    def has_category(self, records: Records) -> np.ndarray:
        if self.categories is None:
            return np.ones(len(records), bool)
        return np.isin(records.category, self.categories) | records.is_service


class Reader:
    def __init__(
        self, choice: Choice, editions: Mapping[int, str], clock: Calendar | LiveClock | None, tally: Tally
    ) -> None:
        """With no clock, dates are those of the capture."""
        self.decoder = Decoder(editions, tally)
        self.undated = False
        """Whether a record had no date. It is then left in 1970."""
        self._choice, self._clock, self.tally = choice, clock, tally
        self._joiner = Joiner()

    def records(self, blocks: Sequence[Block]) -> Records:
        """Targets and service messages. All but the targets are counted as unused."""
        records, origin = self.decoder.records(blocks)
        timed = records.time <= DAY + 1  # a leap second
        sent = self._choice.has_sender(records)
        chosen = sent & self._choice.has_category(records)
        self.tally.skip("from another SAC/SIC", int((~sent).sum()))
        self.tally.skip("of another category", int((sent & ~chosen).sum()))

        times = np.full(len(records), np.nan)
        dated = timed & chosen if isinstance(self._clock, LiveClock) else timed  # `date` is that of the first of all
        times[dated] = self._dated(records.time[dated], np.array([block.captured for block in blocks])[origin[dated]])
        wild = np.zeros(len(records), bool)
        wild[timed & chosen] = lone(times[timed & chosen])
        records = self._joiner.joined(replace(records, time=times))
        is_target = records.unused == ""
        is_placed = ~(records.is_service | (np.isnan(records.range) & np.isnan(records.lat) & np.isnan(records.x)))
        faults = {
            "no valid time": ~timed,
            "time far from its neighbours'": wild,
            "position out of range": (np.abs(records.lat) > 90) | (np.abs(records.lon) > 180),
            "no position": is_target & (~is_placed | ((records.lat == 0) & (records.lon == 0))),
        }
        for reason, rows in faults.items():
            if len(found := np.flatnonzero(rows & chosen)):
                self.tally.reject(reason, blocks[origin[found[0]]].where, len(found))
                records.leave_out(reason, rows & chosen & is_placed, self.tally)
                chosen &= ~rows
        for reason, count in Counter(records.unused[chosen & ~is_target]).items():
            self.tally.skip(reason, count)
            records.leave_out(reason, (records.unused == reason) & chosen & is_placed, self.tally)
        return records[chosen & (is_target | records.is_service)]

    def _dated(self, of_day: np.ndarray, captured: np.ndarray) -> np.ndarray:
        if self._clock:
            return self._clock.times(of_day)
        known = (captured > 365 * DAY) & (captured < 4e9)  # a recorder with no clock starts in 1970
        self.undated |= not known.all()
        return nearest(of_day, np.where(known, captured, DAY / 2))


class Copies:
    """Networks are doubled for safety, so the same record often comes twice."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._older: set[bytes] = set()
        self._newer: set[bytes] = set()

    def without(self, records: Records) -> Records:
        places = (records.range, records.azimuth, records.lat, records.lon, records.x, records.y)
        keys = np.column_stack([records.time.round(3), records.address, *places])
        copy = np.zeros(len(records), bool)
        for row in np.flatnonzero(~records.is_service).tolist():
            key = keys[row].tobytes()
            copy[row] = key in self._newer or key in self._older
            self._newer.add(key)
            if len(self._newer) > _REMEMBERED:
                self._older, self._newer = self._newer, set()
        self._tally.skip("duplicate", int(copy.sum()))
        records.leave_out("duplicate", copy, self._tally)
        return records[~copy]
