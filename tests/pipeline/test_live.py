"""Steps that follow the clock."""

import signal
from datetime import datetime

import numpy as np
import pytest

from pipeline.bench import free_port, metrics


def beacons(name, ship, **more):
    return {"type": "beacons", "name": name, "ship": ship, **more}


@pytest.mark.slow
def test_a_stalled_source_holds_no_step_and_health_tells_of_late_data(bench):
    with (bench / "probes.py").open("a") as plugin:
        plugin.write("import fusion.pipeline.health\nfusion.pipeline.health.LOG_PERIOD = 0.5\n")
    bench.configure([beacons("stuck", 1), beacons("unruly", 2, unruly=True)], step=0.5, latency=0.3)
    bench.start("--metrics", port := free_port())
    bench.hear(1, 2)
    (bench / "stuck.stall").touch()
    for _ in range(6):
        bench.hear(1, 2)
    figures = metrics(port)
    bench.process.terminate()
    log = bench.finish()

    def count(outcome, source):
        return figures[f'fusion_records_total{{outcome="{outcome}",source="{source}"}}']

    assert figures["fusion_tracks"] == 2
    assert figures["fusion_steps_total"] >= 6
    assert figures["fusion_step_lag_seconds"] >= 0.3
    assert count("late", "unruly") > 5
    assert count("rejected", "unruly") > 5
    assert count("used", "unruly") > 3 * count("used", "stuck") > 0
    assert "2 tracks, lag " in log
    assert "; unruly used " in log
    assert log.count(": late\n") == log.count(": ahead of the clock\n") == 1
    rows = [row for row in bench.rows() if row["identity"] == "2"]
    times = np.array([datetime.fromisoformat(row["time"]).timestamp() for row in rows])
    assert set(np.diff(times)) == {0.5}
    east = 1e-5 * (times - (bench / "probes.py").stat().st_mtime)
    assert np.abs([float(row["lon"]) for row in rows] - east).max() < 1e-4


@pytest.mark.slow
def test_track_ids_survive_a_kill_and_a_restart_from_the_checkpoint(bench):
    bench.configure([beacons("first", 1), beacons("second", 2)], step=0.5, latency=0.1)
    (bench / "first.stall").touch()  # so that a fresh start would number them the other way round
    bench.start("--checkpoint", "state")
    bench.hear(2)
    (bench / "first.stall").unlink()
    for _ in range(3):
        bench.hear(1, 2)
    bench.process.kill()
    bench.finish(-signal.SIGKILL)
    bench.start("--checkpoint", "state")
    bench.until(lambda: len(bench.places("second")) == 2)
    for _ in range(3):
        bench.hear(1, 2)
    bench.process.terminate()
    bench.finish()
    rows = bench.rows()
    assert {(row["identity"], row["track_id"]) for row in rows} == {("2", "1"), ("1", "2")}
    assert len({(row["time"], row["track_id"]) for row in rows}) == len(rows)
