import numpy as np

from fusion import RangeBearing
from fusion.learning.echoes import MEMORY, SLOTS, EchoMap

NO_PAIRS = [np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)]
SPREAD = np.array([[2500.0, 0, 2500]])
ECHO = np.array([12345])


def feed(clutter, scans):
    for cells in scans:
        clutter.learn(cells, NO_PAIRS, np.empty(0, np.int64), np.empty(0, bool), np.empty((0, 3)))


def test_the_map_is_bounded_keeps_a_steady_echo_and_forgets_it_once_it_stops():
    rng, clutter = np.random.default_rng(0), EchoMap(RangeBearing(scan_period=1, max_range=1e6))
    feed(clutter, (np.r_[ECHO, rng.integers(0, 10**12, 5000)] for _ in range(100)))
    assert len(clutter.save()[2]) <= SLOTS < 100 * 5000
    assert clutter.excess(ECHO, 0.0, SPREAD)[0] * clutter.size**2 > 1
    feed(clutter, [np.empty(0, np.int64)] * 6 * MEMORY)
    assert clutter.excess(ECHO, 0.0, SPREAD)[0] == 0
