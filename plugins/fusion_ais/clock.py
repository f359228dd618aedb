"""Times for the messages of a file that carry none: that of the last sound clock line, or base-station report."""

from statistics import median_low

import numpy as np

from fusion import Tally
from fusion.io import Block, unrolled
from fusion_ais.messages import Messages
from fusion_ais.witnesses import Readings, Witnesses

MAX_HELD = 100_000  # messages that may wait for a clock
_STALE = 50_000  # lines after which a clock has stopped
_JUMP = 60.0  # seconds; a reading that moves the clock further must be borne out by those that follow
_WITNESSES = 8  # readings that follow
_MANY = 20  # lines between two readings, from which they are spread out
_USUAL_TICK, _LONGEST_TICK = 10.0, 55.0  # seconds between readings


class Clock:
    """Readings by line number. Each is judged once enough different ones have followed it."""

    def __init__(self) -> None:
        self.lines, self.times = np.empty(0, int), np.empty(0)
        self._judged = 0
        self.voids = np.empty(0, int)
        """The lines at which the clock became void."""
        self.corrupt: list[tuple[int, int]] = []
        """The line of each reading that was refused, and how often it was repeated."""
        self._repeats = np.empty(0, int)

    def __bool__(self) -> bool:
        return len(self.times) > 0

    def add(self, lines: np.ndarray, times: np.ndarray, is_clock: np.ndarray | bool = True) -> None:
        """A message's own stamp is a reading too, but no fault if it is refused: the message keeps it."""
        given = np.isfinite(times)
        lines, times = np.r_[self.lines, lines[given]], np.r_[self.times, times[given]]
        repeats = np.r_[self._repeats, (given & is_clock)[given]]
        fresh = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
        self.lines, self.times, self._repeats = lines[fresh], times[fresh], np.add.reduceat(repeats, fresh)

    def judge(self, final: bool) -> float:
        """Drop corrupt readings, and return the line before which times are settled."""
        end = max(len(self.times) - (0 if final else _WITNESSES), self._judged)
        sound = np.ones(len(self.times), bool)
        if end > self._judged and (not self._judged or (np.abs(np.diff(self.times)) > _JUMP).any()):
            times = self.times.tolist()
            now = times[self._judged - 1] if self._judged else _first_sound(times[: _WITNESSES + 1])
            for at in range(self._judged, end):
                if abs(times[at] - now) > _JUMP and _refuted(times[at], now, times[at + 1 : at + 1 + _WITNESSES]):
                    sound[at] = False
                    self.corrupt.append((int(self.lines[at]), int(self._repeats[at])))
                else:
                    now = times[at]
        self._judged = int(sound[:end].sum())
        self._keep(sound)
        if final:
            return np.inf
        return self.lines[self._judged - 1] if self._judged else 0

    def read(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The time at each line, and how long it was until the next reading. Lines before the first take its time.

        Where many lines come between two readings, they are spread evenly.
        """
        at = np.maximum(self.lines.searchsorted(lines, "right") - 1, 0)
        tick = np.clip(np.diff(self.times, append=self.times[-1] + _USUAL_TICK), 0, _LONGEST_TICK)[at]
        since, between = np.maximum(lines - self.lines[at], 0), np.diff(self.lines, append=self.lines[-1])[at]
        passed = np.where((between >= _MANY) & (tick < _LONGEST_TICK), tick * since / np.maximum(between, 1), 0)
        # What was heard while the clock was void has no time, unless sound readings are close on both sides.
        early = lines < self.lines[0]
        first, last = np.where(early, 0, self.lines[at]), np.where(early, self.lines[0], lines)
        voided = self.voids.searchsorted(first) < self.voids.searchsorted(last, "right")
        lost = (since >= _STALE) | (voided & (early | (tick >= _LONGEST_TICK) | (between == 0)))
        return np.where(lost, np.nan, self.times[at] + passed), tick - passed

    def forget_past(self) -> None:
        if self._judged:
            self._keep(slice(self._judged - 1, None))
            self._judged = 1
            self.voids = self.voids[self.voids >= self.lines[0]]

    def _keep(self, rows: slice | np.ndarray) -> None:
        self.lines, self.times, self._repeats = self.lines[rows], self.times[rows], self._repeats[rows]


def _first_sound(times: list[float]) -> float:
    """The first of these readings that is in step with most of them."""
    reach = max(_JUMP, _WITNESSES * median_low(np.abs(np.diff(times)).tolist() or [0]))
    return next(time for time in times if abs(time - median_low(times)) <= reach)


def _refuted(jump: float, now: float, following: list[float]) -> bool:
    """Whether the clock goes back to where it was. With nothing to go by, only a day forwards is believed."""
    if not following:
        return not 0 < jump - now < 86400
    return any(abs(time - now) < abs(time - jump) for time in following)


class Timekeeper:
    """Holds a file's messages until their times are settled. Base stations serve only where nothing else does."""

    def __init__(self, tally: Tally, use_base_stations: bool, rollovers: int | None = None) -> None:
        self._tally, self._use_base_stations = tally, use_base_stations
        self._logged, self._broadcast = Clock(), Clock()
        self._witnesses = Witnesses(tally, rollovers)
        self._held: list[Messages] = []

    def add(self, messages: Messages, readings: Readings, base: tuple[np.ndarray, ...]) -> None:
        """Take a block's messages, and the lines and times of its clock lines and base stations."""
        self._held.append(messages)
        base = base or (np.empty(0, int), np.empty(0))
        origin, lines, times, is_gps, void = self._witnesses.vetted(readings, (messages.line, messages.time), base)
        self._logged.add(lines[~void], times[~void], is_gps[~void])
        self._logged.voids = np.r_[self._logged.voids, lines[void & ~np.r_[False, void][:-1]]]
        if self._use_base_stations and not self._logged:
            self._broadcast.add(base[0], unrolled(base[1], base[1], origin, self._tally))

    def release(self, block: Block, final: bool) -> Messages:
        """The messages that need wait no longer. Those that nothing gives a time keep NaN."""
        held = self._held[0].concatenate(self._held)
        final = final or len(held) > MAX_HELD
        clock = self._logged or self._broadcast
        settled = clock.judge(final) if self._logged or final else 0
        bare = np.isnan(held.time)
        waiting = np.flatnonzero(bare & (held.line >= settled))
        cut = waiting[0] if len(waiting) else len(held)
        ready, self._held = held[:cut], [held[cut:]]
        rows = np.flatnonzero(bare[:cut])
        if clock and len(rows):
            ready.time[rows], ready.tick[rows] = clock.read(ready.line[rows])
            if clock is self._broadcast:
                self._tally.note("no times in the log; base stations' used", block.origin, len(rows))
        for line, count in clock.corrupt:
            self._tally.note("a clock that jumped and came back was ignored", block.where(line), count)
        clock.corrupt.clear()
        clock.forget_past()
        return ready
