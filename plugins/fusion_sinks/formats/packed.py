"""msgpack: a map of columns per step, at full precision."""

import msgpack
import numpy as np

from fusion import Tracks
from fusion_sinks.columns import OPTIONAL, Columns, columns_of, take
from fusion_sinks.particulars import KEYS, Spelling, values_of
from fusion_sinks.stream import Encoder, StreamSink, TableEncoder

VERSION = 1  # a key added to the map breaks no reader, and so leaves the version as it is
DATAGRAM_TRACKS = 2  # with their keys, about what one Ethernet frame holds


def _pack(time: float, columns: Columns) -> bytes:
    lists = {key: column.tolist() for key, column in columns.items()}
    for key in OPTIONAL.keys() & columns:
        lists[key] = np.where(np.isnan(columns[key]), np.array(None), columns[key]).tolist()
    if (ships := lists.pop("particulars", None)) is not None:
        lists |= {key: [ship[key] for ship in ships] for key in KEYS}
    return msgpack.packb({"version": VERSION, "time": float(time), **lists}, unicode_errors="replace")


class MsgpackEncoder(TableEncoder):
    def __init__(self) -> None:
        self._spelling = Spelling(values_of)

    def _columns(self, tracks: Tracks) -> Columns:
        released = columns_of(tracks, ()) | {"ended": tracks.ended.astype(np.int64)}
        columns = released | columns_of(tracks, self.added)
        return columns | {"particulars": self._spelling(tracks.particulars)} if "particulars" in columns else columns

    def encode(self, tracks: Tracks) -> bytes:
        return _pack(tracks.time, self._columns(tracks))

    def datagrams(self, tracks: Tracks) -> list[bytes]:
        columns = self._columns(tracks)
        starts = range(0, max(len(tracks), len(tracks.ended), 1), DATAGRAM_TRACKS)
        return [_pack(tracks.time, take(columns, slice(start, start + DATAGRAM_TRACKS))) for start in starts]


class MsgpackSink(StreamSink):
    """A versioned msgpack map of columns per step, with velocity, covariance and the tracks that ended."""

    format = "msgpack"
    extensions = (".msgpack",)
    opening = rb"(?s).{1,3}\xa7version.\xa4time"

    def encoder(self) -> Encoder:
        return MsgpackEncoder()
