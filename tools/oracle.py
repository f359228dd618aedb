"""A yardstick that no tracker can match: a Kalman filter per ship that is told every association, birth and death."""

import numpy as np

import fixes
from fusion.evaluation import Trajectories
from fusion_sim.scene import Scene

FIRST_STD = np.array([500.0, 500.0, 4.0, 4.0])  # how well it is told where a ship appears, and its velocity


def track(scene: Scene, acceleration_std: float) -> Trajectories:
    move = np.eye(4) + scene.step * np.eye(4, k=2)
    push = acceleration_std * np.r_[scene.step**2 / 2 * np.eye(2), scene.step * np.eye(2)]
    streams = [[(fixes.of_reports(r, scene.reporting.position_std, scene.plane), who) for r, who in scene.reports()]]
    for name, radar in scene.radars.items():
        streams.append([(fixes.of_scan(scan, radar.model, scene.plane), who) for scan, who in scene.scans(name)])

    rng, beliefs, rows = scene.random("oracle"), {}, []
    for frame, *batches in zip(scene.frames(), *streams, strict=True):
        now = scene.time(frame)
        for ship in np.flatnonzero(np.isfinite(frame.position[:, 0])):
            if ship not in beliefs:
                beliefs[ship] = np.r_[rng.normal(frame.position[ship], FIRST_STD[:2]), 0, 0], np.diag(FIRST_STD**2)
            mean, covariance = beliefs[ship]
            mean, covariance = move @ mean, move @ covariance @ move.T + push @ push.T
            for seen, who in batches:
                for i in np.flatnonzero(who == ship):
                    view = np.eye(2, 4) + (seen.time[i] - now) * np.eye(2, 4, k=2)
                    gain = np.linalg.solve(view @ covariance @ view.T + seen.covariance[i], view @ covariance).T
                    mean = mean + gain @ (seen.position[i] - view @ mean)
                    covariance = covariance - gain @ view @ covariance
            beliefs[ship] = mean, covariance
            rows.append((now, ship, *mean[:2]))
    time, ship, east, north = np.array(rows).T
    return Trajectories(time, ship, *scene.lat_lon(np.c_[east, north]))
