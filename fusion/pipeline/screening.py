"""What a source yields is checked before it is believed: one NaN would spread to every track near it."""

from dataclasses import replace

import numpy as np

from fusion.model.assumptions import MAX_PLOTS
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.tally import Tally

MAX_TIME = 1e10  # Unix seconds; a later time is in milliseconds, and no sink could write its date


def screen(batch: object, model: Sensor | ReportingSystem, tally: Tally) -> Scan | Reports | None:
    """The batch without its unusable rows, which are counted; None if nothing of it is left."""
    if isinstance(batch, Reports | Scan):
        columns = vars(batch).values() if isinstance(batch, Reports) else (batch.times, batch.origins, batch.altitudes)
        if any(column is not None and len(column) != len(batch) for column in columns):
            raise ValueError("a batch's columns must have the same length")
    if isinstance(batch, Reports) and isinstance(model, ReportingSystem):
        good = (np.abs(batch.time) < MAX_TIME) & (np.abs(batch.lat) <= 90) & (np.abs(batch.lon) <= 360)
        if not good.all():
            tally.reject("no valid time and position", count=int((~good).sum()))
            batch = batch[good]
        return batch if len(batch) else None
    if isinstance(batch, Scan) and isinstance(model, Sensor):
        return _screen_scan(batch, len(model.noise()), tally)
    wanted = "Scan" if isinstance(model, Sensor) else "Reports"
    raise TypeError(f"this source's observations must be {wanted}, not {type(batch).__name__}")


def _screen_scan(scan: Scan, columns: int, tally: Tally) -> Scan | None:
    values = np.asarray(scan.values, float)
    if len(values) and values.shape[1:] != (columns,):
        raise ValueError(f"a scan's values must have the shape (plots, {columns}), not {values.shape}")
    if len(values) > MAX_PLOTS:
        tally.reject(f"scan of over {MAX_PLOTS:,} plots", f"the scan at {scan.time:.0f}", len(values))
        return None
    if not (abs(scan.time) < MAX_TIME and abs(scan.origin[0]) <= 90 and np.isfinite(scan.origin[1])):
        tally.reject("no valid time and position", count=len(values))
        return None
    values = values.reshape(-1, columns)
    needed = [values[:, :2], *(column for column in (scan.times, scan.origins) if column is not None)]
    if all(np.isfinite(column).all() for column in needed):
        return scan
    good = np.isfinite(np.column_stack(needed)).all(axis=1)
    tally.reject("no valid time and position", count=int((~good).sum()))
    times, origins, altitudes = (None if c is None else c[good] for c in (scan.times, scan.origins, scan.altitudes))
    return replace(scan, values=values[good], times=times, origins=origins, altitudes=altitudes)
