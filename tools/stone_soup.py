"""Stone Soup as a rival: Kalman filters and global nearest neighbour. It needs the `benchmark` extra.

As a command it tracks the files of `fusion simulate --reports-csv` in its fastest set-up, with k-d tree gating.
The tree allows a scan only one covariance, so comparisons of accuracy alone do without it.
"""

import argparse
import tomllib
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from pyproj import Proj
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.tree import DetectionKDTreeMixIn
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import fixes
from fixes import Fixes
from fusion import RangeBearing, ReportingSystem, Reports, Scan
from fusion.evaluation import Trajectories
from fusion_sim.scene import Scene

NOISE_DENSITY = 0.025  # the paper's acceleration of 0.05 m/s² at its step of 10 s
GATE, POINTS_TO_CONFIRM, DELETE_AFTER = 3.0, 5, timedelta(seconds=35)
STRAY = 150.0  # metres by which the tree's gate allows for a prediction's own error
POSITION = (0, 2)

Step = tuple[float, list[Fixes]]


class GatedGNN(DetectionKDTreeMixIn, GNNWith2DAssignment):
    """Only the detections near a track are weighed for it."""


def track(steps: Iterable[Step], plane: Proj, gated: bool) -> Trajectories:
    """Each source's fixes are associated in turn."""
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(NOISE_DENSITY)] * 2))
    updater = KalmanUpdater(LinearGaussian(4, POSITION, np.eye(2)))
    hypothesiser = DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=GATE)
    associator = GatedGNN(hypothesiser, predictor, updater) if gated else GNNWith2DAssignment(hypothesiser)
    deleter = UpdateTimeDeleter(DELETE_AFTER)
    prior = GaussianState(np.zeros(4), np.diag([0, 25.0, 0, 25.0]))
    initiator = MultiMeasurementInitiator(prior, deleter, associator, updater, min_points=POINTS_TO_CONFIRM)

    tracks: dict[Track, int] = {}
    numbers, rows = count(1), []
    for time, batches in steps:
        now = datetime.fromtimestamp(time, UTC)
        for batch in batches:
            if gated and len(batch.time):
                noise = batch.covariance.mean(axis=0)
                associator.max_distance = GATE * np.sqrt(np.trace(noise)) + STRAY
                models = [LinearGaussian(4, POSITION, noise)] * len(batch.time)
            else:
                models = [LinearGaussian(4, POSITION, noise) for noise in batch.covariance]
            detections = {
                Detection(position, datetime.fromtimestamp(seen, UTC), measurement_model=model)
                for seen, position, model in zip(batch.time.tolist(), batch.position, models, strict=True)
            }
            unused = set(detections)
            for held, hypothesis in associator.associate(set(tracks), detections, now).items():
                held.append(updater.update(hypothesis) if hypothesis else hypothesis.prediction)
                unused.discard(hypothesis.measurement)
            for lost in deleter.delete_tracks(set(tracks), timestamp=now):
                del tracks[lost]
            tracks |= zip(initiator.initiate(unused, now), numbers, strict=False)
        rows += [(time, number, *held.state_vector[POSITION, 0]) for held, number in tracks.items()]
    time, number, east, north = np.array(rows, float).reshape(-1, 4).T
    lon, lat = plane(east, north, inverse=True)
    return Trajectories(time, number.astype(int), lat, lon)


def track_scene(scene: Scene) -> Trajectories:
    radars = [(radar.model, (scan for scan, _ in scene.scans(name))) for name, radar in scene.radars.items()]
    reports = Reports.concatenate([batch for batch, _ in scene.reports()])
    return _track_streams(radars, reports, scene.reporting.position_std, gated=False)


def track_files(config: Path, output: Path) -> None:
    radars = []
    for source in tomllib.loads(config.read_text(encoding="utf-8"))["source"]:
        table = pyarrow.csv.read_csv(config.parent / source["path"])
        if source["type"] == "radar-csv":
            model = RangeBearing(**{key: source[key] for key in source.keys() & RangeBearing.model_fields.keys()})
            radars.append((model, _scans(table, (source["position"]["lat"], source["position"]["lon"]))))
        else:
            time, identity, lat, lon = (column.fill_null(-1).to_numpy() for column in table.columns)
            reports = Reports(time, identity, lat, lon)
            position_std = source.get("position_std", ReportingSystem().position_std)
    tracks = _track_streams(radars, reports, position_std, gated=True)
    columns = {"time": tracks.time, "track_id": tracks.label, "lat": tracks.lat, "lon": tracks.lon}
    pyarrow.csv.write_csv(pa.table(columns), output)


def _track_streams(
    radars: Iterable[tuple[RangeBearing, Iterator[Scan]]], reports: Reports, std: float, gated: bool
) -> Trajectories:
    """Every radar scans once a step. GNN gives a track one detection at a time, so each ship's last report is used."""
    plane = Proj(proj="aeqd", lat_0=reports.lat[0], lon_0=reports.lon[0], ellps="WGS84")
    models, streams = zip(*radars, strict=True)

    def steps() -> Iterator[Step]:
        for scans in zip(*streams, strict=True):
            now = scans[0].time
            first, end = np.searchsorted(reports.time, [now - models[0].scan_period, now], "right")
            heard = reports[first:end][::-1]
            identities, latest = np.unique(heard.identity, return_index=True)
            plots = [fixes.of_scan(scan, model, plane) for scan, model in zip(scans, models, strict=True)]
            yield now, [fixes.of_reports(heard[latest[identities >= 0]], std, plane), *plots]

    return track(steps(), plane, gated)


def _scans(table: pa.Table, origin: tuple[float, float]) -> Iterator[Scan]:
    time, reach, bearing = (table[name].cast(pa.float64()).to_numpy() for name in ("time", "range_m", "bearing_deg"))
    for rows in np.split(np.arange(len(time)), 1 + np.flatnonzero(np.diff(time))):
        plots = rows[np.isfinite(reach[rows])]
        yield Scan(time[rows[0]], origin, np.c_[reach[plots], bearing[plots]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("output", type=Path, help="the CSV file of tracks to write")
    track_files(**vars(parser.parse_args()))
