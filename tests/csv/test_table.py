import contextlib
import gzip
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fusion import ConfigError, FusionError, Tally
from fusion.io import blocks
from fusion.io.tables import formats
from fusion.io.tables.cells import number
from fusion.io.tables.columns import DATE, LAT, LENGTH, TIME, Column, Schema
from fusion.io.tables.dialect import Dialect

NOON = 1709294400  # 2024-03-01T12:00:00Z
SCHEMA = Schema(
    {"time": TIME, "lat": LAT}, {"range": Column("range", units=LENGTH), "name": Column("name", "text"), "date": DATE}
)
CLEAN = "time,lat,range,name\n1709294400,50.5,1200,ÆRØ\n1709294401.5,-7.25,30.5,B\n"
VALUES = {"time": [NOON, NOON + 1.5], "lat": [50.5, -7.25], "range": [1200, 30.5], "name": ["ÆRØ", "B"]}


@pytest.fixture
def read(tmp_path):
    def read(content, **dialect):
        path, tally, columns = tmp_path / "t.csv", Tally(), {}
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        for rows in formats.read_table(path, [SCHEMA], tally, Dialect(**dialect)):
            rows.require("time", "lat")
            for key in rows.header.places:
                columns.setdefault(key, []).extend(rows[key][rows.kept].tolist())
        return columns, tally

    return read


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "Mac line ends": CLEAN.replace("\n", "\r").rstrip(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "quotes": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "title": "Radar log, time and place\n\nsep=,\n" + CLEAN,
    "blank rows": CLEAN.replace("Ø\n", "Ø\n\n,,,\n") + "  \n",
    "separator after each row": CLEAN.replace("Ø\n", "Ø,\n").replace("B\n", "B,\n"),
    "header spellings": CLEAN.replace("time,lat,range,name", "# Time (UTC),Latitude [°],RANGE_M,Name "),
    "header again": CLEAN.replace("Ø\n", "Ø\ntime,lat,range,name\n"),
    "units in cells": CLEAN.replace("1200", "1.2 km").replace("50.5", "50.5°"),
    "row of units": CLEAN.replace("name\n", "name\ns,deg,km,\n").replace("1200", "1.2").replace("30.5", "0.0305"),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(read, form):
    columns, tally = read(SAVED[form])
    assert columns == VALUES
    assert (tally.used, tally.rejected) == (2, {})


def test_a_code_page_is_warned_of_until_it_is_named(read):
    content = CLEAN.replace("ÆRØ", "ВОЛГА").encode("cp1251")
    assert "set encoding" in next(iter(read(content)[1].examples))
    columns, tally = read(content, encoding="cp1251")
    assert (columns["name"], tally.examples) == (["ВОЛГА", "B"], {})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("−1.5", -1.5),
        ("１２.５", 12.5),
        ("(1.5)", -1.5),
        ("1.5-", -1.5),
        ("1 234,5", 1234.5),
        ("1,234,567.5", 1234567.5),
        ("1.234.567", 1234567),
        ("1.234", 1.234),
        ("1,234", 1234),
        ("50°30'S", -50.5),
        ("N 50 30.0", 50.5),
        ("1°07'30\"W", -1.125),
        ("50°75'N", math.inf),
        ("about 5", math.inf),
        ("1_000", math.inf),
        ("1.2.3", math.inf),
        ("12 5", math.inf),
    ],
)
def test_numbers(text, value):
    assert number(text) == value


@pytest.mark.parametrize(
    ("text", "dialect"),
    [
        ("1709294459250", {}),
        ("1709294459250000", {}),
        ("2024-03-01T12:00:59.25Z", {"timezone": "Asia/Tokyo"}),
        ("2024-03-01 12:00:59.250", {}),
        ("2024-03-01T13:00:59.250+01:00", {}),
        ("2024-03-01 08:30:59.250 -0330", {}),
        ("2024-03-01 13:00:59.250", {"timezone": "Europe/Oslo"}),
        ("2024-03-01 12:00:59.250 UTC", {}),
        ("2024/03/01 12:00:59.250", {}),
        ("01.03.2024 12:00:59.250", {}),
        ("01/03/2024 12:00:59.250", {"date_order": "day-first"}),
        ("3/1/24 12:00:59.25 PM", {"date_order": "month-first"}),
        ("1 Mar 2024 12:00:59.250", {}),
        ("20240301T120059.25Z", {}),
        ("20240301120059.25", {}),
        ("12:00:59.250", {"date": "2024-03-01"}),
        ("13:00:59.250", {"date": "2024-03-01", "timezone": "+01:00"}),
        ("13:00:59.250+01:00", {"date": "2024-03-01"}),
        ("120059.25", {"date": "2024-03-01"}),
        ('"120059,25"', {"date": "2024-03-01"}),
        ("43259.25", {"date": "2024-03-01"}),
        ("45352.50068576389", {"columns": {"time_excel": "time"}}),
    ],
)
@pytest.mark.parametrize("tail", ["", "a damaged line\n"])
def test_times(read, text, dialect, tail):
    assert read(f"time,lat\n{text},1\n{tail}", **dialect)[0]["time"] == [NOON + 59.25]


