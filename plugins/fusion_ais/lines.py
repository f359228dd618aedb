r"""The envelope of a line in any dialect: `time \tags\ !sentence*hh,trailing fields`, each part optional."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from fusion import Tally
from fusion.io import MAX_LINE, TOO_LONG, UNSET, Block, wild
from fusion_ais import stamps
from fusion_ais.envelopes import one_a_line
from fusion_ais.text import Text
from fusion_ais.witnesses import Readings, warn_if_apart

KIND, COUNT, NUMBER = 3, 7, 9  # offsets in `!AIVDM,2,1,`: of VDM, the count of fragments, and this one's number
_SHUFFLED = 32  # lines by which a Gatehouse line may be parted from its sentence
_COMPARED = 20  # lines of each block
_TAG_STATION = re.compile(rb"[\\,]s:([^,*\\]*)")
_TAG_GROUP = re.compile(rb"[\\,](?:g:\d+-\d+-|\dG\d:)(\w+)")
_GATEHOUSE_STATION = re.compile(rb"\$PGHP,1,(?:[^,]*,){9}([^,]*)")
_USCG_STATION = re.compile(rb",([rbB][^,]*)")


class Wanted(NamedTuple):
    """The kinds of sentence that a source reads, and what shows that even a damaged one held an observation."""

    kinds: Sequence[bytes]
    observation: re.Pattern[bytes]


PLACED = b"12349BCEK"  # the first characters of the payloads that give a position
AIS = Wanted((b"VDM", b"VDO"), re.compile(rb"VD[MO],\d,1,[^,]*,[^,]*,[%s]" % PLACED))


class Lines:
    """A block's lines as columns. Every line is counted in the tally but those in `ais`, which are still to be read.

    `start`, `mark`, `star` and `stop` are offsets in `text`: of each line, its `!` or `$`, its `*` and its end.
    """

    def __init__(self, block: Block, tally: Tally, zone: tzinfo, wanted: Wanted = AIS) -> None:
        self.block, self.tally, self._observation = block, tally, wanted.observation
        data, rows = one_a_line(block.data)
        self.line = block.first_line + rows
        """Each row's line in its file. The sentences of one line are a row each."""
        self.text = text = Text(data)
        self.stop = stop = text.places(b"\n")[:-1]
        self.start = start = np.r_[0, stop + 1][:-1]
        self.record = tally.read + 1 + np.arange(len(stop))
        tally.read += len(stop)
        bang = text.find(b"!", start, stop)
        self.mark = mark = np.where(bang < stop, bang, text.find(b"$", start, stop))
        self.star = star = text.find(b"*", mark, stop)
        self._tags = text.find(b"\\", start, mark)
        self._open = np.ones(len(stop), bool)
        """The lines that are not counted yet."""

        self._reject(TOO_LONG, stop - start > MAX_LINE)
        self._skip("blank line or comment", self._blank())
        self._reject("not NMEA", self._tags == stop)
        self._reject("bad tag block checksum", self._bad_tags())
        alone = self._open & (mark == stop)
        self._skip("tag block or clock", alone)
        is_ais = np.logical_or.reduce([text.starts_with(kind + b",", mark + KIND) for kind in wanted.kinds])
        is_rmc, is_zda = text.starts_with(b"RMC,", mark + KIND), text.starts_with(b"ZDA,", mark + KIND)
        is_rmc &= text.bytes[mark + 1] != ord("P")  # Garmin's $PGRMC is not a clock
        wraps = text.starts_with(b"$PGHP,1,", mark)
        self._skip("other sentence", ~(is_ais | is_rmc | is_zda | wraps))
        self._reject("no checksum", star + 3 > stop)
        self._reject("bad checksum", text.xor(mark + 1, star) != text.hex_pair(star + 1))

        self.clock = np.full(len(stop), np.nan)
        """What each line says the time is."""
        self._read_stamps(np.flatnonzero(self._open & is_ais | alone), zone)
        unstamped = np.isnan(self.clock)
        for read, chosen in ((stamps.rmc, is_rmc), (stamps.zda, is_zda), (stamps.gatehouse, wraps)):
            if len(rows := np.flatnonzero(self._open & chosen & np.isnan(self.clock))):
                self.clock[rows] = read(text, mark[rows], star[rows])
        self._said = self.clock.copy()
        self._void = self._voids(np.flatnonzero(self._open & is_rmc & unstamped), is_zda & unstamped)
        self._is_gps = (is_rmc | is_zda) & unstamped
        self.clock[self._void] = np.nan
        self._drop_wild_times()
        self._reject("bad clock line", ~is_ais & np.isnan(self.clock) & ~self._void)
        self._wrapper = alone | (self._open & wraps)
        self._skip("tag block or clock", ~is_ais)

        self.ais = np.flatnonzero(self._open)
        self.stamp = self._wrapped_stamps()
        """Each line's own time of reception, from itself or from the lines that introduce it."""
        self._pair(np.flatnonzero(wraps & self._wrapper))
        self._compare_stamps(zone)

    def where(self, row: int) -> str:
        return self.block.where(self.line[row])

    def reject(self, reason: str, rows: np.ndarray) -> None:
        if len(rows):
            self.tally.reject(reason, self.where(rows[0]), len(rows))
        if self.tally.itemised:
            held = [row for row in rows if self._observation.search(self.text.data, self.start[row], self.stop[row])]
            self.tally.leave_out(reason, self.record[held])

    def readings(self) -> Readings:
        """What sentences with no time of their own may go by."""
        mark = self.mark[self.ais]
        begins = (self.text.digit(mark + NUMBER) == 1) | ~self.text.starts_with(b"VD", mark + KIND)
        said = np.isfinite(self.clock) | self._void
        if not (np.isnan(self.stamp[self.ais]) & begins).any():  # a few stamps will time what the next block holds
            said[np.flatnonzero(said & ~self._is_gps)[:-16]] = False
        return Readings(self.block.origin, self.line[said], self._said[said], self._is_gps[said], self._void[said])

    def rough_times(self) -> np.ndarray:
        """The last time that was given, at each line."""
        said = np.isfinite(self.clock)
        carried = self.clock[np.maximum.accumulate(np.where(said, np.arange(len(said)), 0))]
        return np.where(np.isnan(self.stamp), carried, self.stamp)

    def sender(self, row: int) -> tuple[bytes, bytes]:
        """The station that a line came from and its tag group, each empty if it does not say."""
        first = row
        while first > max(row - 3, 0) and self._wrapper[first - 1]:
            first -= 1
        before = self.text.data[self.start[first] : self.mark[row]]
        after = self.text.data[self.star[row] : self.stop[row]]
        station = _TAG_STATION.search(before) or _GATEHOUSE_STATION.search(before) or _USCG_STATION.search(after)
        group = _TAG_GROUP.search(before)
        return station[1] if station else b"", group[1] if group else b""

    def _reject(self, reason: str, chosen: np.ndarray) -> None:
        self.reject(reason, np.flatnonzero(self._open & chosen))
        self._open &= ~chosen

    def _skip(self, reason: str, chosen: np.ndarray) -> None:
        self.tally.skip(reason, int(np.count_nonzero(self._open & chosen)))
        self._open &= ~chosen

    def _blank(self) -> np.ndarray:
        first = self.text.bytes[self.start]
        blank = (first == ord("#")) | (self.start == self.stop)
        for row in np.flatnonzero(~blank & (first <= ord(" ")) & (self._tags == self.stop)):
            blank[row] = self.text.data[self.start[row] : self.stop[row]].isspace()
        return blank

    def _bad_tags(self) -> np.ndarray:
        """Some feeds write no checksum, `*00` for none, leave out its leading zero, or add a group after summing."""
        text, bad = self.text, np.zeros(len(self.stop), bool)
        stars, rows = self._in_tags(b"*")
        high, low = text.hex(stars + 1), text.hex(stars + 2)
        given = np.where(low < 0, high, 16 * high + low)
        opening = text.find_last(b"\\", self.start[rows], stars)
        ungrouped = np.where(text.starts_with(b"g:", opening + 1), text.find(b",", opening, stars), opening)
        right = (given == 0) | (given == text.xor(opening + 1, stars)) | (given == text.xor(ungrouped + 1, stars))
        bad[rows[~right]] = True
        return bad

    def _in_tags(self, char: bytes) -> tuple[np.ndarray, np.ndarray]:
        """The offsets of a character within tag blocks, and their rows."""
        if not (self._tags < self.mark).any():
            return np.empty(0, int), np.empty(0, int)
        places = self.text.places(char)[:-1]
        rows = self.stop.searchsorted(places)
        inside = (self._tags[rows] < places) & (places < self.mark[rows])
        return places[inside], rows[inside]

    def _read_stamps(self, rows: np.ndarray, zone: tzinfo) -> None:
        """A tag block's time is the receiver's, so it comes before what a logger wrote around the line."""
        text, clock = self.text, self.clock
        colons, tagged = self._in_tags(b":")
        wanted = text.starts_with(b",c", colons - 2) | text.starts_with(b"\\c", colons - 2)
        wanted &= np.isin(tagged, rows, kind="table")
        colons, tagged = colons[wanted][::-1], tagged[wanted][::-1]  # so that the first of stacked blocks wins
        end = self.mark[tagged]
        for char in (b"*", b",", b"\\") if len(colons) else ():
            end = text.find(char, colons, end)
        counts = text.number(colons + 1, end)
        clock[tagged] = stamps.epoch(counts)
        if len(led := rows[~(clock[rows] > UNSET) & (self.start[rows] < self._tags[rows])]):
            clock[led] = np.fmax(clock[led], stamps.leading(text, self.start[led], self._tags[led], zone))
        if len(trailed := rows[~(clock[rows] > UNSET) & (self.star[rows] + 3 < self.stop[rows])]):
            clock[trailed] = np.fmax(
                clock[trailed], stamps.trailing(text, self.star[trailed] + 3, self.stop[trailed], zone)
            )
        clock[tagged[np.isnan(clock[tagged]) & (counts < UNSET)]] = 0  # seconds since its computer started

    def _voids(self, rmc: np.ndarray, is_zda: np.ndarray) -> np.ndarray:
        """A ZDA has no status, so it shares that of the RMC with its time."""
        void = self.clock < UNSET
        status, _ = self.text.fields(self.mark[rmc], self.star[rmc], 3)[2]
        void[rmc] |= self.text.bytes[status] == ord("V")
        if void.any():
            void |= is_zda & np.isin(np.floor(self.clock), np.floor(self.clock[void]))
        return void

    def _compare_stamps(self, zone: tzinfo) -> None:
        """A few lines show whether what a logger wrote around them bears out the times that are used."""
        rows = self.ais[np.isfinite(self.stamp[self.ais])][:_COMPARED]
        for read, start, stop in (
            (stamps.leading, self.start[rows], self._tags[rows]),
            (stamps.trailing, self.star[rows] + 3, self.stop[rows]),
        ):
            if (some := start < stop).any():
                other = read(self.text, start[some], stop[some], zone)
                offsets = (self.stamp[rows[some]] - other)[other > UNSET]
                warn_if_apart(offsets, "the others on their lines", self.block.origin, self.tally)

    def _drop_wild_times(self) -> None:
        if len(rows := np.flatnonzero(wild(self.clock))):
            self.clock[rows] = np.nan
            self.tally.note("a time far from its neighbours' was ignored", self.where(rows[0]), len(rows))

    def _wrapped_stamps(self) -> np.ndarray:
        """The time of the last wrapper that has one, if only wrappers and empty lines lie between."""
        index = np.arange(len(self.stop))
        timed = np.maximum.accumulate(np.where(self._wrapper & np.isfinite(self.clock), index, -1))
        ended = np.maximum.accumulate(np.where(self._wrapper | (self.start == self.stop), -1, index))
        wrapped = timed > np.r_[-1, ended[:-1]]
        return np.where(wrapped, self.clock[timed], self.clock)

    def _pair(self, wrappers: np.ndarray) -> None:
        """Some loggers shuffle their lines. A Gatehouse line ends with its sentence's checksum, which finds it."""
        if not len(wrappers):
            return
        keys = np.sort(self.text.hex_pair(self.star[wrappers] - 2) << 32 | wrappers)
        rows = self.ais[self.text.digit(self.mark[self.ais] + COUNT) == 1]
        wanted = self.text.hex_pair(self.star[rows] + 1) << 32 | rows
        before, after = (keys.take(keys.searchsorted(wanted) + k, mode="clip") - wanted for k in (-1, 0))
        offset = np.where(np.abs(before) <= np.abs(after), before, after)
        near = np.abs(offset) <= _SHUFFLED
        self.stamp[rows[near]] = self.clock[(rows + offset)[near]]
