"""Plots and reports as positions on one flat plane, for the trackers that ours is compared with."""

from typing import NamedTuple

import numpy as np
from pyproj import Proj

from fusion import RangeBearing, Reports, Scan
from fusion_sim.scene import GEOD


class Fixes(NamedTuple):
    time: np.ndarray
    position: np.ndarray
    """(M, 2): metres east and north."""
    covariance: np.ndarray
    """(M, 2, 2)."""


def of_scan(scan: Scan, radar: RangeBearing, plane: Proj) -> Fixes:
    reach, bearing = scan.values[:, :2].T
    lat, lon = np.tile(scan.origin, (len(scan), 1)).T
    plot_lon, plot_lat, _ = GEOD.fwd(lon, lat, bearing, reach)
    position = np.column_stack(plane(plot_lon, plot_lat))
    outward = position - np.column_stack(plane(lon, lat))
    along = radar.range_std * outward / np.linalg.norm(outward, axis=1, keepdims=True)
    across = np.radians(radar.bearing_std) * outward[:, ::-1] * (1, -1)
    axes = np.stack([along, across], axis=2)
    return Fixes(np.full(len(scan), scan.time), position, axes @ axes.mT)


def of_reports(reports: Reports, position_std: float, plane: Proj) -> Fixes:
    covariance = np.tile(position_std**2 * np.eye(2), (len(reports), 1, 1))
    return Fixes(reports.time, np.column_stack(plane(reports.lon, reports.lat)), covariance)
