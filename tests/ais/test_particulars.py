"""What ships say of themselves, from sentences and from tables."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ais.sentences import NOON, SHIP, encoded, position, read_path, stamped, write
from fusion import Particulars
from fusion_reports import particulars
from fusion_reports.source import ReportsCsv

HULL = {"to_bow": 250, "to_stern": 50, "to_port": 10, "to_starboard": 30}
SAID = {"ship_type": "cargo", "length_m": 300, "beam_m": 40, "call_sign": "OX1", "imo": "9307839"}
SAID |= {"destination": "AARHUS"}
STATIC = {"ship_type": 71, "callsign": "OX1", "imo": 9307839, "destination": "AARHUS", **HULL}


def timed(*messages):
    return [line for n, lines in enumerate(messages) for line in stamped(NOON + 10 * n, *lines)]


@pytest.fixture
def table(tmp_path):
    return lambda *lines, **settings: read_path(write(tmp_path / "table", lines), ReportsCsv, **settings)


def test_particulars_apply_from_their_message_on_and_are_shared(read):
    fixes = [[position(status=status)] for status in (1, 1, 1, 5, 15)]
    reports, _ = read(timed(fixes[0], encoded(5, **STATIC), *fixes[1:], [position(mmsi=7, status=15)]))
    later = [Particulars(**SAID, status=status) for status in ("at anchor", "at anchor", "moored", "")]
    assert reports.particulars.tolist() == [Particulars(status="at anchor"), *later, Particulars()]
    assert reports.particulars[1] is reports.particulars[2]
    assert_array_equal(reports.length, [np.nan, 300, 300, 300, 300, np.nan])
    assert_array_equal(reports.antenna, [np.nan, -100, -100, -100, -100, np.nan])


def test_class_b_says_it_in_parts(read):
    part_b = encoded(24, partno=1, ship_type=36, callsign="OX2", to_bow=8, to_stern=4)
    reports, _ = read(timed(part_b, encoded(24, partno=0, shipname="HAVET"), [position(18)]))
    assert reports.particulars.tolist() == [Particulars(ship_type="sailing", length_m=12, call_sign="OX2")]
    assert read(timed([position(19, **HULL)]))[0].length.tolist() == [300]


@pytest.mark.parametrize("moved", [True, False])
def test_the_antenna_is_what_is_left_after_the_move_to_the_middle(read, moved):
    reports, _ = read(timed(encoded(5, **STATIC), [position(heading=0)]), antenna_offset=moved)
    assert (reports.lat - 55.5) * 111_200 - reports.antenna == pytest.approx(100)
    assert reports.antenna == (0 if moved else -100)


@pytest.mark.parametrize(
    ("kind", "fields", "interval"),
    [
        *[(1, {"status": 0, "speed": knots}, s) for knots, s in ((0, 10), (14, 10), (14.5, 6), (23, 6), (24, 2))],
        *[(3, {"status": 5, "speed": knots}, s) for knots, s in ((3, 180), (3.5, 10), (102.3, 180))],
        *[(18, {"cs": True, "speed": knots}, s) for knots, s in ((2, 180), (2.5, 30), (30, 30))],
        *[(18, {"cs": False, "speed": knots}, s) for knots, s in ((1, 180), (10, 30), (20, 15), (30, 5))],
        *[(kind, {}, s) for kind, s in ((9, 10), (21, 180), (27, 180))],
    ],
)
def test_nominal_intervals(read, kind, fields, interval):
    assert read(timed([position(kind, **fields)]))[0].interval.tolist() == [interval]


def test_beacons(read, table):
    sent = [(970_010_001, 14), (972_010_001, 15), (974_010_001, 14), (SHIP, 15)]
    sentences = read(timed(*([position(mmsi=mmsi, status=status)] for mmsi, status in sent)))
    rows = table("time,lat,lon,mmsi,status", *(f"{NOON + n},55,11,{m},{s}" for n, (m, s) in enumerate(sent)))
    for reports, _ in (sentences, rows):
        assert [said.status for said in reports.particulars] == ["distress", "test", "distress", ""]
        assert reports.interval[:3].tolist() == [60] * 3


@pytest.mark.parametrize(
    ("headings", "cells", "interval"),
    [
        ("VesselType,Status,Length,Width,IMO,CallSign,Destination,TransceiverClass", "70.0,5.0,300.0,40,IMO{},A", 180),
        (
            "Ship type,Navigational status,Length,Width,IMO,Callsign,Destination,Type of mobile",
            "Cargo,Moored,300,40,{},Class A",
            180,
        ),
        ("TYPE,NAVSTAT,A,B,C,D,IMO,CALLSIGN,DEST", "70,5,250,50,10,30,{}", None),
    ],
)
def test_archives(table, headings, cells, interval):
    row = f"{SHIP},55,11,0," + cells.format("9307839,OX1,AARHUS")
    reports, _ = table("time,mmsi,lat,lon,sog," + headings, f"{NOON + 1},{row}", f"{NOON},{row}")
    assert reports.particulars[0] == Particulars(**SAID, status="moored")
    assert reports.particulars[0] is reports.particulars[1]
    assert reports.length.tolist() == [300, 300]
    assert_array_equal(reports.antenna, np.nan if interval else -100)
    assert_array_equal(reports.interval, interval)


def test_json_describes_a_ship_in_records_of_their_own(table):
    def aisstream(second, **message):
        return {"Message": {"Any": message}, "MetaData": {"MMSI": SHIP, "time_utc": NOON + second}}

    static = {"CallSign": "OX1", "ImoNumber": 9307839, "Destination": "AARHUS@@", "Type": 70}
    gpsd = {"class": "AIS", "mmsi": SHIP, "time": NOON}
    for records in (
        [
            aisstream(0, MessageID=5, Dimension=dict(zip("ABCD", HULL.values(), strict=True)), **static),
            aisstream(1, MessageID=1, Latitude=55, Longitude=11, Sog=0, NavigationalStatus=1),
        ],
        [gpsd | {"type": 5, **STATIC}, gpsd | {"type": 1, "lat": 55, "lon": 11, "speed": 0, "status": 1}],
    ):
        reports, _ = table(*map(json.dumps, records))
        assert reports.particulars.tolist() == [Particulars(**SAID, status="at anchor")]
        assert [*reports.length, *reports.antenna, *reports.interval] == [300, -100, 180]


def test_bad_particulars_cost_only_themselves(table, monkeypatch):
    monkeypatch.setattr(particulars, "MAX_DESCRIPTIONS", 3)
    cells = (",100,25,,", ",long,-1,1e99,", "", ",200,,,")
    rows = (f"{NOON + n},{SHIP},55,11{rest}" for n, rest in enumerate(cells))
    reports, tally = table("time,mmsi,lat,lon,length_ft,position_std_m,type,type", *rows)
    assert_array_equal(reports.length, [30.48, np.nan, np.nan, np.nan])
    assert_array_equal(reports.position_std, [25, np.nan, np.nan, np.nan])
    assert len(tally.notes) == 2


def test_a_table_with_no_identities_is_anonymous(tmp_path, table):
    reports, tally = table("time,lat,lon,sog_kn,cog_deg", f"{NOON},55,11,102.3,360", f"{NOON},56,11,0,90")
    assert reports.identity.tolist() == [-1, -1]
    assert_array_equal([reports.speed, reports.course], [[np.nan, 0], [np.nan, 90]])
    assert "anonymous" in next(iter(tally.examples))
    assert ReportsCsv.recognise(tmp_path / "table")["id_lost_probability"] == 0.99
    assert ReportsCsv(path=tmp_path / "table").prepare().id_lost_probability == 0.99
    assert ReportsCsv.recognise(write(tmp_path / "plots", ["time,lat,lon,sensor_lat,sensor_lon", "1,2,3,4,5"])) is None
