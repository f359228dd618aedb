"""A scene for timing births: dark boats that only cameras see."""

import time

import numpy as np
from scipy.spatial import KDTree

from fusion import Scan, Sensor, Tracker

METRES = np.array([110_574.0, 111_319.0])  # in a degree of latitude and of longitude, at the equator
STEP, RING, ERROR, SEEN = 2.5, 4000.0, 0.05, 0.9  # seconds, metres, degrees and the chance of a bearing


class Camera(Sensor):
    angles = (0,)

    def measure(self, state: np.ndarray) -> np.ndarray:
        return np.degrees(np.arctan2(state[:, :1], state[:, 1:2]))

    def noise(self) -> np.ndarray:
        return np.array([ERROR])

    def false_alarm_pdf(self, values: np.ndarray, area: float) -> np.ndarray:
        return np.full(len(values), 1 / 360)


def under_cameras(count: int, cameras: int, steps: int) -> dict[str, str]:
    """A table's row: the time of a step, and how many boats and ghosts are shown at the end."""
    rng = np.random.default_rng(0)
    camera = Camera(scan_period=STEP, max_range=2 * RING, detection_probability=SEEN, false_alarms=2.0, land=False)
    sites = {f"camera{n}": RING * np.exp(2j * np.pi * n / cameras) for n in range(cameras)}
    boats = 0.8 * RING * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    velocity = rng.normal(0, 2.5, (count, 2)) @ [1, 1j]
    tracker, seconds = Tracker(dict.fromkeys(sites, camera), threads=1), []
    for now in STEP * np.arange(1, steps + 1):
        boats, scans = boats + STEP * velocity, {}
        for name, site in sites.items():
            true = 90 - np.angle(boats[rng.random(count) < SEEN] - site, deg=True)
            bearings = np.r_[rng.normal(true, ERROR), rng.uniform(0, 360, rng.poisson(camera.false_alarms))]
            scans[name] = [Scan(now, (site.imag / METRES[0], site.real / METRES[1]), bearings[:, None] % 360)]
        began = time.process_time()
        tracks = tracker.step(now, scans)
        seconds.append(time.process_time() - began)
    shown, true = np.column_stack([tracks.lat, tracks.lon]) * METRES, np.column_stack([boats.imag, boats.real])
    return {
        "Boats": str(count),
        "ms a step": f"{1000 * np.mean(seconds):.0f}",
        "The slowest": f"{1000 * max(seconds):.0f}",
        "Boats shown": str((KDTree(shown).query(true)[0] < 50).sum()),
        "Ghosts": str((KDTree(true).query(shown)[0] >= 50).sum()),
    }
