"""A dictionary by station, read and written a column at a time."""

import numpy as np

MAX_STATIONS = 500_000  # past it, all are forgotten


class Latest:
    """The last value that each station gave. Stations are integers below 2³¹.

    A key is a station in the high 32 bits and a row in the low ones; row 0 stands for every earlier batch.
    The first entry is no station's, and holds `unknown`.
    """

    def __init__(self, unknown: object = np.nan, dtype: type = float) -> None:
        self._keys = np.array([-1 << 32])
        self._values: np.ndarray = np.array([unknown], dtype)

    def before(self, station: np.ndarray, values: np.ndarray, given: np.ndarray) -> np.ndarray:
        """Each row's value from the rows before it, in this batch or an earlier one."""
        rows = station << 32 | np.arange(1, len(station) + 1)
        keys, values = np.r_[self._keys, rows[given]], np.r_[self._values, values[given]]
        order = np.argsort(keys)
        keys, values = keys[order], values[order]
        self._remember(keys >> 32, values)
        at = keys.searchsorted(rows) - 1
        return values[np.where(keys[at] >> 32 == station, at, 0)]

    def now(self, station: np.ndarray, values: np.ndarray, given: np.ndarray) -> np.ndarray:
        """Each row's own value if it is given, or else the one before."""
        return np.where(given, values, self.before(station, values, given))

    def _remember(self, stations: np.ndarray, values: np.ndarray) -> None:
        last = np.flatnonzero(np.r_[np.diff(stations) != 0, True])
        if len(last) - 1 > MAX_STATIONS:
            last = last[:1]
        self._keys, self._values = stations[last] << 32, values[last]
