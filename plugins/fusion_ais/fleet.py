"""Messages in order of reception become reports: each counted once, at its fix's time, from the middle of the hull."""

from typing import Any

import numpy as np

from fusion import Reports, Tally
from fusion_ais.messages import AIRCRAFT, KNOT, LONG_RANGE, NO_SECOND, Messages

MAX_STATIONS = 500_000
MAX_DELAY = 30.0  # seconds from a fix to its reception, beyond which its second is not believed
_CLOCK_ERROR = 2.0
_FINE_IS_FRESH = 360.0  # two intervals of a moored ship
_COARSE_STD, _COARSE_AGE = 60.0, 10.0  # metres for type 27's grid, and seconds for its lack of a time
_UNDER_WAY = 2 * KNOT
_METRES_PER_DEGREE = 111_200.0


class _Latest:
    """The last value that each station gave."""

    def __init__(self, unknown: np.ndarray) -> None:
        self._keys, self._values = np.array([-1 << 32]), unknown

    def before(self, mmsi: np.ndarray, values: np.ndarray, given: np.ndarray) -> np.ndarray:
        """Each row's value from the rows before it, in this batch or an earlier one."""
        rows = mmsi << 32 | np.arange(1, len(mmsi) + 1)
        keys, values = np.r_[self._keys, rows[given]], np.r_[self._values, values[given]]
        order = np.argsort(keys)
        keys, values = keys[order], values[order]
        at = keys.searchsorted(rows) - 1
        last = np.flatnonzero(np.diff(keys >> 32, append=-1))
        last = np.r_[0, last[last > 0]] if len(last) <= MAX_STATIONS else np.array([0])
        self._keys, self._values = keys[last] >> 32 << 32, values[last]
        return values[np.where(keys[at] >> 32 == mmsi, at, 0)]

    def now(self, mmsi: np.ndarray, values: np.ndarray, given: np.ndarray) -> np.ndarray:
        return np.where(given, values, self.before(mmsi, values, given))


class Fleet:
    """What is remembered of each station from one batch to the next."""

    def __init__(
        self, tally: Tally, own: set[int], position_std: float, antenna_offset: bool, max_delay: float
    ) -> None:
        self._tally, self._own = tally, own
        self._position_std, self._antenna_offset, self._max_delay = position_std, antenna_offset, max_delay
        self._names = _Latest(np.array([""], object))
        self._centres = _Latest(np.array([np.nan], np.complex64))
        self._fine, self._claimed = _Latest(np.array([np.nan])), _Latest(np.array([np.nan]))
        self._recent: tuple[Any, ...] = (np.empty(0, np.int64), np.empty(0), np.empty(0))

    def reports(self, messages: Messages) -> Reports:
        """Their times are up to `MAX_DELAY` before those of reception, so not quite in order."""
        m, keep = messages, messages.is_fix.copy()

        def skip(reason: str, chosen: np.ndarray) -> None:
            self._tally.skip(reason, int(m.parts[keep & chosen].sum()))
            keep[chosen] = False

        skip("own ship", np.isin(m.mmsi, list(self._own)))
        # The latest instant with the report's second that reception allows.
        claimed = np.floor((m.time + m.tick + _CLOCK_ERROR - m.second) / 60) * 60 + m.second
        claimed[m.second >= NO_SECOND] = np.nan
        skip("duplicate", self._repeated(m, claimed))
        coarse = m.kind == LONG_RANGE
        if len(m):
            fine = self._fine.before(m.mmsi, m.time, keep & ~coarse)
            skip("long-range report of a ship in view", coarse & (m.time - fine < _FINE_IS_FRESH))

        stuck = claimed == self._claimed.before(m.mmsi, claimed, keep)  # a new position with the old second
        believed = (m.time - claimed <= self._max_delay) & ~stuck
        self._tally.note(
            "fix second not believed; time of reception used", "", (keep & ~believed & (claimed > 0)).sum()
        )
        names = self._names.now(m.mmsi, m.name, m.name != "")
        centre = self._centres.now(m.mmsi, m.centre, np.isfinite(m.centre))
        lat, lon, std = self._hull_centres(m, np.nan_to_num(centre) * self._antenna_offset)
        std[coarse] = np.hypot(_COARSE_STD, _COARSE_AGE * np.nan_to_num(m.speed[coarse]))
        time = np.where(believed, claimed, m.time)
        return Reports(time, m.mmsi, lat, lon, m.speed, m.course, std, m.kind == AIRCRAFT, names)[np.flatnonzero(keep)]

    def _repeated(self, m: Messages, claimed: np.ndarray) -> np.ndarray:
        """Copies have one MMSI, position and claimed time. With no second, they must come close together."""
        key = m.mmsi << 6 | m.second
        for column in (m.lat, m.lon):
            key = (key ^ key >> 29) * 0x5851F42D4C957F2D + column.view(np.int64)  # a hash; it wraps
        columns = (key, m.time, claimed)
        key, time, claimed = (np.r_[old, new] for old, new in zip(self._recent, columns, strict=True))
        order = np.argsort(key, kind="stable")
        alike = np.flatnonzero(np.diff(key[order]) == 0)
        earlier, later = order[alike], order[alike + 1]
        old = len(key) - len(m)
        earlier, later = earlier[later >= old], later[later >= old]
        window = np.where(m.speed[later - old] > _UNDER_WAY, 59.0, 1.5)
        close = np.abs(time[later] - time[earlier]) < window
        close &= time[later] // 180 == time[earlier] // 180  # or a frozen position would be a copy for ever
        repeated = np.zeros(len(m), bool)
        repeated[later - old] = np.where(np.isnan(claimed[later]), close, claimed[later] == claimed[earlier])
        recent = time > time.max(initial=0) - 120
        self._recent = (key[recent], time[recent], claimed[recent])
        return repeated

    def _hull_centres(self, m: Messages, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Positions moved from the antenna, and their errors: wider where the way the ship points is not known."""
        lat, lon, std = m.lat.copy(), m.lon.copy(), np.full(len(m), np.nan)
        bow = np.where(np.isnan(m.heading) & (m.speed > _UNDER_WAY), m.course, m.heading)
        adrift = np.flatnonzero((centre != 0) & np.isnan(bow))
        std[adrift] = np.hypot(self._position_std, np.abs(centre[adrift]) / np.sqrt(2))
        rows = np.flatnonzero((centre != 0) & np.isfinite(bow) & (np.abs(lat) < 89.9))
        shift = centre[rows] * np.exp(1j * np.radians(bow[rows])) / _METRES_PER_DEGREE  # north, plus i times east
        lon[rows] = (lon[rows] + shift.imag / np.cos(np.radians(lat[rows])) + 180) % 360 - 180
        lat[rows] += shift.real
        return lat, lon, std
