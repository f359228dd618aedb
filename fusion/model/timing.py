"""What is assumed of the times of reports, by the filter and by hindsight alike."""

import numpy as np

CLOCK_STEP = 90.0  # seconds by which a clock may step
SLOWEST_INTERVAL = 180.0  # seconds between the reports of a moored ship
UNDER_WAY_INTERVAL = 15.0  # and the mean between those that are received from one under way
OVERDUE = 3.3, 60.0  # intervals, and the least seconds


def overdue(interval: np.ndarray) -> np.ndarray:
    """The silence after which a ship that reports at this interval is overdue."""
    return np.maximum(OVERDUE[0] * interval, OVERDUE[1])
