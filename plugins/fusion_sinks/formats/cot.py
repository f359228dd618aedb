"""Cursor-on-Target events, for TAK."""

import os
import time
from collections import namedtuple
from collections.abc import Iterator
from html import escape
from math import isnan

from pydantic import Field

from fusion import Tracks
from fusion_sinks.columns import columns_of, iso_time
from fusion_sinks.formats.rows import CONTROLS
from fusion_sinks.stream import Encoder, StreamSink

UNKNOWN = "9999999.0"
HEIGHT_ERROR = "150.0"  # metres: altitudes are mostly by pressure, and from sea level, not the ellipsoid
Row = namedtuple("Row", "track_id lat lon position_std_m course_deg speed_mps name identity identity_type flags")


def _xml(text: str) -> str:
    return escape(CONTROLS.sub(" ", text))


def _events(tracks: Tracks, prefix: str) -> Iterator[list]:
    """Each track's id, and its event before and after the times."""
    columns = columns_of(tracks)
    heights = tracks.altitude.tolist()
    for airborne, height, *values in zip(
        tracks.airborne, heights, *(columns[key].tolist() for key in Row._fields), strict=True
    ):
        row = Row(*values)
        callsign = row.name or row.identity or f"TRK{row.track_id}"
        remarks = " ".join(filter(None, [row.identity_type, row.identity, row.flags]))
        hae, le = (UNKNOWN, UNKNOWN) if isnan(height) else (f"{height:.1f}", HEIGHT_ERROR)
        start = (
            f'<event version="2.0" uid="{prefix}-{row.track_id}" type="a-u-{"A" if airborne else "S"}"'
            f' how="m-{"p" if "coasting" in row.flags else "f"}"'
        )
        body = (
            f'<point lat="{row.lat:.7f}" lon="{row.lon:.7f}"'
            f' hae="{hae}" ce="{row.position_std_m:.2f}" le="{le}"/>'
            f'<detail><contact callsign="{_xml(callsign)}"/>'
            f'<track course="{row.course_deg:.2f}" speed="{row.speed_mps:.3f}"/>'
            f"<remarks>{_xml(remarks)}</remarks></detail>"
        )
        yield [row.track_id, start, body]


def _deletion(prefix: str, track: int, last_body: str) -> list:
    """ATAK's delete task. It is ignored unless the link has all three attributes."""
    point = last_body.partition("<detail>")[0]
    start = f'<event version="2.0" uid="{prefix}-{track}-end" type="t-x-d-d" how="m-f"'
    link = f'<link uid="{prefix}-{track}" relation="none" type="none"/>'
    return [track, start, f"{point}<detail>{link}<__forcedelete/></detail>"]


class CotSink(StreamSink):
    """A Cursor-on-Target XML event per track per step, one to a line."""

    format = "cot"
    extensions = (".cot",)
    opening = rb'<event version="2.0" uid="[^"]*-\d+" type="a-u-[AS]"'

    uid_prefix: str | None = Field(
        None, description="Starts every `uid`. Default: drawn at random for each run, so that trackers never collide."
    )
    stale: float = Field(60.0, gt=0, le=1e9, description="Seconds beyond `period` for which an event holds.")
    shift_to_now: bool = Field(False, description="Stamp events with the clock, or a replay is stale on arrival.")

    def encoder(self) -> Encoder:
        return CotEncoder(self)


class CotEncoder(Encoder):
    def __init__(self, sink: CotSink) -> None:
        self._sink = sink
        self.memory = {"prefix": sink.uid_prefix or f"fusion-{os.urandom(6).hex()}", "sent": []}

    def encode(self, tracks: Tracks) -> bytes:
        now = time.time() if self._sink.shift_to_now else tracks.time
        prefix = _xml(self.memory["prefix"])
        sent = list(_events(tracks, prefix))
        ended = set(tracks.ended.tolist())
        gone = [[track, start, body] for track, start, body in self.memory["sent"] if track in ended]
        deletions = [_deletion(prefix, track, body) for track, _, body in gone]
        self.memory = self.memory | {"sent": sent}
        lines, holds = [], self._sink.period + self._sink.stale
        # Some clients drop a track whose event is stale. ATAK only greys it, and must be told to delete it.
        for events, life in ((gone, -1.0), (deletions, holds), (sent, holds)):
            times = f'time="{iso_time(now)}" start="{iso_time(now)}" stale="{iso_time(now + life)}"'
            lines += [f"{start} {times}>{body}</event>\n" for _, start, body in events]
        return "".join(lines).encode(errors="replace")
