"""What the JSON of gpsd, aisstream.io, AISHub, OpenSky and readsb means, beyond what its keys say."""

from collections import deque
from collections.abc import Iterator
from math import isfinite
from statistics import median_low
from typing import Any

from fusion import Tally
from fusion.io import find_time

Record = dict[str, Any]
NO_FIX = (6, 7, 8, 10, 12, 13, 14, 15, 16, 17, 20, 22, 23, 25, 26)
"""Types of AIS message in which any position is not the sender's, but that of a forecast, an area or a reference."""
_STATE = "icao24 callsign country time_position contact lon lat baro_altitude on_ground velocity true_track"
_STATE += " climb sensors geo_altitude"
_TELLING = frozenset(("states", "trace", "ERROR", "aircraft", "ac", "lastPosition", "class"))  # most records have none


class Services:
    """Tidies the records of one file or feed."""

    def __init__(self, name: str, tally: Tally) -> None:
        self._name, self._tally = name, tally
        self._gps: float | None = None
        self._broadcast: deque[float] = deque(maxlen=5)  # their median outvotes a base station that is wrong

    def __call__(self, record: Record) -> Record | None:
        if type(record.get("Message")) is dict and type(record.get("MetaData")) is dict:
            return _aisstream(record)
        if _TELLING.isdisjoint(record):
            return record
        if record.keys() == {"time", "states"} and (record["states"] is None or _is_of_lists(record["states"])):
            return _opensky(record["states"])
        if "icao" in record and type(record.get("timestamp")) in (int, float) and _is_of_lists(record.get("trace")):
            return {"icao": record["icao"], "trace": list(_trace(record["timestamp"], record["trace"]))}
        if "ERROR" in record and "USERNAME" in record:  # what AISHub sends before its list
            return None
        for aircraft in _list(record, "aircraft") + _list(record, "ac") + [record]:
            if type(aircraft) is dict:
                aircraft.pop("lastPosition", None)  # readsb has given it before, when it was new
        if record.get("class") == "AIS":
            return self._gpsd(record)
        if record.get("class") == "TPV" and record.get("mode") in (2, 3):  # its own GPS, with a fix
            self._gps = time if isfinite(time := find_time(str(record.get("time")))) else self._gps
        return None if record.get("class") in ("TPV", "SKY", "VERSION", "DEVICE", "DEVICES", "WATCH") else record

    def _gpsd(self, record: Record) -> Record | None:
        """AIS-catcher and libais write the same, but with times."""
        kind = record["message_id"] = record.pop("type", None)
        if kind in NO_FIX:
            return None
        if record.get("scaled") is False:
            place, speed, course = (600, 1, 1) if kind == 27 else (600_000, 1 if kind == 9 else 10, 10)
            for key, factor in (("lat", place), ("lon", place), ("speed", speed), ("course", course)):
                if type(record.get(key)) is int:
                    record[key] /= factor
        if record.get("speed") == "fast":
            del record["speed"]
        if "name" in record:  # an aid's
            record["shipname"] = record.pop("name")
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


def _aisstream(record: Record) -> Record | None:
    """The position in `MetaData` is only the last one heard, and the message's `Timestamp` is a second."""
    about = record["MetaData"]
    message = next((inner for inner in record["Message"].values() if type(inner) is dict), {})
    if message.get("MessageID") in NO_FIX:
        return None
    message = message | _object(message, "ReportB")
    keys: tuple[str, ...] = (
        "Latitude",
        "Longitude",
        "Sog",
        "Cog",
        "Altitude",
        "MessageID",
        "VirtualAtoN",
        "NavigationalStatus",
    )
    keys += ("CallSign", "ImoNumber", "Destination")
    name = about.get("ShipName") or message.get("Name")
    record = {"time": about.get("time_utc"), "mmsi": about.get("MMSI"), "name": name}
    if message.get("MessageID") != 21:  # an aid's type is no ship's
        record |= {"ship_type": message.get("ShipType", message.get("Type"))} | _object(message, "Dimension")
    return record | {key: message.get(key) for key in keys}


def _opensky(states: list[list[Any]] | None) -> Record | None:
    return {"states": [dict(zip(_STATE.split(), state, strict=False)) for state in states]} if states else None


def _trace(start: float, points: list[list[Any]]) -> Iterator[Record]:
    """readsb's history of one aircraft. Only some points have its callsign."""
    flight = None
    for point in points:
        after, lat, lon, feet, knots, track, _, _, details = (point + [None] * 9)[:9]
        flight = details.get("flight", flight) if type(details) is dict else flight
        yield {
            "time": start + after if type(after) in (int, float) else None,
            **{"lat": lat, "lon": lon, "altitude_ft": feet, "gs": knots, "flight": flight},
            "track": None if feet == "ground" else track,  # there it is the heading
        }


def _is_of_lists(value: Any) -> bool:
    return type(value) is list and all(type(item) is list for item in value)


def _list(record: Record, key: str) -> list[Any]:
    return record[key] if type(record.get(key)) is list else []


def _object(record: Record, key: str) -> Record:
    return record[key] if type(record.get(key)) is dict else {}
