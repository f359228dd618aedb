"""Tracks as ASTERIX CAT062, for the displays of air traffic and coastal surveillance."""

from contextlib import suppress

import numpy as np
from pydantic import Field

from fusion import Tracks
from fusion_asterix.reading.categories import FLIGHT_LEVEL
from fusion_asterix.reading.clock import DAY
from fusion_asterix.wire.layouts import layout
from fusion_asterix.wire.packing import blocks, six_bit
from fusion_sinks.stream import Encoder, StreamSink

EDITION = "1.19"
NUMBERS = 1 << 16
_TICKS = 128  # of the time of day, in a second


class AsterixSink(StreamSink):
    """ASTERIX CAT062, edition 1.19: a record per track per step, and a last one when it ends."""

    format = "asterix"
    extensions = (".ast", ".asterix")
    opening = rb"\x3e"  # the category, 62

    sac: int = Field(0, ge=0, le=255, description="The system area code that it sends under.")
    sic: int = Field(1, ge=0, le=255, description="The system identification code that it sends under.")

    def encoder(self) -> Encoder:
        return TrackEncoder(self)


class TrackEncoder(Encoder):
    def __init__(self, sink: AsterixSink) -> None:
        self._sink, self._layout, self._omitted = sink, layout(62, EDITION), 0
        self.memory = []  # the id, number, latitude and longitude of each track that was sent and has not ended

    def encode(self, tracks: Tracks) -> bytes:
        return b"".join(self.datagrams(tracks))

    def datagrams(self, tracks: Tracks) -> list[bytes]:
        known = {track: rest for track, *rest in self.memory}
        ids = tracks.track_id.tolist()
        numbers = _numbered(ids, {track: number for track, (number, *_) in known.items()})
        sent = numbers >= 0
        self._omitted += int((~sent).sum())
        first = np.array([track not in known for track in ids], bool)
        updates = _updates(tracks) | {"040": numbers, "080/TSB": first}
        updates = {key: column[sent] for key, column in updates.items()}

        number, lat, lon = np.reshape(
            [known.pop(track) for track in tracks.ended.tolist() if track in known], (-1, 3)
        ).T
        ends = {"040": number, "105/LAT": lat, "105/LON": lon, "080/TSE": np.ones(len(number))}
        latest = zip(*(updates[key].tolist() for key in ("040", "105/LAT", "105/LON")), strict=True)
        known.update(zip(tracks.track_id[sent].tolist(), map(list, latest), strict=True))
        self.memory = [[track, *rest] for track, rest in known.items()]
        return self._blocks(ends, tracks.time) + self._blocks(updates, tracks.time)

    def counts(self) -> dict[str, int]:
        return {"omitted": self._omitted}

    def _blocks(self, columns: dict[str, np.ndarray], time: float) -> list[bytes]:
        of_day = round(time * _TICKS) / _TICKS % DAY
        common = {"010/SAC": self._sink.sac, "010/SIC": self._sink.sic, "070": of_day}
        count = len(columns["040"])
        return (
            blocks(self._layout, columns | {key: np.full(count, value) for key, value in common.items()})
            if count
            else []
        )


def _numbered(ids: list[int], numbers: dict[int, int]) -> np.ndarray:
    """A new track's number is its id's lowest 16 bits, or the next that is free; -1 if none is."""
    taken = set(numbers.values())
    for track in ids:
        if track not in numbers and len(taken) < NUMBERS:
            number = track % NUMBERS
            while number in taken:
                number = (number + 1) % NUMBERS
            numbers[track] = number
            taken.add(number)
    return np.array([numbers.get(track, -1) for track in ids], int)


def _updates(tracks: Tracks) -> dict[str, np.ndarray]:
    names = np.array([six_bit(name) for name in tracks.name], float)
    addresses = np.array(list(map(_address, tracks.identity_type, tracks.identity)), float)
    return {
        "105/LAT": tracks.lat,
        "105/LON": tracks.lon,
        "185/VX": tracks.velocity[:, 0],
        "185/VY": tracks.velocity[:, 1],
        "380/ADR": addresses,
        "380/ID": names,
        "080/MON": np.array([bool(sources) and "|" not in sources for sources in tracks.sources], bool),
        "080/CST": np.array(["coasting" in flags for flags in tracks.flags], bool),
        "080/SFC": ~tracks.airborne,
        "136": tracks.altitude / FLIGHT_LEVEL,
        "500/APC/X": np.sqrt(tracks.covariance[:, 0, 0]),
        "500/APC/Y": np.sqrt(tracks.covariance[:, 1, 1]),
    }


def _address(identity_type: str, identity: str) -> float:
    with suppress(ValueError):
        if identity_type == "icao" and 0 <= (address := int(identity, 16)) < 1 << 24:
            return address
    return np.nan
