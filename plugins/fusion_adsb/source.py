"""The `adsb-sbs` source."""

import re
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from fusion import Reports, Tally
from fusion.io import FeedClock, Log, in_time_order, sample, unrolled, wild, zone
from fusion_adsb.sbs import Parser
from fusion_adsb.sky import Sky, leave_out

_MESSAGE = re.compile(rb'(?im)^[ "]*(?:MSG|MLAT)"?([,;\t])[ "]*\d"?\1')
_ZONELESS = "times read as UTC; dump1090 writes local time, so set timezone; for readsb, to UTC"


class AdsbSbs(Log):
    """ADS-B in SBS-1 (BaseStation) lines, from logs or from a receiver's port 30003."""

    identity_type: str = Field("icao", description="The identity space. Sources with the same one share identities.")
    targets: Literal["ships", "aircraft"] = Field("aircraft", description="What reports, which sets how it may move.")
    position_std: float = Field(50.0, gt=0, description="Error of a reported position, metres per axis.")
    velocity_std: float = Field(5.0, gt=0, description="Error of a reported velocity, metres a second per axis.")
    id_count: int = Field(1 << 24, ge=1, description="How many identities there are: the paper's D.")

    @classmethod
    def recognise(cls, path: Path) -> dict[str, Any] | None:
        return {"path": path} if _MESSAGE.search(sample(path)) else None

    def read(self, tally: Tally) -> Iterator[Reports | None]:
        sky = Sky(tally)
        if self.live:
            parser, clock = Parser(tally, zone(self.timezone)), FeedClock(str(self.url), tally)
            for block in next(self.lines(tally)):
                parser.latest = tally.arrived or time.time()
                lines, _ = parser.parse(block)
                yield sky.reports(replace(lines, time=clock.times(lines.time))) or None
            return
        yield from filter(len, map(sky.reports, in_time_order(self._recorded(tally), tally)))
        self.require_times(tally)

    def _recorded(self, tally: Tally) -> Iterator[Reports]:
        for blocks in self.lines(tally):
            parser, lines_before = Parser(tally, zone(self.timezone)), tally.read
            for block in blocks:
                lines, numbers = parser.parse(block)
                lines.time[:] = unrolled(lines.time, lines.time, block.origin, tally)
                bare, far = np.isnan(lines.time), wild(lines.time)
                if not bare.all() and "timezone" not in self.model_fields_set and _ZONELESS not in tally.notes:
                    tally.note(_ZONELESS, block.origin)
                lines.time[bare] = self.paced(lines_before + numbers[bare] - 1)
                for reason, rows in ((self.NO_TIME, np.isnan(lines.time)), ("time far from its neighbours'", far)):
                    if rows.any():
                        tally.reject(reason, block.where(numbers[rows][0]), rows.sum())
                        leave_out(reason, lines, rows, tally)
                yield lines[np.isfinite(lines.time) & ~far]
