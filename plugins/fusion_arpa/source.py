"""The `arpa-nmea` source."""

import math
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import Field

from fusion import LatLon, Scan, Tally
from fusion.io import LineLog, in_time_order
from fusion_ais.sniffing import holds, is_nmea
from fusion_ais.witnesses import GPS_ROLLOVERS
from fusion_arpa.own_ship import OwnShip
from fusion_arpa.scans import Scanner
from fusion_arpa.sensor import Arpa
from fusion_arpa.sentences import heard, recorded
from fusion_arpa.targets import WANTED, Reader, Targets

_TARGET = re.compile(rb"\$[A-Z0-9]{2}T(?:TM|LL), *\d|![A-Z0-9]{2}TTD,")
_MAX_DELAY = 30.0  # seconds from a target's own time to its reception, beyond which the radar's clock is wrong
_LIVE_DELAY = 2.0  # an earlier time could miss its step
_GRACE = 0.3  # seconds for which a live scan waits for more


class ArpaNmea(LineLog, Arpa):
    """A ship's radar targets in NMEA TTM and TLL sentences, with own position and heading from the same stream."""

    position: LatLon | None = Field(None, description="Where it stands, if it is fixed. Default: from the stream.")
    heading: float | None = Field(None, description="Degrees true that relative bearings count from, if it is fixed.")
    talker: str | None = Field(
        None, pattern="^[A-Z0-9]{2}$", description="Whose targets to read, such as `RA`. Default: the first heard."
    )
    gps_rollovers: int | None = GPS_ROLLOVERS

    @classmethod
    def recognise(cls, path: Path) -> dict[str, Any] | None:
        """A scan for each of a replay's steps: two in one would each start the same target."""
        return {"path": path, "scan_period": 10.0} if holds(path, _TARGET) else None

    @classmethod
    def recognise_feed(cls, sample: Path, settings: dict[str, Any]) -> dict[str, Any] | None:
        """A radar says nothing until it has a target."""
        return {} if is_nmea(sample) else None

    def read(self, tally: Tally) -> Iterator[Scan | None]:
        scanner = Scanner(self.scan_period, self.range_std / math.radians(self.bearing_std), tally)
        reader = Reader(
            OwnShip(self.position, self.heading), self.talker, _LIVE_DELAY if self.live else _MAX_DELAY, tally
        )
        if self.live:
            for sentences in heard(self, WANTED, tally):
                if sentences:
                    scanner.add(reader.targets(str(self.url), sentences))
                yield from scanner.scans((tally.arrived or time.time()) - _GRACE)
                yield None
        else:
            for targets in in_time_order(self._recorded(reader, tally), tally):
                scanner.add(targets)
                yield from scanner.scans(targets.time[-1])
        yield from scanner.finish()

    def _recorded(self, reader: Reader, tally: Tally) -> Iterator[Targets]:
        for blocks in self.lines(tally):
            for origin, sentences in recorded(self, blocks, WANTED, tally, self.gps_rollovers):
                yield reader.targets(origin, sentences)
