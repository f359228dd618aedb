import gzip
import io
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fusion import ConfigError, ReportingSystem, Reports, Tally
from fusion.io import ordering
from fusion.testing import check_source
from fusion_adsb.source import AdsbSbs
from fusion_reports.source import ReportsCsv

NOON = 1709294400  # 2024-03-01T12:00:00Z
KNOT = 1852 / 3600
DANISH_HEADER = (
    "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Navigational status,ROT,SOG,COG,Heading,IMO,Callsign,Name,"
    "Ship type,Cargo type,Width,Length,Type of position fixing device,Draught,Destination,ETA,Data source type\n"
)
DANISH_ROW = (
    "01/03/2024 12:00:59,Class A,219000123,55.5,11.25,Moored,,12.5,45.5,44,Unknown,OX1,HAVET,Cargo,,,,GPS,,X,,AIS\n"
)
ARCHIVES = {
    "old MarineCadastre": b"MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading,VesselName,IMO,CallSign\n"
    b"219000123,2024-03-01T12:00:59,55.5,11.25,12.5,45.5,511.0,HAVET,,OX1\n",
    "new MarineCadastre": pa.compress(
        b"mmsi,base_date_time,longitude,latitude,sog,cog,heading,vessel_name,imo,call_sign\n"
        b"219000123,2024-03-01 12:00:59,11.25,55.5,12.5,45.5,,HAVET,,OX1\n",
        "zstd",
        asbytes=True,
    ),
    "Danish": (DANISH_HEADER + DANISH_ROW).encode(),
    "Danish with no header": DANISH_ROW.replace(",", ";").replace(".", ",").encode(),
}


def everything(source):
    tally = Tally()
    return Reports.concatenate(list(source.read(tally))), tally