def test_dates_in_their_own_column_and_their_order_from_the_file(read):
    columns, _ = read("Date,Time,lat\n01/03/2024,12:00:00,1\n13/03/2024,12:00:00,1\n")
    assert columns["time"] == [NOON, NOON + 12 * 86400]


def test_six_digits_beside_a_date_are_a_time_of_day(read):
    columns, tally = read("date,time,lat\n20240301,083000,1\n20240301,120059,1\n20240302,5,1\n20240301,127000,1\n")
    assert [time - NOON for time in columns["time"]] == [-12600, 59, 43205]
    assert tally.rejected == {"unreadable time": 1}
    assert read("time_s,lat\n120059,1\n", date="2024-03-01")[0]["time"] == [NOON - 43200 + 120059]


def test_a_rows_own_date_has_only_a_day_of_seconds(read):
    columns, tally = read("date,time,lat\n20240301,43200,1\n20240301,43201,1\n20240301,120059,1\n")
    assert (columns["time"], tally.rejected) == ([NOON, NOON + 1], {"unreadable time": 1})


def test_joined_files_whose_columns_differ_in_order_are_refused(read):
    with pytest.raises(FusionError, match=r"t\.csv:3: .* another order"):
        read("time,lat,range\n1,2,3\ntime,range,lat\n4,5,6\n")


def test_times_of_day_run_past_midnight(read, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 32)
    clocks = ["23:59:58", "00:00:01", "23:59:59", "00:00:02", "13:00:00"]
    columns, _ = read("time,lat\n" + "".join(f"{clock},1\n" for clock in clocks), date="2024-03-01")
    assert [time - NOON - 43200 for time in columns["time"]] == [-2, 1, -1, 2, 13 * 3600]


def test_one_doubtful_time_among_sound_ones_is_only_a_bad_row(read):
    times = [NOON, "01/03/2024 12:00", NOON, "12:00:00", NOON]
    assert read("time,lat\n" + "".join(f"{time},1\n" for time in times))[1].rejected == {"unreadable time": 2}


def test_numbers_that_a_spreadsheet_cut_short_are_warned_of(read):
    assert "cut long numbers short" in next(iter(read("time,lat\n1.71E+09,1\n1.71E+09,2\n")[1].examples))


def test_the_hour_that_comes_twice_is_not_guessed(read):
    columns, tally = read("time,lat\n2024-10-27 02:30:00,1\n2024-10-27 03:30:00,2\n", timezone="Europe/Oslo")
    assert (columns["lat"], tally.rejected) == ([2], {"unreadable time": 1})


@pytest.mark.parametrize(
    ("content", "dialect", "message"),
    [
        ("time,lat\n01/03/2024 12:00:00,1\n", {}, "01/03/2024 can be read in two ways; set date_order"),
        ("time,lat\n12:00:00,1\n", {}, "'12:00:00' has no date"),
        ("time,lat\n45352.5,1\n", {}, "spreadsheet's date or seconds"),
        ("time\tlat\n1709294400\t1,234\n", {}, "1,234 may mark decimals or thousands"),
        ("time,breite\n1,2\n", {}, "t.csv:1: no lat column among 'time', 'breite'"),
        ("time,lat,lat\n1,2,3\n", {}, "two columns are called 'lat'"),
        ("time,lat,range\ns,deg,cables\n1,2,3\n", {}, "t.csv:2: the unit 'cables' of range is unknown"),
        ("1709294400,50.5\n", {}, "no known heading"),
        (b"PAR1\0\0", {}, "damaged, cut short"),
        (CLEAN, {"columns": {"rang": "range"}}, "did you mean range"),
        (CLEAN, {"columns": {"range": "Dist"}}, "columns names 'Dist'"),
    ],
)
def test_what_is_ambiguous_or_missing_is_named(read, content, dialect, message):
    with pytest.raises(ConfigError, match=message):
        read(content, **dialect)


