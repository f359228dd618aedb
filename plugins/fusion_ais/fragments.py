"""VDM and VDO sentences, joined into whole payloads."""

from dataclasses import dataclass, field
from math import isnan

import numpy as np

from fusion import Tally
from fusion.io import Batch
from fusion_ais.lines import COUNT, KIND, NUMBER, PLACED, Lines

MAX_PENDING = 1024  # unfinished messages
MAX_WAIT = 10.0  # seconds from a message's first fragment to its last
MAX_LINES_APART = 1000
INCOMPLETE = "incomplete multi-part message"


@dataclass(frozen=True)
class Payloads(Batch):
    """Armoured payloads as `bytes`, in the order of their last lines."""

    data: np.ndarray
    fill: np.ndarray
    row: np.ndarray
    parts: np.ndarray
    own: np.ndarray
    record: np.ndarray
    """That of its first sentence."""


@dataclass
class _Pending:
    line: int
    record: int
    where: str
    stamp: float
    time: float
    """What it expires by: known roughly even where `stamp` is NaN."""
    parts: list[bytes] = field(default_factory=list)


class Assembler:
    """Holds the unfinished messages of one file or feed, by (tag group, header fields) and then by station."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._pending: dict[tuple[bytes, bytes], dict[bytes, _Pending]] = {}
        self._count = 0

    def payloads(self, lines: Lines, rough_time: np.ndarray) -> Payloads:
        """The messages that end in these lines. `rough_time` is each line's, or NaN."""
        text, rows = lines.text, lines.ais
        mark, star = lines.mark[rows], lines.star[rows]
        *_, (start, stop) = text.fields(mark, star, 6)  # the sixth field is the payload
        count, number, fill = text.digit(mark + COUNT), text.digit(mark + NUMBER), text.digit(star - 1)
        sound = (number >= 1) & (number <= count) & (count <= 9) & (fill >= 0) & (fill <= 5) & (stop < star)
        for comma in (mark + COUNT + 1, mark + NUMBER + 1, star - 2):
            sound &= text.bytes[comma] == ord(",")
        lines.reject("malformed sentence", rows[~sound])

        whole, stamp, record = sound & (count == 1), lines.stamp[rows], lines.record[rows]
        data = np.fromiter(map(text.data.__getitem__, map(slice, start.tolist(), stop.tolist())), object, len(rows))
        split = np.flatnonzero(sound & (count > 1))
        columns = (column[split].tolist() for column in (rows, mark, start, count, number, stamp))
        for at, row, opening, first, total, nth, own_stamp in zip(split.tolist(), *columns, strict=True):
            station, group = lines.sender(row)
            key = (group, text.data[opening + 1 : opening + NUMBER] + text.data[opening + NUMBER + 1 : first])
            line = int(lines.line[row])
            time = own_stamp if group else float(rough_time[row])  # other lines may come between a group's
            if nth == 1:
                self._begin(key, station, _Pending(line, record[at], lines.where(row), own_stamp, time, [data[at]]))
            elif (message := self._continue(key, station, nth, line, time, total)) is None:
                self._tally.reject(INCOMPLETE, lines.where(row))
            else:
                message.parts.append(data[at])
                if nth == total:
                    whole[at], data[at], record[at] = True, b"".join(message.parts), message.record
                    stamp[at] = own_stamp if isnan(message.stamp) else message.stamp
        return Payloads(stamp, data, fill, rows, count, text.starts_with(b"VDO", mark + KIND), record)[whole]

    def close(self) -> None:
        """Count what never ended."""
        for key, stations in list(self._pending.items()):
            for station in list(stations):
                self._abandon(key, station)

    def _begin(self, key: tuple[bytes, bytes], station: bytes, message: _Pending) -> None:
        for other, earlier in list(self._pending.get(key, {}).items()):
            if other == station or _expired(earlier, message.line, message.time):
                self._abandon(key, other)
        if self._count == MAX_PENDING:
            oldest = next(iter(self._pending))
            self._abandon(oldest, next(iter(self._pending[oldest])))
        self._pending.setdefault(key, {})[station] = message
        self._count += 1

    def _continue(
        self, key: tuple[bytes, bytes], station: bytes, nth: int, line: int, time: float, total: int
    ) -> _Pending | None:
        """The message that a later fragment belongs to. It need not name its station unless two could be meant."""
        stations = self._pending.get(key, {})
        if not station and len(stations) == 1:
            (station,) = stations
        message = stations.get(station)
        if message is None:
            return None
        if len(message.parts) != nth - 1 or _expired(message, line, time):
            self._abandon(key, station)
            return None
        return self._remove(key, station) if nth == total else message

    def _abandon(self, key: tuple[bytes, bytes], station: bytes) -> None:
        message = self._remove(key, station)
        self._tally.reject(INCOMPLETE, message.where, len(message.parts))
        if message.parts[0] and message.parts[0][0] in PLACED:
            self._tally.leave_out(INCOMPLETE, message.record, message.time)

    def _remove(self, key: tuple[bytes, bytes], station: bytes) -> _Pending:
        message = self._pending[key].pop(station)
        if not self._pending[key]:
            del self._pending[key]
        self._count -= 1
        return message


def _expired(message: _Pending, line: int, time: float) -> bool:
    return abs(time - message.time) > MAX_WAIT or line - message.line > MAX_LINES_APART
