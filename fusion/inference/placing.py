"""Each plot as a position and its covariance, for the associations."""

import numpy as np

from fusion.beliefs.records import VX, VY
from fusion.inference.beta import Pairs
from fusion.inference.looks import Look
from fusion.inference.messages import Prediction, Records
from fusion.model.geodesy import to_degrees

UNMEASURED = 1e4  # metres of deviation along a line on which a plot fixes nothing


def records_of(look: Look, alpha: Prediction, pairs: Pairs) -> Records:
    """A plot that fixes no place on the ground by itself is put where it would put its likeliest target."""
    scan, count = look.scan, len(look.values)
    places, offset, covariance = np.full((count, 3), np.nan), np.zeros((count, 2)), np.full((count, 3), np.nan)
    if look.fixes:
        places[:], covariance[:] = look.fixes.places, look.fixes.spread
    if look.fixes is None or look.sensor.slant:
        order = np.argsort(pairs.evidence * alpha.beliefs.existence[pairs.target], kind="stable")
        best = np.full(count, -1)
        best[pairs.observation[order]] = order
        plot = (best >= 0).nonzero()[0]
        pair = best[plot]
        rows, velocity = pairs.likelihood.rows[pair, :2], alpha.outline[pairs.target[pair], VX : VY + 1]
        slope, innovation = rows[..., :2], rows[..., 4] - np.einsum("pda,pa->pd", rows[..., 2:4], velocity)
        spread = np.linalg.inv(slope.mT @ slope + np.eye(2) / UNMEASURED**2)
        places[plot], covariance[plot] = alpha.beliefs.place[pairs.target[pair]], spread[:, [0, 0, 1], [0, 1, 1]]
        offset[plot] = np.einsum("pab,pdb,pd->pa", spread, slope, innovation) - look.age[plot, None] * velocity
    time = np.full(count, scan.time) if scan.times is None else scan.times
    record = np.zeros(count, np.int64) if scan.records is None else scan.records
    lat, lon = to_degrees(places, offset)
    return Records(np.arange(count), record, time, lat, lon, covariance)
