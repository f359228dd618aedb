"""What each ship has said of itself so far, in messages that come minutes apart."""

from dataclasses import replace

import numpy as np

from fusion import Particulars
from fusion.io import Latest
from fusion_ais.messages import Messages
from fusion_ais.ships import UNKNOWN, status_of, updated
from fusion_ais.stations import is_beacon

MAX_SHIPS = 500_000  # past it, all are forgotten


class Register:
    def __init__(self) -> None:
        self._known: dict[int, Particulars] = {}
        self._statuses, self._lengths, self._particulars = Latest(), Latest(), Latest(UNKNOWN, object)

    def describe(self, m: Messages) -> tuple[np.ndarray, np.ndarray]:
        """Each row's particulars and length. Rows share one object until their ship says something new."""
        if len(self._known) > MAX_SHIPS:
            self._known.clear()
        has_status = np.isfinite(m.status)
        news = m.static.astype(bool) | (has_status & (m.status != self._statuses.before(m.mmsi, m.status, has_status)))
        particulars, length, beacon = np.full(len(m), UNKNOWN), np.full(len(m), np.nan), is_beacon(m.mmsi)
        for row in np.flatnonzero(news).tolist():
            mmsi = int(m.mmsi[row])
            known = self._known.get(mmsi, UNKNOWN)
            if has_status[row]:
                known = replace(known, status=status_of(float(m.status[row]), beacon[row]))
            else:
                known = updated(known, Particulars(**dict(m.static[row])))
            particulars[row] = self._known[mmsi] = known
            length[row] = known.length_m or np.nan
        return self._particulars.now(m.mmsi, particulars, news), self._lengths.now(m.mmsi, length, news)