@pytest.fixture
def source(tmp_path):
    def source(content, **settings):
        (tmp_path / "r.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return ReportsCsv(path=tmp_path / "r.csv", **settings)

    return source


@pytest.mark.parametrize("layout", ARCHIVES)
def test_archives_are_recognised_and_read(source, layout):
    recognised = ReportsCsv(**ReportsCsv.recognise(source(ARCHIVES[layout]).path))
    check_source(recognised)
    reports, _ = everything(recognised)
    assert recognised.prepare().identity_type == "mmsi"
    row = [reports.time, reports.identity, reports.lat, reports.lon, reports.speed, reports.course, reports.name]
    assert [column.item() for column in row] == [NOON + 59, 219000123, 55.5, 11.25, 12.5 * KNOT, 45.5, "HAVET"]


@pytest.mark.parametrize("content", ["", "time,range_m,bearing_deg\n1,2,3\n", "!AIVDM,1,1,,A,,0*26\n", b"\x89PNG\0\0"])
def test_other_files_are_not_recognised(source, content):
    assert ReportsCsv.recognise(source(content).path) is None


def test_signed_and_not_available_speeds_and_courses(source):
    pairs = ["-42.4,-109.6", "102.3,360", "-0.1,-49.6", ",511", "0,0", "fast,900"]
    content = "time_s,mmsi,lat,lon,sog,cog\n" + "".join(f"{n},1,5,5,{pair}\n" for n, pair in enumerate(pairs))
    reports, tally = everything(source(content))
    assert_allclose(reports.speed / KNOT, [60, np.nan, np.nan, np.nan, 0, np.nan])
    assert_allclose(reports.course, [300, np.nan, np.nan, np.nan, 0, np.nan])
    assert (tally.used, tally.notes.total()) == (6, 2)


def test_what_is_no_ship_is_skipped_and_what_is_wrong_is_rejected(source):
    changes = [
        ("", ""),
        ("", ""),
        ("Class A,219000123", "Base Station,2190047"),
        ("Class A,219000123", "AtoN,992196001"),
        ("Class A,219000123", "SAR Airborne,111219501"),
        ("219000123", "821900123"),
        ("55.5,11.25", "91,0"),
        ("55.5", "155.5"),
        ("219000123", "2.5"),
    ]
    reports, tally = everything(source(DANISH_HEADER + "".join(DANISH_ROW.replace(*change) for change in changes)))
    assert reports.identity.tolist() == [111219501, 219000123, 821900123]
    assert reports.airborne.tolist() == [True, False, False]
    assert tally.skipped == {"duplicate": 1, "base station": 1, "virtual aid to navigation": 1}
    assert tally.rejected == {"lat out of range": 1, "unreadable mmsi": 1}


def test_opensky_gives_aircraft_at_the_time_of_their_fix(source):
    opensky = source(
        "time,icao24,lat,lon,velocity,heading,callsign,lastposupdate\n"
        "1709294410,4ca123,53.5,-6.25,200,359.99,EIN12  ,1709294408.5\n"
        "1709294420,4ca123,53.5,-6.25,200,359.99,EIN12  ,1709294408.5\n"
        "1709294420,400e10,,,,,,\n"
        "1709294430,400e10,51,0,90,10,,1709294429\n",
        position_std=20,
    )
    model, (reports, tally) = opensky.prepare(), everything(opensky)
    assert (model.identity_type, model.targets, model.position_std) == ("icao", "aircraft", 20)
    assert [model.label(identity) for identity in reports.identity] == ["4ca123", "400e10"]
    assert_array_equal([reports.time - NOON, reports.speed, reports.course], [[8.5, 29], [200, 90], [359.99, 10]])
    assert (reports.name.tolist(), tally.skipped) == (["EIN12", ""], {"duplicate": 1, "no position": 1})


def test_identities_are_text_unless_their_type_says_otherwise(source):
    content = "time,id,lat,lon\n1,007,5,5\n2,,5,5\n3,12.0,5,5\n"
    assert everything(source(content))[0].identity.tolist() == ["007", "", "12"]
    assert everything(source(content, identity_type="mmsi"))[0].identity.tolist() == [7, -1, 12]


def test_a_speed_of_unknown_unit_is_not_guessed(source):
    content = "time_s,id,lat,lon,speed\n1,a,5,5,36\n"
    reports, tally = everything(source(content))
    assert reports.speed is None
    assert "speed has no unit" in next(iter(tally.examples))
    assert_allclose(everything(source(content, columns={"sog_kmh": "speed"}))[0].speed, [10])


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("mmsi,sog", "1,36 km/h"),
        ("mmsi,speed", "1,10 m/s"),
        ("mmsi,sog_kn", "1,10 m/s"),
        ("icao24,gs", "a,36 kph"),
        ("icao24,velocity", "a,36 kph"),
    ],
)
def test_a_unit_in_the_cell_replaces_the_usual_one(source, heading, cells):
    assert_allclose(everything(source(f"time,lat,lon,{heading}\n1,5,5,{cells}\n"))[0].speed, [10])


def test_the_usual_words_for_nothing_are_a_lost_identity(source):
    content = "time,id,lat,lon\n1,NA,5,5\n2,null,5,5\n3,nan,5,5\n4,\\N,5,5\n5,Nancy,5,5\n"
    assert everything(source(content))[0].identity.tolist() == ["", "", "", "", "Nancy"]


def test_aircraft_have_the_defaults_of_a_receivers_log(source):
    table, log = source("time,icao24,lat,lon\n1,a,5,5\n").prepare(), AdsbSbs(path="-")
    assert all(getattr(table, key) == getattr(log, key) for key in ReportingSystem.model_fields)


