"""Whatever valid settings and finite observations it is given, the tracker's output stays sound."""

import numpy as np
import pytest

from fusion import RangeBearing, ReportingSystem, Reports, Scan, Tracker


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_tracks_stay_finite(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    step, origin = pick(0.1, 10.0, 3600.0), pick((0.0, 0.0), (90.0, 0.0), (-89.9999, 180.0), (60.0, -180.0))
    radar = RangeBearing(
        scan_period=step,
        max_range=pick(100.0, 2e6),
        range_std=pick(0.1, 500.0),
        bearing_std=pick(0.001, 20.0),
        range_rate_std=0.1,
        detection_probability=pick(0.05, 1.0),
        false_alarms=pick(0.0, 1000.0),
        targets=pick("ships", "aircraft"),
    )
    system = ReportingSystem(
        position_std=pick(0.1, 1000.0), id_count=pick(1, 3, 10**9), id_lost_probability=pick(0.0, 0.5)
    )
    beliefs = {"beliefs": "particle", "particles": 50} if seed % 6 == 0 else {}
    tracker = Tracker({"radar": radar, "ais": system}, step=step, model=pick("field", "paper"), **beliefs)
    rows = 0
    for time in 1e9 + step * np.arange(15):
        plots = np.column_stack(
            [rng.choice([0, 1e-9, 50, 50, 1e6], 4), rng.choice([0, 360, -720.5], 4), rng.choice([0, np.nan, 300], 4)]
        )
        reports = Reports(
            time - step * rng.choice([0, 0.5, 0.99], 5),
            rng.integers(-1, 3, 5),
            np.clip(origin[0] * rng.choice([1, 1, 1, -1], 5) + rng.choice([0, 1e-4, 0.01], 5), -90, 90),
            rng.choice([origin[1], origin[1], 179.9], 5),
            speed=rng.choice([0, np.nan, 5, 500], 5),
            course=rng.choice([0, np.nan, 359.9], 5),
        )
        tracks = tracker.step(time, {"radar": [Scan(time, origin, plots)], "ais": [reports]})
        columns = tracks.lat, tracks.lon, tracks.velocity, tracks.covariance, tracks.position_std_m, tracks.existence
        assert all(np.isfinite(column).all() for column in columns)
        assert np.isfinite(tracker._coordinator.targets.beliefs.existence).all()
        assert (np.diff(tracks.track_id) > 0).all()
        rows += len(tracks)
    assert rows
