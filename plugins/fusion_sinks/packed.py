"""msgpack: a map of columns per step, at full precision."""

import msgpack
import numpy as np

from fusion import Tracks
from fusion_sinks.columns import OPTIONAL, Columns, columns_of, take
from fusion_sinks.stream import Encoder, StreamSink, TableEncoder

VERSION = 1  # a key added to the map breaks no reader, and so leaves the version as it is
DATAGRAM_TRACKS = 3  # with their keys, about what one Ethernet frame holds


def _pack(time: float, columns: Columns) -> bytes:
    lists = {key: column.tolist() for key, column in columns.items()}
    for key in OPTIONAL.keys() & columns:
        lists[key] = np.where(np.isnan(columns[key]), np.array(None), columns[key]).tolist()
    return msgpack.packb({"version": VERSION, "time": float(time), **lists}, unicode_errors="replace")


class MsgpackEncoder(TableEncoder):
    def _columns(self, tracks: Tracks) -> Columns:
        released = columns_of(tracks, ()) | {"ended": tracks.ended.astype(np.int64)}
        return released | columns_of(tracks, self.added)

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

    def encoder(self) -> Encoder:
        return MsgpackEncoder()
