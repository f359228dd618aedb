"""The check of a source: its model, and what it yields."""

import time
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from fusion import (
    Attribute,
    FusionError,
    Particulars,
    ReportingSystem,
    Reports,
    Scan,
    Sensor,
    Source,
    Tally,
)
from fusion.model.sensor import check_shapes
from fusion.testing.promises import check_settings, plain, require

_LONGEST_SILENCE = 3.0  # a live source promises one second; the rest is for a busy machine


def check_source(source: Source, *, batches: int = 1000, seconds: float = 2.0) -> None:
    """Check a source's model and its first `batches`. A live source has `seconds` for them, so feed it meanwhile."""
    check_settings(source)
    model = source.prepare()
    require(isinstance(model, Sensor | ReportingSystem), "prepare() must return a Sensor or a ReportingSystem")
    check_settings(model)
    if isinstance(model, Sensor):
        _check_sensor(model)
    tally = Tally(itemised=True)
    seen = list(islice(_heard(source.read(tally), seconds) if source.live else source.read(tally), batches))
    kind = Scan if isinstance(model, Sensor) else Reports
    for batch in seen:
        require(isinstance(batch, kind), f"read() must yield {kind.__name__}, not {type(batch).__name__}")
        if isinstance(batch, Reports):
            _check_reports(batch)
        elif isinstance(batch, Scan) and isinstance(model, Sensor):
            _check_scan(batch, model)
    require(any(seen), "read() gave no observation; check the source on input that has some")
    require(tally.read > 0 and tally.used >= 0, "read() must add every record to tally.read, the rejected too")
    _check_records(seen, tally)
    if not source.live:
        times = np.hstack([batch.time for batch in seen if batch is not None])
        require((np.diff(times) >= 0).all(), "a recording must be yielded in time order")
        again = islice(source.read(Tally()), batches)
        require(plain(seen) == plain(again), "a recording must read the same every time")


def _check_sensor(sensor: Sensor) -> None:
    try:
        check_shapes(sensor)
    except FusionError as error:
        raise AssertionError(str(error)) from None
    noise = np.asarray(sensor.noise(), float)
    if noise.ndim == 1:
        require((noise > 0).all(), "noise() must be above zero")
    else:
        require(_are_covariances(noise), "a covariance from noise() must be symmetric and positive definite")
    turn = np.radians(np.arange(0.25, 360, 0.5))  # a target all round the sensor
    reach = min(sensor.max_range or 2000.0, 2000.0) / 2
    state = np.column_stack([reach * np.sin(turn), reach * np.cos(turn), np.full((len(turn), 2), [3.0, -4.0])])
    values = sensor.measure(state)
    require(sensor.elevation in (None, *range(len(noise))), "elevation must be one of a plot's columns")
    level = np.arange(len(noise)) != sensor.elevation  # `measure` may give anything for an elevation
    require(np.isfinite(values[:, level]).all(), "measure() must return numbers")
    jumps = np.abs(sensor.difference(values, np.roll(values, 1, axis=0)))[:, level]
    require(not ((jumps > 350) & (jumps <= 360)).any(), "a column that wraps at 360 must be listed in angles")
    slope, numerical = sensor.jacobian(state)[:, level], Sensor.jacobian(sensor, state)[:, level]
    require(np.allclose(slope, numerical, rtol=1e-3, atol=1e-6), "jacobian() must be the derivative of measure()")
    pdf = sensor.false_alarm_pdf(np.nan_to_num(values), np.pi * (2 * reach) ** 2)
    require(np.all(np.greater(pdf, 0)), "false_alarm_pdf() must be above zero")
    likelihood = sensor.log_likelihood(values, state)
    require(np.shape(likelihood) == (len(state),), "log_likelihood() must return (N,)")
    places = sensor.locate(sensor.measure(state * [1, 1, 0, 0]))
    if places is None:
        require(not sensor.snapshot, "a snapshot sensor needs locate()")
    else:
        require(np.allclose(places, state[:, :2], atol=0.1), "locate() must undo measure() for a target at rest")
    require(len(sensor.bias()) <= len(noise), "bias() must name no more than the columns of a plot")
    for name, attribute in sensor.attributes().items():
        require(isinstance(attribute, Attribute), f"attributes() must give an Attribute for {name}")


def _are_covariances(matrices: np.ndarray) -> bool:
    sound = np.isfinite(matrices).all() and np.allclose(matrices, matrices.mT)
    return bool(sound and (np.linalg.eigvalsh(matrices) > 0).all())


def _check_times(times: Any) -> None:
    require(np.all(np.abs(times) < 1e10), "times must be Unix seconds")


def _check_places(lat: Any, lon: Any) -> None:
    require(np.all(np.abs(lat) <= 90) and np.all(np.abs(lon) <= 360), "positions must be degrees within range")


