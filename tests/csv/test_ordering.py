import tempfile
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest

from fusion import Reports, Tally
from fusion.io import ordering
from fusion.io.ordering import in_time_order


@pytest.fixture
def small_runs(monkeypatch):
    for name, value in {"RUN_ROWS": 200, "BLOCK_ROWS": 50, "FAN_IN": 4}.items():
        monkeypatch.setattr(ordering, name, value)


@pytest.mark.parametrize("arrange", ["sorted", "shuffled", "reversed", "by ship"])
def test_any_order_gives_the_lexicographic_one(small_runs, arrange):
    rng = np.random.default_rng(0)
    time, ship, lat, lon = rng.integers(0, [[300], [5], [2], [2]], (4, 5000))
    names = rng.choice(np.array(["", "A", "B"], object), 5000)
    reports = Reports(time * 1.0, ship, lat * 1.0, lon * 1.0, speed=rng.choice([np.nan, 1.0], 5000), name=names)
    right = np.lexsort((names, reports.speed, lon, lat, ship, time))
    orders = {"sorted": right, "shuffled": np.arange(5000), "reversed": right[::-1], "by ship": np.argsort(ship)}
    tally = Tally()
    batches = list(in_time_order((reports[rows] for rows in np.array_split(orders[arrange], 70)), tally))
    np.testing.assert_equal(vars(Reports.concatenate(batches)), vars(reports[right]))
    assert all(a.time[-1] < b.time[0] for a, b in pairwise(batches))
    assert len(batches) > 5 and tally.progress == 1


def test_nothing_in_gives_nothing_out():
    assert list(in_time_order([Reports(*np.zeros((4, 0)))], Tally())) == []


def test_memory_is_bounded_and_no_file_has_a_name(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(ordering, "FAN_IN", 8)
    rng = np.random.default_rng(0)
    tracemalloc.start()
    for _ in in_time_order((Reports(*rng.random((4, 10_000))) for _ in range(100)), Tally()):
        assert not list(tmp_path.iterdir())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 32e6 / 3
