"""Messages in order of reception become reports: each counted once, at its fix's time, from the middle of the hull."""

import numpy as np

from fusion import Reports, Tally
from fusion.io import KNOT, Latest
from fusion_ais.messages import AIRCRAFT, LONG_RANGE, NO_SECOND, Messages
from fusion_ais.register import Register
from fusion_ais.ships import AT_REST, nominal_interval
from fusion_ais.stations import is_aircraft, is_beacon

MAX_DELAY = 30.0  # seconds from a fix to its reception, beyond which its second is not believed
_CLOCK_ERROR = 2.0  # seconds by which a fix may seem to follow its reception
_DOUBT, _DOUBT_LASTS = 5.0, 600.0  # seconds: the error of reception as a fix's time, and how long it is used
_FINE_IS_FRESH = 360.0  # two intervals of a moored ship
_COARSE_STD, _COARSE_AGE = 60.0, 10.0  # metres for type 27's grid, and seconds for its lack of a time
_UNDER_WAY = 2 * KNOT
_SLIDE = 0.3  # metres a second: within the error of a reported velocity
_METRES_PER_DEGREE = 111_200.0


class Fleet:
    """What is remembered of each station from one batch to the next."""

    def __init__(
        self, tally: Tally, own: set[int], position_std: float, antenna_offset: bool, max_delay: float
    ) -> None:
        self._tally, self._own = tally, own
        self._position_std, self._antenna_offset, self._max_delay = position_std, antenna_offset, max_delay
        self._register = Register()
        self._names = Latest("", object)
        self._centres = Latest(dtype=np.complex64)
        self._claimed = Latest()
        # When each last gave a fine position, had its clock doubted, and was placed at its antenna
        self._fine, self._failed, self._at_antenna = Latest(), Latest(), Latest()
        self._recent: tuple[np.ndarray, ...] = (np.empty(0, np.int64), np.empty(0), np.empty(0))

    def reports(self, messages: Messages) -> Reports:
        """Their times are up to `MAX_DELAY` before those of reception, so not quite in order."""
        m, keep = messages, messages.is_fix.copy()

        def skip(reason: str, chosen: np.ndarray) -> None:
            self._tally.skip(reason, int(m.parts[keep & chosen].sum()))
            self._tally.leave_out(reason, m.record[keep & chosen], m.time[keep & chosen])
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
        # Some ships' clocks are many seconds off. To believe them now and then would make them jump to and fro.
        failed = self._failed.now(m.mmsi, m.time, keep & (stuck | (m.time - claimed > self._max_delay)))
        doubted = np.isfinite(claimed) & (m.time - failed < _DOUBT_LASTS)
        self._tally.note("fix second not believed; time of reception used", "", (keep & doubted).sum())
        names = self._names.now(m.mmsi, m.name, m.name != "")
        lat, lon, std, antenna = self._hull_centres(m, keep)
        std[coarse] = np.hypot(_COARSE_STD, _COARSE_AGE * np.nan_to_num(m.speed[coarse]))
        std[doubted] = np.hypot(np.fmax(std[doubted], self._position_std), _DOUBT * np.nan_to_num(m.speed[doubted]))
        time = np.where(doubted | np.isnan(claimed), m.time, claimed)
        airborne = (m.kind == AIRCRAFT) | is_aircraft(m.mmsi)
        altitude = m.altitude.astype(float) if airborne.any() else None
        particulars, length = self._register.describe(m)
        reports = Reports(
            *(time, m.mmsi, lat, lon, m.speed, m.course, std, airborne, names, altitude),
            length=length,
            antenna=antenna,
            interval=nominal_interval(m.equipment, m.speed, np.isin(m.status, AT_REST), is_beacon(m.mmsi)),
            particulars=particulars,
            records=m.record,
        )
        return reports[np.flatnonzero(keep)]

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

    def _hull_centres(self, m: Messages, kept: np.ndarray) -> tuple[np.ndarray, ...]:
        """Positions moved from the antenna, errors widened by what is left to move, and their `Reports.antenna`.

        A ship that was last placed at its antenna slides to its middle, as a jump would look like a second ship.
        """
        lat, lon, std = m.lat.copy(), m.lon.copy(), np.full(len(m), np.nan)
        stated = self._centres.now(m.mmsi, m.centre, np.isfinite(m.centre))
        centre, antenna = np.nan_to_num(stated) * self._antenna_offset, -stated.real.astype(float)
        bow = np.where(np.isnan(m.heading) & (m.speed > _UNDER_WAY), m.course, m.heading)
        movable = (centre != 0) & np.isfinite(bow) & (np.abs(lat) < 89.9)
        unmoved = self._at_antenna.now(m.mmsi, m.time, kept & ~movable)
        left = np.fmax(np.abs(centre) - _SLIDE * np.maximum(m.time - unmoved, 0), 0)
        std[left > 0] = np.hypot(self._position_std, left[left > 0] / np.sqrt(2))
        rows = np.flatnonzero(movable)
        shift = centre[rows] * (1 - left[rows] / np.abs(centre[rows])) / _METRES_PER_DEGREE
        shift *= np.exp(1j * np.radians(bow[rows]))  # north, plus i times east
        lon[rows] = (lon[rows] + shift.imag / np.cos(np.radians(lat[rows])) + 180) % 360 - 180
        lat[rows] += shift.real
        antenna[rows] *= left[rows] / np.abs(centre[rows])
        return lat, lon, std, antenna + 0.0  # no negative zero
