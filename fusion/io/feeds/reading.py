"""A feed as a source reads it: in batches of datagrams or of lines."""

import re
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from contextvars import ContextVar
from itertools import groupby

from fusion.io.blocks import MAX_LINE, TOO_LONG
from fusion.io.feeds.heard import POLL, Datagram, End, Heard, Note, Stale
from fusion.io.feeds.taps import tapped
from fusion.tally import Tally

CUT = "line cut by a lost connection"
STALE = "waited while the process was paused, so its time of arrival is not known"
_IDLE = 180.0  # seconds of a recording's silence through which its sources are told the time
_REST_WAIT = 1.0  # seconds for which the start of a line waits for the datagram with its rest
_BRIDGE_HEADER = b"UdPbC\0"  # IEC 61162-450 puts it before each datagram's sentences
# Many senders end a datagram's last line with nothing, so only one that is plainly unfinished is continued.
_UNFINISHED = re.compile(
    rb"""(?:^|\\)[!$][A-Z]{0,5}\Z       # NMEA, within its name
    | [!$][A-Z]{5},[^*]*(?:\*.?)?\Z     # or before the end of its checksum
    | ^\\[^!$]*\Z                       # or in its tag block
    | ^M(?:SG?)?\Z | ^MSG(?:,[^,]*){1,20}\Z  # SBS-1, short of its 22 fields""",
    re.VERBOSE,
)
_STARTS_ANEW = re.compile(rb'[!$][A-Z]{5},|\\[a-z0-9]\w*:|MSG,|\{"')

Sent = tuple[Datagram, object]
"""With its sender."""
Moment = tuple[float, list[Heard]]

playing: ContextVar[Callable[[str], Iterator[Heard]] | None] = ContextVar("playing", default=None)
"""While it is set, it gives a recording of the feed at a URL, which is read in that feed's place."""


def datagrams(url: str, tally: Tally, idle_timeout: float = 60) -> Iterator[list[Datagram]]:
    """Yield, about ten times a second, what has arrived. Only standard input ever ends."""
    with closing(_batches(url, tally, idle_timeout, in_lines=False)) as batches:
        for batch in batches:
            yield [datagram for datagram, _ in batch]


def lines(url: str, tally: Tally, idle_timeout: float = 60) -> Iterator[list[bytes]]:
    """The same as lines, without their endings.

    Blank lines are dropped. Over-long and cut lines are counted here as read and rejected; the caller counts the rest.
    """
    joiner = Joiner(url, tally)
    with closing(_batches(url, tally, idle_timeout, in_lines=True)) as batches:
        for batch in batches:
            found = [line for datagram, sender in batch for line in joiner.add(datagram, sender)] + joiner.overdue()
            kept = [line for line in found if len(line) <= MAX_LINE]
            tally.read += len(found) - len(kept)
            tally.reject(TOO_LONG, url, len(found) - len(kept))
            yield [line for line in kept if line.strip()]


def _batches(url: str, tally: Tally, idle_timeout: float, in_lines: bool) -> Generator[list[Sent], None, None]:
    """What came in each `POLL` of the clock is a batch, so that a backlog or a recording gives the same ones."""
    play = playing.get()
    with closing(_played(play(url)) if play else _received(url, idle_timeout)) as moments:
        for tally.arrived, moment in moments:
            for what in (heard.what for heard in moment):
                if isinstance(what, Note):
                    tally.note(*what)
                elif isinstance(what, Stale) and in_lines:
                    tally.read += what.data.count(b"\n")
                    tally.reject(STALE, url, what.data.count(b"\n"))
                elif isinstance(what, Stale):
                    tally.note(f"bytes of input that {STALE}", url, len(what.data))
            yield [(heard.what, heard.sender) for heard in moment if isinstance(heard.what, Datagram)]
            if end := next((heard.what for heard in moment if isinstance(heard.what, End)), None):
                if end.error:
                    raise end.error
                return


def _tick(heard: Heard) -> int:
    return int(heard.time // POLL)


def _received(url: str, idle_timeout: float) -> Generator[Moment, None, None]:
    waiting: list[Heard] = []
    with tapped(url, idle_timeout) as tap, closing(tap.read(is_awaited=tap.users == 1)) as arrivals:
        for arrived in arrivals:
            now = int(time.time() // POLL)
            moments = [list(group) for _, group in groupby(waiting + arrived, _tick)]
            waiting = moments.pop() if moments and _tick(moments[-1][0]) == now else []
            yield from [(moment[-1].time, moment) for moment in moments] or [(now * POLL, [])]


def _played(recording: Iterator[Heard]) -> Generator[Moment, None, None]:
    last = 0
    for tick, group in groupby(recording, _tick):
        idle = range(last + 2, min(tick + 1, last + round(_IDLE / POLL))) if last else range(0)
        yield from ((quiet * POLL, []) for quiet in idle)
        moment, last = list(group), tick
        yield moment[-1].time, moment


class Joiner:
    """Whole lines from the pieces of a stream, or from datagrams that a gateway cut anywhere."""

    def __init__(self, url: str, tally: Tally) -> None:
        self._url, self._tally = url, tally
        self._rest = b""
        self._unfinished: dict[object, tuple[bytes, float]] = {}
        """By sender, the start of a line and when it came."""

    def add(self, datagram: Datagram, sender: object) -> list[bytes]:
        if not datagram.ends:
            whole, self._rest = _split(self._rest + datagram.data)
            return whole
        if datagram.data:
            return self._continued(datagram.data.removeprefix(_BRIDGE_HEADER), sender)
        if self._rest.strip():
            self._tally.read += 1
            self._tally.reject(TOO_LONG if len(self._rest) > MAX_LINE else CUT, self._url)
        self._rest = b""
        return []

    def overdue(self) -> list[bytes]:
        """The starts whose rest never came."""
        due = (self._tally.arrived or 0) - _REST_WAIT
        return [self._unfinished.pop(key)[0] for key, (_, came) in list(self._unfinished.items()) if came < due]

    def _continued(self, data: bytes, sender: object) -> list[bytes]:
        start, _ = self._unfinished.pop(sender, (b"", 0))
        in_tags = start.startswith(b"\\") and start.endswith(b"\\")
        in_object = start.startswith(b"{") and start.rstrip().endswith((b":", b",", b"[", b'"'))
        abandoned = _STARTS_ANEW.match(data) and not (in_tags or in_object)
        whole, rest = _split(start + b"\n" + data if abandoned else start + data)
        is_open_json = rest.startswith(b"{") and rest.count(b"{") > rest.count(b"}")
        if len(rest) <= MAX_LINE and (is_open_json or _UNFINISHED.search(rest)):
            self._unfinished[sender] = rest, self._tally.arrived or 0
            return whole
        return [*whole, rest]


def _split(data: bytes) -> tuple[list[bytes], bytes]:
    """The whole lines, and enough of what follows to see whether it is too long."""
    whole, _, rest = data.replace(b"\r", b"\n").rpartition(b"\n")
    return whole.splitlines(), rest[: MAX_LINE + 1]
