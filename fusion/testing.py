"""Contract checks for plugin authors to call from their own tests. A broken promise raises `AssertionError`."""

import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from itertools import islice
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from fusion import Event, ReportingSystem, Reports, Scan, Sensor, Settings, Sink, Source, Tally, Tracks

__all__ = ["check_sink", "check_source", "sample_tracks"]

_LONGEST_SILENCE = 3.0  # a live source promises one second; the rest is for a busy machine


def check_source(source: Source, *, batches: int = 1000, seconds: float = 2.0) -> None:
    """Check a source's model and its first `batches`. A live source has `seconds` for them, so feed it meanwhile."""
    _check_settings(source)
    model = source.prepare()
    _require(isinstance(model, Sensor | ReportingSystem), "prepare() must return a Sensor or a ReportingSystem")
    _check_settings(model)
    if isinstance(model, Sensor):
        _check_sensor(model)
    tally = Tally()
    seen = list(islice(_heard(source.read(tally), seconds) if source.live else source.read(tally), batches))
    kind = Scan if isinstance(model, Sensor) else Reports
    for batch in seen:
        _require(isinstance(batch, kind), f"read() must yield {kind.__name__}, not {type(batch).__name__}")
        if isinstance(batch, Reports):
            _check_reports(batch)
        elif isinstance(batch, Scan) and isinstance(model, Sensor):
            _check_scan(batch, model)
    _require(any(seen), "read() gave no observation; check the source on input that has some")
    _require(tally.read > 0 and tally.used >= 0, "read() must add every record to tally.read, the rejected too")
    if not source.live:
        times = np.hstack([batch.time for batch in seen if batch is not None])
        _require((np.diff(times) >= 0).all(), "a recording must be yielded in time order")
        again = islice(source.read(Tally()), batches)
        _require(_plain(seen) == _plain(again), "a recording must read the same every time")


def check_sink(sink: Sink, *, contents: Callable[[], Any] | None = None) -> None:
    """Write `sample_tracks` to a sink several times, replacing its output, and resume it from checkpoints.

    `contents` returns what the closed sink holds. The default is the bytes of the file at its `path`, if there is one.
    """
    path = getattr(sink, "path", None)
    look = contents or (lambda: path.read_bytes() if isinstance(path, Path) and path.is_file() else None)
    _check_settings(sink)
    before = look()
    sink.prepare()
    _require(look() == before, "prepare() must not touch the output")

    steps = sample_tracks()
    position = _write(sink, None, steps[:2], steps[2:])
    whole = look()
    _require(_plain(steps) == _plain(sample_tracks()), "write() must not change the tracks, which other sinks share")
    stopped = _write(sink, position, steps[2:3], [])
    _require(whole is None or look() != whole, "open(position) must discard what came after the position")
    _write(sink, stopped, steps[3:], [])
    _require(look() == whole, "a resumed output must end up the same as an uninterrupted one")
    sink.open().close()
    _require(whole is None or look() != whole, "open() must start afresh")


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


def _require(kept: Any, promise: str) -> None:
    if not kept:
        raise AssertionError(promise)


def _plain(records: Iterable[Any]) -> list[Any]:
    """Dataclasses of arrays in a form that `==` compares, NaN included."""
    return [repr(np.asarray(getattr(record, column.name)).tolist()) for record in records for column in fields(record)]


def _check_settings(settings: Settings) -> None:
    for key, field in type(settings).model_fields.items():
        _require(field.description, f"the setting {key} needs a Field with a description")
    try:
        pickle.dumps(settings.__getstate__())
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise AssertionError(f"it must hold only settings, as it is copied to other processes: {error}") from None


def _check_sensor(sensor: Sensor) -> None:
    noise = sensor.noise()
    _require(np.ndim(noise) == 1 and np.all(np.greater(noise, 0)), "noise() must be a (D,) array above zero")
    turn = np.radians(np.arange(0.25, 360, 0.5))  # a target all round the sensor
    reach = min(sensor.max_range or 2000.0, 2000.0) / 2
    state = np.column_stack([reach * np.sin(turn), reach * np.cos(turn), np.full((len(turn), 2), [3.0, -4.0])])
    values = sensor.measure(state)
    _require(np.shape(values) == (len(state), len(noise)), "measure() must return (N, D), with D as in noise()")
    _require(np.isfinite(values).all(), "measure() must return numbers")
    jumps = np.abs(sensor.difference(values, np.roll(values, 1, axis=0)))
    _require(not ((jumps > 350) & (jumps <= 360)).any(), "a column that wraps at 360 must be listed in angles")
    slope, numerical = sensor.jacobian(state), Sensor.jacobian(sensor, state)
    close = np.shape(slope) == numerical.shape and np.allclose(slope, numerical, rtol=1e-3, atol=1e-6)
    _require(close, "jacobian() must be the derivative of measure()")
    pdf = sensor.false_alarm_pdf(values, np.pi * (2 * reach) ** 2)
    _require(np.shape(pdf) == (len(state),) and np.all(pdf > 0), "false_alarm_pdf() must be an (M,) array above zero")
    if (places := sensor.locate(values)) is not None:
        close = np.shape(places) == (len(state), 2) and np.allclose(places, state[:, :2], atol=0.1)
        _require(close, "locate() must undo measure()")


def _check_times(times: Any) -> None:
    _require(np.all(np.abs(times) < 1e10), "times must be Unix seconds")


def _check_places(lat: Any, lon: Any) -> None:
    _require(np.all(np.abs(lat) <= 90) and np.all(np.abs(lon) <= 360), "positions must be degrees within range")


def _check_scan(scan: Scan, sensor: Sensor) -> None:
    rows, width = len(scan), len(sensor.noise())
    shaped = isinstance(scan.values, np.ndarray) and scan.values.shape == (rows, width)
    _require(shaped, f"Scan.values must be an (M, {width}) array, also when M is 0")
    _check_times(scan.time)
    _require(np.isfinite(scan.values[:, :2]).all(), "a plot's first two columns must be numbers")
    _check_places(*scan.origin)
    if scan.times is not None:
        _require(np.shape(scan.times) == (rows,), "Scan.times must be (M,)")
        _require(np.all(scan.times <= scan.time), "no plot may come after its scan's time")
    if scan.origins is not None:
        _require(np.shape(scan.origins) == (rows, 2), "Scan.origins must be (M, 2)")
        _check_places(*scan.origins.T)


def _check_reports(reports: Reports) -> None:
    for key, column in vars(reports).items():
        shape = (len(reports), 3) if key == "position_covariance" else (len(reports),)
        shaped = column is None or (isinstance(column, np.ndarray) and column.shape == shape)
        _require(shaped, f"Reports.{key} must be an array as long as Reports.time")
    _check_times(reports.time)
    _check_places(reports.lat, reports.lon)
    _require(reports.identity.dtype.kind == "i" or _is_text(reports.identity), "identities must be int or str objects")
    _require(reports.name is None or _is_text(reports.name), "names must be str objects")


def _is_text(column: np.ndarray) -> bool:
    return column.dtype == object and all(isinstance(text, str) for text in column)


def _heard(stream: Iterable[Scan | Reports | None], seconds: float) -> Iterator[Scan | Reports]:
    start = last = time.monotonic()
    for batch in stream:
        silence, last = time.monotonic() - last, time.monotonic()
        _require(silence < _LONGEST_SILENCE, "a live source must yield None at least once a second while idle")
        if batch is not None:
            yield batch
        if last - start > seconds:
            return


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
        _require(all(isinstance(count, int) for count in writer.counts().values()), "counts() must be integers")
    finally:
        writer.close()
    return reached
