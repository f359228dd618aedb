"""The one sensor in whose own coordinates a source's records are, and what its service messages say of it."""

from collections import Counter, deque

import numpy as np

from fusion import LatLon, Tally
from fusion_asterix.geometry import Site
from fusion_asterix.reading.records import Records, station_name

FOREIGN = "from a second sensor; set sac and sic"
UNPLACED = "came before the sensor said where it is; if it never does, set position"
TOO_FAR = "beyond 256 NM, where its range is in an item that is not read"
_SHORTEST_PERIOD = 0.1
_CORRUPT = 0.005  # a sender with so small a share of the records may be only a changed bit


class Station:
    """Of the first senders to need a site, the busiest is the source's own. Settings come before service messages."""

    def __init__(self, position: LatLon | None, height: float | None) -> None:
        self.number: float | None = None
        self._heard = Counter[float]()
        self._position, self._height = position, height
        self._sites: dict[float | None, Site] = {}
        self._periods: dict[float | None, deque[float]] = {}
        self._markers: dict[float | None, float] = {}

    @property
    def others(self) -> list[float]:
        """The senders that would each need a site of their own."""
        least = _CORRUPT * self._heard.total()
        return [sender for sender, count in self._heard.items() if sender != self.number and count > least]

    @property
    def best_known(self) -> float:
        """The sender for which the least would have to be set."""
        return max(self._heard, key=lambda sender: (sender in self._sites, sender in self._periods))

    @property
    def site(self) -> Site | None:
        told = self._sites.get(self.number)
        if (place := self._position or told) is None:
            return None
        height = told.height if told else 0.0
        return Site(place.lat, place.lon, height if self._height is None else self._height)

    @property
    def period(self) -> float | None:
        periods = self._periods.get(self.number) if self.number is not None else None
        if self.number is None and len(self._periods) == 1:  # an empty sky
            [periods] = self._periods.values()
        return round(float(np.median(periods)), 3) if periods else None

    def hear(self, records: Records, local: np.ndarray) -> None:
        """`local` marks the records that need the site."""
        self._heard.update(records.station[local].tolist())
        if self.number is None and self._heard:
            [(self.number, _)] = self._heard.most_common(1)
        for row in np.flatnonzero(records.is_service & ~np.isnan(records.lat)):
            if records.lat[row] or records.lon[row]:  # zeros are a site that was never entered
                site = Site(
                    float(records.lat[row]), float(records.lon[row]), float(np.nan_to_num(records.altitude[row]))
                )
                self._sites[records.station[row]] = site
        for row in np.flatnonzero(records.north):
            sender, time = records.station[row], records.time[row]
            period = records.period[row] if records.period[row] > 0 else time - self._markers.get(sender, np.nan)
            self._markers[sender] = time
            if period >= _SHORTEST_PERIOD:
                self._periods.setdefault(sender, deque(maxlen=101)).append(period)

    def usable(self, records: Records, local: np.ndarray, where: str, tally: Tally) -> np.ndarray:
        """Which records can be placed. The rest are counted."""
        foreign = local & (records.station != self.number)
        unplaced = local & ~foreign & (self.site is None)
        if foreign.any():
            tally.reject(
                FOREIGN,
                f"{where} (SAC/SIC {station_name(records.station[foreign][0])})",
                int(foreign.sum()),
            )
        tally.reject(UNPLACED, where, int(unplaced.sum()))
        records.leave_out(FOREIGN, foreign, tally)
        records.leave_out(UNPLACED, unplaced, tally)
        too_far = local & ~(foreign | unplaced) & np.isinf(records.range)
        tally.reject(TOO_FAR, where, int(too_far.sum()))
        records.leave_out(TOO_FAR, too_far, tally)
        return ~(foreign | unplaced | too_far)

    @property
    def names(self) -> str:
        return "SAC/SIC " + ", ".join(map(station_name, sorted({self.number or 0, *self.others})))