def test_the_members_of_an_archive_name_their_targets_alike(tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for key in ("mmsi", "id"):
            archive.writestr(f"{key}.csv", f"time,{key},lat,lon\n1,2,3,4\n")
    with pytest.raises(ConfigError, match="a source of its own"):
        everything(ReportsCsv(path=tmp_path / "both.zip"))


def test_ships_and_aircraft_do_not_share_a_source(tmp_path):
    for key in ("mmsi", "icao24"):
        (tmp_path / f"{key}.csv").write_text(f"time,{key},lat,lon\n1,2,3,4\n")
    with pytest.raises(ConfigError, match="a source of its own"):
        ReportsCsv(path=tmp_path / "*.csv").prepare()


def test_any_order_packing_and_split_gives_the_same_reports(tmp_path, source, monkeypatch):
    monkeypatch.setattr(ordering, "RUN_ROWS", 100)
    monkeypatch.setattr(ordering, "BLOCK_ROWS", 16)
    header = "time,mmsi,lat,lon\n"
    rows = np.array([[f"{NOON + t},{ship},{ship / 8},{t / 8}\n" for ship in range(1, 31)] for t in range(40)])
    expected = everything(source(header + "".join(rows.flat)))[0]
    by_ship = list(rows.T.flat)
    (tmp_path / "part1.gz").write_bytes(gzip.compress((header + "".join(by_ship[800:])).encode()))
    (tmp_path / "part2.csv").touch()
    with zipfile.ZipFile(tmp_path / "part3.zip", "w") as archive:
        archive.writestr("day.csv", header + "".join(by_ship[400:800]))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((header + "".join(by_ship[:400])).encode())))
    reports, tally = everything(ReportsCsv(path=[tmp_path / "part*", "-"]).prepare())
    assert (len(reports), tally.notes) == (1200, {"empty file": 1})
    for key in ("time", "identity", "lat", "lon"):
        assert_array_equal(getattr(reports, key), getattr(expected, key))


@pytest.mark.parametrize(
    ("name", "rows", "targets"),
    [
        ("adsb/OpenSky_Plane_States.csv", 6052, 84),
        ("ais/solent.csv", 18623, 91),
        ("ais-dialects/marinecadastre_20230111_head.csv", 1000, 999),
    ],
)
def test_public_recordings(data, name, rows, targets):
    reports, tally = everything(ReportsCsv(**ReportsCsv.recognise(data / name)))
    assert (tally.read, tally.rejected, len(set(reports.identity))) == (rows, {}, targets)


def test_the_form_of_an_mmsi_tells_aircraft_base_stations_and_virtual_aids(source):
    speeds = {111219901: 102.3, 111111111: 5, 2190047: 0, 2190048: 9, 1193046: 0, 992196001: 0, 992191001: 0}
    content = "time,mmsi,lat,lon,sog\n" + "".join(f"{NOON},{mmsi},5,5,{knots}\n" for mmsi, knots in speeds.items())
    reports, tally = everything(source(content))
    assert reports.identity.tolist() == [1193046, 2190048, 111111111, 111219901, 992191001]
    assert reports.airborne.tolist() == [False, False, False, True, False]
    assert reports.speed[3] == pytest.approx(102.3 * KNOT)
    assert tally.skipped == {"base station": 1, "virtual aid to navigation": 1}


@pytest.mark.parametrize("key", ["mmsi", "id", "icao24"])
def test_a_name_on_a_row_with_no_position_goes_to_later_fixes(source, key):
    rows = [(20, "7,5,5,"), (10, "7,5,5,"), (10, "7,,,ANNA"), (0, "7,5,5,"), (30, "8,5,5,"), (5, ",,,X"), (40, ",5,5,")]
    content = f"time,{key},lat,lon,name\n" + "".join(f"{NOON + time},{cells}\n" for time, cells in rows)
    assert everything(source(content))[0].name.tolist() == ["", "ANNA", "ANNA", "", ""]


@pytest.mark.parametrize(
    ("headings", "cells", "metres"),
    [
        ("baroaltitude,geoaltitude", "3000,3048", 3048),
        ("baroaltitude,geoaltitude", "3048,", 3048),
        ("alt_baro", "10000", 3048),
        ("alt_baro", "ground", np.nan),
        ("Altitude (ft)", "10000", 3048),
        ("flight_level", "100", 3048),
    ],
)
def test_altitudes_are_metres(source, headings, cells, metres):
    reports, tally = everything(source(f"time,icao24,lat,lon,{headings}\n{NOON},a,5,5,{cells}\n"))
    assert_allclose(reports.altitude, [metres])
    assert not tally.examples


def test_an_altitude_of_unknown_unit_is_not_guessed(source):
    reports, tally = everything(source(f"time,icao24,lat,lon,altitude\n{NOON},a,5,5,10000\n"))
    assert reports.altitude is None
    assert "altitude_ft" in next(iter(tally.examples))