def test_columns_are_mapped_ignored_and_supplied(read):
    mapping = {"time": "Zeit", "range_nm": "lat", "lat": "Breite", "name": ""}
    assert read("Zeit,lat,Breite,name\n5,2,50,x\n", columns=mapping)[0] == {"time": [5], "lat": [50], "range": [3704]}
    assert read("time,lat,Dist (km)\n5,50,2\n", columns={"range": "Dist (km)"})[0]["range"] == [2000]
    assert read("5;50,5\n", header=["time", "lat"])[0] == {"time": [5], "lat": [50.5]}


@pytest.mark.parametrize("block_bytes", [64, 1 << 20])
def test_each_bad_line_is_counted_with_its_number_and_costs_no_other(read, monkeypatch, block_bytes):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    lines = ["time_s,lat,name", "1,1,a", "", "2,north,b", "3,3", '4,4,"open', "5,5,e", "6,6,5,f", "x" * 9000, "8,,h"]
    columns, tally = read("\n".join([*lines, "soon,9,i", "10,10,j"]))
    assert columns["lat"] == [1, 4, 5, 10]
    assert (tally.read, tally.used) == (10, 4)
    assert {reason: where.split("t.csv:")[1] for reason, where in tally.examples.items()} == {
        "unreadable lat": "4 ('north')",
        "fewer cells than headings": "5",
        "more cells than headings": "8",
        "line too long": "9",
        "no lat": "10",
        "unreadable time": "11 ('soon')",
    }


def test_a_quoted_cell_may_hold_separators_and_line_breaks(read):
    columns, tally = read('time,name,lat\n1,"A, ""B""\nC",2\n3,D,x\n')
    assert (columns["name"], columns["lat"]) == (['A, "B" C'], [2])
    assert tally.examples["unreadable lat"].endswith(":4 ('x')")


def test_the_fast_and_the_careful_path_agree(read):
    rng = np.random.default_rng(0)
    times = np.datetime64("2024-03-01") + rng.integers(0, 10**11, 500).astype("m8[us]")
    content = "time,lat\n" + "".join(f"{time},{lat}\n" for time, lat in zip(times, rng.normal(size=500), strict=True))
    assert read(content)[0] == read(content + "cut\n")[0]


PIECES = ["time", "lat", "range", "name", "date", "km", "1709294400", "2024-03-01", "01/13/2024", "12:00:59", "1e999"]
PIECES += [*',,,;;\t"\n\n\n\r .-+:TZ°(0159\0é−²', "9" * 400, "nan", "9999-12-31 23:59:59", "0001-01-01 00:00", "PM"]


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(["", "time,lat\n", "time;lat;name;range\n", "date,time,lat\n", "time_excel lat\n"]),
    st.lists(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3), max_size=30),
    st.sampled_from([{}, {"date": "2024-03-01"}, {"timezone": "Europe/Oslo"}, {"header": ["time", "lat"]}]),
)
def test_no_input_crashes_it(tmp_path_factory, header, pieces, dialect):
    path, tally, kept = tmp_path_factory.getbasetemp() / "fuzz.csv", Tally(), 0
    path.write_bytes(header.encode() + b"".join(pieces))
    with contextlib.suppress(FusionError):
        for rows in formats.read_table(path, [SCHEMA], tally, Dialect(**dialect)):
            rows.require("time", "lat")
            kept += rows.kept.sum()
        assert tally.used == kept


def test_plugins_import_lightly_and_reading_needs_no_pandas(tmp_path):
    (tmp_path / "t.csv").write_text("time,id,lat,lon\n2024-03-01T12:00:00Z,a,1,2\n2024-03-01T12:00:01Z,b,,\n")
    script = (
        "import sys, fusion, fusion_radar, fusion_reports\n"
        "assert not {'pyarrow', 'pyproj'} & set(sys.modules)\n"
        "assert list(fusion_reports.ReportsCsv(path='t.csv').read(fusion.Tally()))\n"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
