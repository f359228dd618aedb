"""What a source yields is checked before it is believed: one NaN would spread to every track near it."""

from dataclasses import replace

import numpy as np

from fusion.model.assumptions import MAX_PLOTS
from fusion.model.observations import Reports, Scan
from fusion.model.reporting import ReportingSystem
from fusion.model.sensor import Sensor
from fusion.tally import Tally

MAX_TIME = 1e10  # Unix seconds; a later time is in milliseconds, and no sink could write its date
INVALID = "no valid time and position"


def screen(batch: object, model: Sensor | ReportingSystem, tally: Tally) -> Scan | Reports | None:
    """The batch without its unusable rows, which are counted; None if nothing of it is left."""
    if isinstance(batch, Reports | Scan):
        columns = vars(batch).values() if isinstance(batch, Reports) else (getattr(batch, k) for k in Scan.BY_PLOT)
        if any(column is not None and len(column) != len(batch) for column in columns):
            raise ValueError("a batch's columns must have the same length")
    if isinstance(batch, Reports) and isinstance(model, ReportingSystem):
        good = (np.abs(batch.time) < MAX_TIME) & (np.abs(batch.lat) <= 90) & (np.abs(batch.lon) <= 360)
        if not good.all():
            discard(tally, INVALID, "", batch[~good])
            batch = batch[good]
        return batch if len(batch) else None
    if isinstance(batch, Scan) and isinstance(model, Sensor):
        return _screen_scan(batch, len(model.deviations()), tally)
    wanted = "Scan" if isinstance(model, Sensor) else "Reports"
    raise TypeError(f"this source's observations must be {wanted}, not {type(batch).__name__}")


def _screen_scan(scan: Scan, columns: int, tally: Tally) -> Scan | None:
    values = np.asarray(scan.values, float)
    if len(values) and values.shape[1:] != (columns,):
        raise ValueError(f"a scan's values must have the shape (plots, {columns}), not {values.shape}")
    if len(values) > MAX_PLOTS:
        discard(tally, f"scan of over {MAX_PLOTS:,} plots", f"the scan at {scan.time:.0f}", scan)
        return None
    if not (abs(scan.time) < MAX_TIME and abs(scan.origin[0]) <= 90 and np.isfinite(scan.origin[1])):
        discard(tally, INVALID, "", scan)
        return None
    values = values.reshape(-1, columns)
    needed = [values[:, :2], *(column for column in (scan.times, scan.origins) if column is not None)]
    if all(np.isfinite(column).all() for column in needed):
        return scan
    good = np.isfinite(np.column_stack(needed)).all(axis=1)
    discard(tally, INVALID, "", scan[~good])
    return replace(scan, values=values)[good]


def discard(tally: Tally, reason: str, where: str, batch: Scan | Reports) -> None:
    """Count a batch as rejected, and name its records."""
    tally.reject(reason, where, len(batch))
    if batch.records is not None:
        times = np.asarray(batch.times if isinstance(batch, Scan) and batch.times is not None else batch.time, float)
        tally.leave_out(reason, batch.records, np.where(np.abs(times) < MAX_TIME, times, np.nan))
