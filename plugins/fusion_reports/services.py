"""What the JSON of gpsd and aisstream.io means, beyond what its keys say."""

from collections import deque
from math import isfinite
from statistics import median_low
from typing import Any

from fusion import Tally
from fusion.io import find_time

Record = dict[str, Any]


class Services:
    """Tidies the records of one file or feed."""

    def __init__(self, name: str, tally: Tally) -> None:
        self._name, self._tally = name, tally
        self._gps: float | None = None
        self._broadcast: deque[float] = deque(maxlen=5)  # their median outvotes a base station that is wrong

    def __call__(self, record: Record) -> Record | None:
        if type(record.get("Message")) is dict and type(record.get("MetaData")) is dict:
            return _aisstream(record)
        if record.get("class") == "AIS":
            return self._gpsd(record)
        if record.get("class") == "TPV" and record.get("mode") in (2, 3):  # its own GPS, with a fix
            self._gps = time if isfinite(time := find_time(str(record.get("time")))) else self._gps
        return None if record.get("class") in ("TPV", "SKY", "VERSION", "DEVICE", "DEVICES", "WATCH") else record

    def _gpsd(self, record: Record) -> Record:
        """AIS-catcher and libais write the same, but with times."""
        kind = record["message_id"] = record.pop("type", None)
        if record.get("scaled") is False:
            place, speed, course = (600, 1, 1) if kind == 27 else (600_000, 1 if kind == 9 else 10, 10)
            for key, factor in (("lat", place), ("lon", place), ("speed", speed), ("course", course)):
                if type(record.get(key)) is int:
                    record[key] /= factor
        if record.get("speed") == "fast":
            del record["speed"]
        if "name" in record:  # an aid's
            record["shipname"] = record.pop("name")
        if kind == 17:  # the place of a station whose corrections are passed on
            record["lat"] = record["lon"] = None
        if kind in (4, 11):
            said, mmsi = find_time(str(record.pop("timestamp", ""))), record.get("mmsi")
            if kind == 4 and isfinite(said) and type(mmsi) is int and mmsi < 10_000_000:  # ships send wrong dates
                self._broadcast.append(said)
        if not any("time" in key for key in record) and (clock := self._clock()) is not None:
            second = record.get("second")
            record["time"] = clock + ((second - clock + 30) % 60 - 30 if type(second) is int and second < 60 else 0)
        return record

    def _clock(self) -> float | None:
        if self._gps is not None or not self._broadcast:
            return self._gps
        self._tally.note("no times in the log; base stations' used", self._name)
        middle = median_low(self._broadcast)
        return self._broadcast[-1] if abs(self._broadcast[-1] - middle) < 60 else middle


def _aisstream(record: Record) -> Record:
    """The position in `MetaData` is only the last one heard, and the message's `Timestamp` is a second."""
    about = record["MetaData"]
    message = next((inner for inner in record["Message"].values() if type(inner) is dict), {})
    keys = ("Latitude", "Longitude", "Sog", "Cog", "Altitude", "MessageID", "VirtualAtoN")
    name = about.get("ShipName") or message.get("Name")
    return {"time": about.get("time_utc"), "mmsi": about.get("MMSI"), "name": name} | {k: message.get(k) for k in keys}
