"""The `ais-nmea` source."""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from fusion import Reports, Source, Tally
from fusion.io import Block, FeedClock, Log, by_time, in_time_order, zone
from fusion_ais.clock import Timekeeper
from fusion_ais.envelopes import unparted
from fusion_ais.fleet import MAX_DELAY, Fleet
from fusion_ais.fragments import Assembler
from fusion_ais.lines import Lines
from fusion_ais.messages import NO_SECOND, Messages, decode
from fusion_ais.sniffing import holds, is_nmea
from fusion_ais.witnesses import GPS_ROLLOVERS, VOID

_SENTENCE = re.compile(rb"[!$][A-Z0-9]{2}VD[MO],\d")
_LIVE_DELAY = 4.0  # seconds; an earlier fix time could miss its step


class AisNmea(Log):
    """AIS in NMEA 0183 sentences, from logs in any common dialect or from a live feed."""

    identity_type: str = Field("mmsi", description="The identity space. Sources with the same one share identities.")
    own_mmsi: int | list[int] = Field([], description="Ships that are no targets, besides those in VDO sentences.")
    gps_rollovers: int | None = GPS_ROLLOVERS
    antenna_offset: bool = Field(True, description="Move positions from the antenna to the middle of the hull.")

    @classmethod
    def recognise(cls, path: Path) -> dict[str, Any] | None:
        return {"path": path} if holds(path, _SENTENCE) else None

    @classmethod
    def recognise_feed(cls, sample: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        """A line of instruments may carry AIS later."""
        return {} if is_nmea(sample) else super().recognise_feed(sample, settings)

    def parts(self) -> Sequence[Source]:
        """A hull's dimensions, and a count of lines, carry over from one file to the next."""
        return [self] if self.antenna_offset or self.start is not None else self.each_file()

    def read(self, tally: Tally) -> Iterator[Reports | None]:
        own = set(self.own_mmsi) if isinstance(self.own_mmsi, list) else {self.own_mmsi}
        fleet = Fleet(tally, own, self.position_std, self.antenna_offset, _LIVE_DELAY if self.live else MAX_DELAY)
        if self.live:
            yield from self._heard(tally, own, fleet)
            return
        held: list[Reports] = []  # those that a later message's fix could still come before
        for messages in in_time_order(self._recorded(tally, own), tally):
            reports = by_time(Reports.concatenate([*held, fleet.reports(messages)]))
            cut = reports.time.searchsorted(messages.time[-1] - MAX_DELAY)
            held = [reports[cut:]]
            if cut:
                yield reports[:cut]
        yield from filter(len, held)
        self.require_times(tally, "its clock was void or not set" if VOID in tally.notes else "")

    def _heard(self, tally: Tally, own: set[int], fleet: Fleet) -> Iterator[Reports | None]:
        assembler, clock = Assembler(tally), FeedClock(str(self.url), tally)
        for block in unparted(next(self.lines(tally))):
            if not block.data:
                yield None
                continue
            lines = Lines(block, tally, zone(self.timezone))
            messages, _ = decode(
                assembler.payloads(lines, np.full(len(lines.stop), tally.arrived or time.time())), lines, own
            )
            yield fleet.reports(replace(messages, time=clock.times(messages.time))) or None

    def _recorded(self, tally: Tally, own: set[int]) -> Iterator[Messages]:
        """Every file's messages, with their times of reception."""
        for blocks in self.lines(tally):
            assembler, keeper = Assembler(tally), Timekeeper(tally, self.start is None, self.gps_rollovers)
            block, lines_before = None, tally.read
            for block in unparted(blocks):
                lines = Lines(block, tally, zone(self.timezone))
                messages, base = decode(assembler.payloads(lines, lines.rough_times()), lines, own)
                keeper.add(messages, lines.readings(), base)
                yield self._timed(keeper.release(block, final=False), block, lines_before, tally)
            assembler.close()
            if block is not None:
                yield self._timed(keeper.release(block, final=True), block, lines_before, tally)

    def _timed(self, messages: Messages, block: Block, lines_before: int, tally: Tally) -> Messages:
        """Where the log gave no time, that of `start` and `rate`, which says nothing of a fix's second."""
        bare = np.isnan(messages.time)
        if bare.any() and self.start is None:
            tally.reject(self.NO_TIME, block.where(messages.line[bare][0]), int(messages.parts[bare].sum()))
            tally.leave_out(self.NO_TIME, messages.record[bare & messages.is_fix])
            return messages[~bare]
        messages.time[bare] = self.paced(lines_before + messages.line[bare] - 1)
        messages.second[bare] = NO_SECOND
        return messages