def _check_scan(scan: Scan, sensor: Sensor) -> None:
    rows, width = len(scan), len(sensor.noise())
    shaped = isinstance(scan.values, np.ndarray) and scan.values.shape == (rows, width)
    require(shaped, f"Scan.values must be an (M, {width}) array, also when M is 0")
    _check_times(scan.time)
    require(np.isfinite(scan.values[:, :2]).all(), "a plot's first two columns must be numbers")
    _check_places(*scan.origin)
    if scan.times is not None:
        require(np.shape(scan.times) == (rows,), "Scan.times must be (M,)")
        require(np.all(scan.times <= scan.time), "no plot may come after its scan's time")
    if scan.origins is not None:
        require(np.shape(scan.origins) == (rows, 2), "Scan.origins must be (M, 2)")
        _check_places(*scan.origins.T)
    for key in ("altitudes", "altitude_std", "records"):
        require(getattr(scan, key) is None or np.shape(getattr(scan, key)) == (rows,), f"Scan.{key} must be (M,)")
    if scan.altitude_std is not None:
        require(scan.altitudes is not None, "Scan.altitude_std needs Scan.altitudes")
        require(not (scan.altitude_std <= 0).any(), "Scan.altitude_std must be above zero, or NaN")
    if sensor.elevation is not None:
        require(not (np.abs(scan.values[:, sensor.elevation]) > 90).any(), "an elevation must be within 90 degrees")
    require(np.ndim(scan.heading) == 0, "Scan.heading must be one number")
    if scan.covariances is not None:
        require(scan.covariances.shape == (rows, width, width), f"Scan.covariances must be (M, {width}, {width})")
        whole = scan.covariances[np.isfinite(scan.covariances).all(axis=(1, 2))]
        sound = _are_covariances(whole) and not (scan.covariances.diagonal(axis1=1, axis2=2) <= 0).any()
        require(sound, "Scan.covariances must be symmetric and positive definite")
    if scan.footprint is not None:
        require(len(scan.footprint) >= 3 and np.shape(scan.footprint)[1:] == (2,), "Scan.footprint must be (N, 2)")
        _check_places(*np.transpose(scan.footprint))
    seen = sensor.sees(np.array([[0.0, 100], [100, 0], [0, -100]]), scan)
    require(seen is None or np.shape(seen) == (3,), "sees() must return (N,), or None")
    _check_attributes(scan, sensor.attributes())


def _check_attributes(scan: Scan, known: dict[str, Attribute]) -> None:
    for name, column in scan.attributes.items():
        require(name in known, f"attributes() must name {name}, which Scan.attributes holds")
        require(np.shape(column) == (len(scan),), f"Scan.attributes must hold an (M,) array for {name}")
        likelihood = known[name].likelihood(np.asarray(column))
        shaped = np.shape(likelihood) == (len(scan), len(known[name].values))
        sound = shaped and np.all(likelihood >= 0) and np.all(likelihood.sum(axis=1) > 0)
        require(sound, f"likelihood() of {name} must be (M, V), not negative, and with no row of zeros")


def _check_records(batches: list[Any], tally: Tally) -> None:
    yielded = [batch.records for batch in batches if batch.records is not None]
    records = np.concatenate([[], *yielded, *(records for _, records, _ in tally.left_out)])
    require(((records >= 1) & (records <= tally.read)).all(), "records must count from 1, as tally.read does")
    require(len(np.unique(records)) == len(records), "a record must be yielded or left out only once")


def _check_reports(reports: Reports) -> None:
    for key, column in vars(reports).items():
        shape = (len(reports), 3) if key == "position_covariance" else (len(reports),)
        shaped = column is None or (isinstance(column, np.ndarray) and column.shape == shape)
        require(shaped, f"Reports.{key} must be an array as long as Reports.time")
    _check_times(reports.time)
    _check_places(reports.lat, reports.lon)
    if (own := reports.position_covariance) is not None:
        whole = own[np.isfinite(own).all(axis=1)][:, [[0, 1], [1, 2]]]
        require(_are_covariances(whole), "Reports.position_covariance must be positive definite, or NaN")
    require(reports.identity.dtype.kind == "i" or _is_text(reports.identity), "identities must be int or str objects")
    require(reports.name is None or _is_text(reports.name), "names must be str objects")
    described = reports.particulars is None or all(isinstance(each, Particulars) for each in reports.particulars)
    require(described, "Reports.particulars must hold Particulars")


def _is_text(column: np.ndarray) -> bool:
    return column.dtype == object and all(isinstance(text, str) for text in column)


def _heard(stream: Iterable[Scan | Reports | None], seconds: float) -> Iterator[Scan | Reports]:
    start = last = time.monotonic()
    for batch in stream:
        silence, last = time.monotonic() - last, time.monotonic()
        require(silence < _LONGEST_SILENCE, "a live source must yield None at least once a second while idle")
        if batch is not None:
            yield batch
        if last - start > seconds:
            return
