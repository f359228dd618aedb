"""The sentences of a log or feed, with times. Dialects and clocks are read as for AIS, so that the two agree."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fusion import Tally
from fusion.io import Batch, Block, FeedClock, LineLog, zone
from fusion_ais.clock import Timekeeper
from fusion_ais.envelopes import unparted
from fusion_ais.lines import Lines, Wanted

NO_TIME = "no time; add RMC or ZDA sentences, or set start and rate"


@dataclass(frozen=True)
class Sentences(Batch):
    line: np.ndarray
    tick: np.ndarray
    """Seconds by which `time` may lag, where it is a clock line's."""
    text: np.ndarray
    """From the `$` or `!` to the `*`."""
    record: np.ndarray


def heard(source: LineLog, wanted: Wanted, tally: Tally) -> Iterator[Sentences | None]:
    """A feed's sentences, and None while it is idle."""
    clock = FeedClock(str(source.url), tally)
    for block in unparted(next(source.lines(tally))):
        if block.data:
            lines = Lines(block, tally, zone(source.timezone), wanted)
            found = _sentences(lines)
            # An RMC's own time is no stamp of reception, and the AIS beside it goes by arrival.
            is_rmc = np.array([text[3:6] == "RMC" for text in found.text], bool)
            yield replace(found, time=clock.times(np.where(is_rmc, np.nan, found.time)))
        else:
            yield None


def recorded(
    source: LineLog, blocks: Iterator[Block], wanted: Wanted, tally: Tally, rollovers: int | None
) -> Iterator[tuple[str, Sentences]]:
    """A file's name and sentences, in the order of its lines. Those that nothing gives a time have NaN."""
    keeper: Any = Timekeeper(tally, use_base_stations=False, rollovers=rollovers)
    lines_before = tally.read

    def released(block: Block, final: bool) -> tuple[str, Sentences]:
        found = keeper.release(block, final)
        bare = np.isnan(found.time)
        found.time[bare] = source.paced(lines_before + found.line[bare] - 1)
        return block.origin, found

    block = None
    for block in unparted(blocks):
        lines = Lines(block, tally, zone(source.timezone), wanted)
        keeper.add(_sentences(lines), lines.readings(), ())
        yield released(block, final=False)
    if block is not None:
        yield released(block, final=True)


def _sentences(lines: Lines) -> Sentences:
    rows = lines.ais
    spans = zip(lines.mark[rows].tolist(), lines.star[rows].tolist(), strict=True)
    text = np.array([lines.text.data[mark:star].decode("latin-1") for mark, star in spans], object)
    return Sentences(lines.stamp[rows], lines.line[rows], np.zeros(len(rows)), text, lines.record[rows])
