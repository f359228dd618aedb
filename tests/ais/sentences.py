"""Made-up NMEA lines, encoded by pyais, and a way to read them."""

from datetime import UTC, datetime
from functools import reduce

from pyais.encode import encode_dict

from fusion import Reports, Tally
from fusion_ais.source import AisNmea

NOON = 1709294400  # 2024-03-01 12:00:00 UTC
KNOT = 1852 / 3600
SHIP = 219000123
P = "!AIVDM,1,1,,A,13@ne>wP1s0kOqPOhN81hQImP000,0*1C"  # SHIP at 55.5 N 11.25 E, 12.3 kn, course 45, second 58


def summed(body):
    return f"{body}*{reduce(int.__xor__, body.lstrip('!$').encode('latin-1'), 0):02X}"


def tag(fields):
    return f"\\{summed(fields)}\\"


def stamped(time, *lines):
    return [tag(f"c:{time}") + line for line in lines]


def encoded(kind, mmsi=SHIP, sentence="VDM", **fields):
    return encode_dict({"type": kind, "mmsi": mmsi, **fields}, sentence_type=sentence)


def position(kind=1, mmsi=SHIP, **fields):
    usual = {"lat": 55.5, "lon": 11.25, "speed": 0, "course": 0, "heading": 511, "second": 60}
    return encoded(kind, mmsi, **usual | fields)[0]


def zda(time):
    return summed(f"$GPZDA,{datetime.fromtimestamp(time, UTC):%H%M%S.00,%d,%m,%Y},00,00")


def base_station(time, mmsi=2190047):
    when = datetime.fromtimestamp(time, UTC)
    date = {part: getattr(when, part) for part in ("year", "month", "day", "hour", "minute", "second")}
    return encoded(4, mmsi, lat=55.0, lon=11.0, **date)[0]


def write(path, lines):
    path.write_bytes("".join(line + "\r\n" for line in lines).encode("latin-1"))
    return path


def read_path(path, source=AisNmea, **settings):
    """All reports, or () if there are none, and the tally."""
    tally = Tally()
    batches = list(source(path=path, **settings).read(tally))
    return Reports.concatenate(batches) if batches else (), tally


def rows(reports):
    """What they say, wherever they were stored."""
    columns = [column.tolist() for key, column in vars(reports).items() if column is not None and key != "records"]
    return [repr(row) for row in zip(*columns, strict=True)]
