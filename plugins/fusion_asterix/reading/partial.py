"""Some ADS-B stations send a record for each squitter, so that position, velocity and callsign come apart."""

from dataclasses import replace

import numpy as np

from fusion.io import Latest
from fusion_asterix.reading.records import Records

PARTIAL = "velocity, callsign or status with no position"
_FRESH = 5.0  # seconds for which a velocity holds


class Joiner:
    def __init__(self) -> None:
        self._begun = False
        self._names, self._velocities, self._times = Latest("", object), Latest(dtype=complex), Latest()

    def joined(self, records: Records) -> Records:
        """Positions with what such records have said before them, which are themselves marked as unused."""
        is_adsb = (records.category == 21) & (records.unused == "") & np.isfinite(records.address)
        partial = is_adsb & np.isnan(records.lat)
        self._begun |= bool(partial.any())
        if not self._begun:
            return records
        who, moving = np.where(is_adsb, records.address, 0).astype(int), partial & (records.speed + records.course >= 0)
        velocity = self._velocities.now(who, records.speed + 1j * records.course, moving)
        fresh = np.isnan(records.speed) & (np.abs(records.time - self._times.now(who, records.time, moving)) <= _FRESH)
        names = self._names.now(who, records.name, partial & (records.name != ""))
        return replace(
            records,
            speed=np.where(fresh, velocity.real, records.speed),
            course=np.where(fresh, velocity.imag, records.course),
            name=np.where(records.name == "", names, records.name),
            unused=np.where(partial, PARTIAL, records.unused),
        )
