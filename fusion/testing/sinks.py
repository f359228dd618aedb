"""The check of a sink, and the tracks that it is given."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from fusion import Associations, Event, Sink, Tracks
from fusion.testing.promises import check_settings, plain, require


def check_sink(sink: Sink, *, contents: Callable[[], Any] | None = None) -> None:
    """Write `sample_tracks` to a sink several times, replacing its output, and resume it from checkpoints.

    `contents` returns what the closed sink holds. The default is the bytes of the file at its `path`, if there is one.
    """
    path = getattr(sink, "path", None)
    look = contents or (lambda: path.read_bytes() if isinstance(path, Path) and path.is_file() else None)
    check_settings(sink)
    before = look()
    sink.prepare()
    require(look() == before, "prepare() must not touch the output")

    steps = sample_tracks()
    position = _write(sink, None, steps[:2], steps[2:])
    whole = look()
    require(plain(steps) == plain(sample_tracks()), "write() must not change the tracks, which other sinks share")
    stopped = _write(sink, position, steps[2:3], [])
    require(whole is None or look() != whole, "open(position) must discard what came after the position")
    _write(sink, stopped, steps[3:], [])
    require(look() == whole, "a resumed output must end up the same as an uninterrupted one")
    sink.open().close()
    require(whole is None or look() != whole, "open() must start afresh")


def sample_tracks() -> list[Tracks]:
    """Six steps in which tracks start, cross the antimeridian and end. Names are hostile, and two steps are empty."""
    names = np.array(["", "=CMD()", "<script>\"A\" & 'B', *$", "ÆRØ\r\n%s\\", ""], object)
    identities = np.array(["", "002320001", "235070762", "4ca123", ""], object)
    identity_types = np.array(["", "mmsi", "mmsi", "icao", ""], object)
    flags = np.array(["", "coasting", "gone_dark|identity_conflict", "", ""], object)
    steps, previous = [], np.zeros(0, np.int64)
    for index, present in enumerate([[], [1, 2], [1, 2, 3], [2, 3, 4], [2, 4], []]):
        ids = np.array(present, np.int64)
        lat, lon = 30.0 * ids - 75 + 1e-4 * index, (359.995 + 1e-3 * (ids + index)) % 360 - 180
        steps.append(
            Tracks(
                time=1_700_000_000 + 2.5 * index,
                track_id=ids,
                lat=lat,
                lon=lon,
                velocity=np.column_stack([3.0 * ids, 4.0 - 2 * ids]),
                covariance=ids[:, None, None] * (np.diag([99.5, 49.5, 1.5, 0.5]) + 0.5),
                existence=1 - 0.01 * ids,
                identity=identities[ids],
                identity_type=identity_types[ids],
                identity_probability=0.99 * (identities[ids] != ""),
                name=names[ids],
                sources=np.full(len(ids), "ais|radar", object),
                flags=flags[ids],
                airborne=ids == 3,
                ended=np.setdiff1d(previous, ids),
                observations={"radar": np.column_stack([lat + 1e-4, lon])},
                events=tuple(_sample_events(index, ids, lat, lon, names)),
                associations=_sample_associations(index, ids, lat, lon, identities),
            )
        )
        previous = ids
    return steps


def _sample_events(index: int, ids: np.ndarray, lat: np.ndarray, lon: np.ndarray, names: np.ndarray) -> Iterable[Event]:
    time = 1_700_000_000 + 2.5 * index
    common: dict[str, Any] = {"id": index + 1, "time": time, "since": time - 60, "sources": "radar"}
    if not len(ids):
        yield Event(kind="source_silent", lat=None, lon=None, evidence="nothing for 60 s", **common)
    else:
        ship = {"lat": float(lat[0]), "lon": float(lon[0]), "track_id": int(ids[0]), "name": names[ids[0]]}
        yield Event(kind="gone_dark", evidence="its reports have stopped", **common, **ship)


def _sample_associations(
    index: int, ids: np.ndarray, lat: np.ndarray, lon: np.ndarray, identities: np.ndarray
) -> Associations:
    """A plot of each track, and then a record that had neither time nor place."""
    count = len(ids) + 1
    return Associations(
        source=np.full(count, "radar", object),
        time=np.append(np.full(len(ids), 1_700_000_000 + 2.5 * index - 1), np.nan),
        record=10 * index + 1 + np.arange(count),
        track_id=np.append(ids, 0),
        identity=identities[np.append(ids, 0)],
        probability=np.append(1 - 0.02 * ids, 1.0),
        reason=np.array([""] * len(ids) + ["no time"], object),
        lat=np.append(lat + 1e-4, np.nan),
        lon=np.append(lon, np.nan),
        covariance=np.append(np.full(len(ids), 100.0), np.nan)[:, None] * [1, 0, 1],
    )


def _write(sink: Sink, position: Any, before: list[Tracks], after: list[Tracks]) -> Any:
    """One run with a checkpoint in it, whose position is returned as a resumed run would get it."""
    writer = sink.open(position)
    try:
        for tracks in before:
            writer.write(tracks)
        reached = writer.checkpoint()
        try:
            reached = msgpack.unpackb(msgpack.packb(reached))
        except (TypeError, ValueError) as error:
            raise AssertionError(f"checkpoint() must return plain msgpack data: {error}") from None
        for tracks in after:
            writer.write(tracks)
        require(all(isinstance(count, int) for count in writer.counts().values()), "counts() must be integers")
    finally:
        writer.close()
    return reached
