"""JSON Lines, Parquet and Arrow tables give what the same rows give as CSV."""

import gzip
import io
import json
import shutil
import struct
import subprocess
import sys
import time
import zipfile
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

from ais.loopback import server, until
from ais.sentences import KNOT, NOON, SHIP, base_station, encoded, position
from fusion import ConfigError, FusionError, Reports, Tally
from fusion.io import blocks
from fusion.testing import check_source
from fusion_reports.source import ReportsCsv

WHEN = datetime.fromtimestamp(NOON, UTC)
FLAT = {"time": NOON, "mmsi": SHIP, "lat": 55.5, "lon": 11.25, "sog": 12, "cog": 45, "name": "ÆRØ"}
EXPECTED = [NOON, SHIP, 55.5, 11.25, 12 * KNOT, 45, "ÆRØ"]
PLACELESS = {key: value for key, value in FLAT.items() if key not in ("lat", "lon")}


def lines(*records):
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records).encode()


def parquet(record, geo=None, **types):
    table = pa.table({key: pa.array([value], types.get(key)) for key, value in record.items()})
    file = io.BytesIO()
    pq.write_table(table.replace_schema_metadata(geo and {"geo": json.dumps(geo)}), file)
    return file.getvalue()


def zipped(content):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("inner", content)
    return file.getvalue()


def everything(source):
    tally = Tally()
    return Reports.concatenate(list(source.prepare().read(tally))), tally


def row(reports):
    keys = ("time", "identity", "lat", "lon", "speed", "course", "name")
    return [getattr(reports, key).item() for key in keys]


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        (tmp_path / "r").write_bytes(content)
        return everything(ReportsCsv(path=tmp_path / "r", **settings))

    return read


def aisstream(kind, **message):
    about = {"MMSI": SHIP, "ShipName": "ÆRØ   ", "latitude": 1.0, "longitude": 2.0}
    about["time_utc"] = "2024-03-01 12:00:00.000000000 +0000 UTC"
    return {"Message": {kind: {"Timestamp": 59, "UserID": SHIP, **message}}, "MessageType": kind, "MetaData": about}


POINT = {"type": "Point", "coordinates": [11.25, 55.5]}
UTM = {"primary_column": "at", "columns": {"at": {"crs": CRS(32632).to_json_dict()}}}
EAST_NORTH = Transformer.from_crs(4326, 32632, always_xy=True).transform(11.25, 55.5)
FORMS = {
    "flat JSON": lines(FLAT),
    "JSON of strings": lines({key: str(value) for key, value in FLAT.items()}),
    "JSON in UTF-16": lines(FLAT).decode().encode("utf-16"),
    "nested JSON": lines(PLACELESS | {"fix": {"place": {"Latitude": 55.5, "Longitude": 11.25}}}),
    "JSON with its receiver": lines({"receiver": {"lat": 1, "lon": 2, "name": "RX"}} | FLAT),
    "JSON after a time": b"2024-03-01 12:00:00,000 - " + lines(dict(list(FLAT.items())[1:])),
    "JSON array": b"[\n" + lines(FLAT) + b"]\n",
    "GeoJSON features": lines({"type": "Feature", "geometry": POINT, "properties": PLACELESS}),
    "aisstream.io": lines(aisstream("PositionReport", Latitude=55.5, Longitude=11.25, Sog=12, Cog=45)),
    "Global Fishing Watch": b'{"ssvid": "219000123", "timestamp": "2024-03-01 12:00:00 UTC", "lat": 55.5, "lon": 11.25,'
    + ' "speed": 12, "course": 45, "shipname": "ÆRØ"}'.encode(),
    "Parquet": parquet(FLAT),
    "Parquet in gzip": gzip.compress(parquet(FLAT)),
    "Parquet in zip": zipped(parquet(FLAT)),
    "Parquet of strings": parquet({key: str(value) for key, value in FLAT.items()}),
    "Parquet with a zone": parquet(FLAT | {"time": WHEN}, time=pa.timestamp("ns", "Asia/Tokyo")),
    "Parquet with no zone": parquet(FLAT | {"time": WHEN}, time=pa.timestamp("ms")),
    "Parquet with date and time": parquet(FLAT | {"date": WHEN.date(), "time": WHEN.time()}),
    "Parquet with compact times": parquet(FLAT | {"time": 20240301120000}),
    "Parquet with nanoseconds": parquet(FLAT | {"time": NOON * 10**9}),
    "Parquet of other types": parquet(
        FLAT | {"lat": Decimal("55.5"), "notes": [1], "none": None},
        name=pa.dictionary(pa.int8(), pa.string()),
        mmsi=pa.float64(),
        lon=pa.float32(),
    ),
    "nested Parquet": parquet(PLACELESS | {"fix": {"lat": 55.5, "lon": 11.25}}),
    "GeoParquet": parquet(PLACELESS | {"geometry": struct.pack("<BIdd", 1, 1, 11.25, 55.5)}),
    "big-endian with a height": parquet(PLACELESS | {"geometry": struct.pack(">BIddd", 0, 1001, 11.25, 55.5, 3)}),
    "GeoParquet in UTM": parquet(PLACELESS | {"at": struct.pack("<BIdd", 1, 1, *EAST_NORTH)}, UTM),
    "GeoArrow": parquet(PLACELESS | {"geometry": {"x": 11.25, "y": 55.5}}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_recognised_and_read(read, tmp_path, form):
    reports, tally = read(FORMS[form])
    assert row(reports) == pytest.approx(EXPECTED, abs=1e-7)
    assert (tally.read, tally.used, tally.notes) == (1, 1, {})
    check_source(ReportsCsv(**ReportsCsv.recognise(tmp_path / "r")))


def test_parquet_comes_through_a_pipe(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(parquet(FLAT))))
    assert row(everything(ReportsCsv(path="-"))[0]) == EXPECTED


def test_a_table_in_memory_follows_the_same_rules():
    table = pa.Table.from_pylist([FLAT | {"lat": 1}, FLAT | {"lat": None}, FLAT | {"lat": 95}, FLAT]).slice(1)
    reports, tally = everything(
        ReportsCsv.of(table.rename_columns(["When", *list(FLAT)[1:]]), columns={"time": "When"})
    )
    assert row(reports) == EXPECTED
    assert tally.examples == {"no lat": "table:1", "lat out of range": "table:2 ('95.0')"}


def test_timestamps_with_no_zone_are_in_the_one_that_is_set(read):
    assert read(FORMS["Parquet with no zone"], timezone="Europe/Oslo")[0].time.tolist() == [NOON - 3600]
    assert read(FORMS["Parquet with a zone"], timezone="Europe/Oslo")[0].time.tolist() == [NOON]


@pytest.mark.parametrize("write", [lines, parquet])
def test_an_address_stored_as_a_number_is_not_read_as_hexadecimal(read, write):
    record = {"time": NOON, "lat": 1, "lon": 2}
    assert [read(write(record | {"icao24": given}))[0].identity.item() for given in (400010, "400010")] == [
        400010,
        0x400010,
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (parquet(FLAT)[:-20], "damaged, cut short"),
        (parquet(FLAT | {"time": 1.7e9}, time=pa.float32()), "time is stored in 32 bits"),
        (parquet(PLACELESS), "no lat or lon column among 'time', 'mmsi'"),
        (json.dumps(FLAT, indent=2).encode()[:-9], "damaged, cut short"),
        (b"[[1709294400, 7, 55, 11]]", "set header"),
        (
            lines(PLACELESS | {"rx": {"lat": 1, "lon": 2}, "ship": {"lat": 3, "lon": 4}}),
            'two values for lat.*"ship.lat"',
        ),
        (b"SQLite format 3\0" + bytes(99), "an SQLite database"),
        (zipped(b'<?xml version="1.0"?>\n<Types xmlns="http://schemas.openxmlformats.org/">'), "an Excel"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(read, content, cause):
    with pytest.raises(FusionError, match=cause):
        read(content)


@pytest.mark.parametrize("write", [lines, parquet])
def test_a_path_chooses_between_nested_values(read, write):
    content = write(PLACELESS | {"rx": {"lat": 1, "lon": 2}, "ship": {"lat": 55.5, "lon": 11.25}})
    assert row(read(content, columns={"lat": "ship.lat", "lon": "ship.lon"})[0]) == EXPECTED


def test_a_geometry_that_is_no_point_is_rejected():
    line, point = struct.pack("<BII4d", 1, 2, 2, 1, 2, 3, 4), struct.pack("<BIdd", 1, 1, 11.25, 55.5)
    table = pa.Table.from_pylist([PLACELESS | {"geometry": shape} for shape in (line, point)])
    reports, tally = everything(ReportsCsv.of(table))
    assert (row(reports), tally.rejected) == (EXPECTED, {"unreadable lat": 1})


def test_bad_json_lines_are_counted_and_located(read):
    content = lines(FLAT)[9:] + lines(FLAT, FLAT | {"lat": [1]}, FLAT | {"mmsi": 10**400}) + b'\n{"time": 1\n[1]\n'
    reports, tally = read(content)
    assert row(reports) == EXPECTED
    assert tally.rejected == {
        "not JSON": 2,
        "a list with no headings; set header": 1,
        "unreadable lat": 1,
        "unreadable mmsi": 1,
    }
    assert tally.examples["unreadable lat"].endswith("r:3 ('[1]')")


def test_odd_records_among_sound_ones_are_warned_of(read):
    two = PLACELESS | {"rx": {"lat": 1, "lon": 2}, "ship": {"lat": 3, "lon": 4}}
    reports, tally = read(lines(FLAT, FLAT, FLAT, two, PLACELESS | {"latitude": 3, "longitude": 4}))
    assert row(reports) == EXPECTED
    assert {"two values for lat; neither used", "lat has another key in some records, and is not read there"} <= set(
        tally.examples
    )


@pytest.mark.slow
@pytest.mark.parametrize("writer", ["pandas", "polars", "WKB", "geoarrow"])
def test_parquet_as_other_libraries_write_it(read, writer):
    import geopandas
    import pandas
    import polars

    file, frame = io.BytesIO(), pandas.DataFrame([FLAT | {"time": WHEN}]).astype({"name": "category"})
    if writer == "pandas":
        frame.set_index("time").to_parquet(file)
    elif writer == "polars":
        polars.from_pandas(frame).write_parquet(file)
        assert row(everything(ReportsCsv.of(pa.table(polars.from_pandas(frame))))[0]) == EXPECTED
    else:
        points = geopandas.points_from_xy(frame.pop("lon"), frame.pop("lat"), crs=4326)
        geopandas.GeoDataFrame(frame, geometry=points).to_crs(3857).to_parquet(
            file, geometry_encoding=writer, write_covering_bbox=True
        )
    assert row(read(file.getvalue())[0]) == pytest.approx(EXPECTED, abs=1e-7)


def test_a_key_may_first_appear_late(read, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 200)
    fixes = [{"time": NOON + k, "mmsi": SHIP, "lat": 5, "lon": 6} for k in range(20)]
    reports, tally = read(lines(*fixes[:15], {"time": NOON + 15, "mmsi": SHIP, "shipname": "ANNA@@@"}, *fixes[15:]))
    assert (reports.name.tolist(), tally.used) == ([""] * 15 + ["ANNA"] * 5, 21)


def test_the_last_known_place_on_aisstreams_static_message_is_no_fix(read):
    content = lines(aisstream("ShipStaticData", Name="ÆRØ")) + FORMS["aisstream.io"]
    assert row(read(content)[0]) == EXPECTED


@pytest.mark.skipif(not shutil.which("gpsdecode"), reason="gpsd's decoder is not installed")
@pytest.mark.parametrize("flags", [[], ["-u"]])
def test_gpsds_own_output(read, flags):
    sentences = [
        base_station(NOON),
        *encoded(5, shipname="ANNA"),
        position(second=3, speed=12, course=45),
        position(9, 219000009, second=5, speed=130, course=360, alt=300),
        position(27, 219000027, speed=63, course=10),
        *encoded(21, 992191002, virtual_aid=True, lat=55, lon=11),
    ]
    content = subprocess.run(["gpsdecode", *flags], input="\n".join([*sentences, ""]).encode(), capture_output=True)
    reports, tally = read(content.stdout)
    assert (reports.time - NOON).tolist() == [0, 3, 5]
    assert_allclose([reports.lat, reports.lon], [[55.5] * 3, [11.25] * 3], atol=0.06)  # gpsd rounds type 27
    assert_allclose([reports.speed / KNOT, reports.course], [[np.nan, 12, 130], [10, 45, np.nan]])
    assert_allclose(reports.altitude, [np.nan, np.nan, 300])
    assert (reports.name.tolist(), reports.airborne.tolist()) == (["", "ANNA", ""], [False, False, True])
    assert tally.skipped == {"base station": 1, "virtual aid to navigation": 1}


def test_gpsds_own_gps_gives_the_time_and_is_no_target(read):
    own = {"class": "TPV", "mode": 3, "time": "2024-03-01T12:00:01.000Z", "lat": 1, "lon": 2}
    starting = own | {"mode": 1, "time": "1980-01-06T00:00:01.000Z"}
    ship = {"class": "AIS", "type": 1, "mmsi": SHIP, "lat": 5, "lon": 6, "second": 59}
    reports, tally = read(lines(own, starting, ship))
    assert (reports.time.tolist(), tally.skipped) == ([NOON - 1], {"other record": 2})


def test_a_feed_of_json_with_no_times_goes_by_arrival(tmp_path):
    fix = {"class": "AIS", "type": 1, "mmsi": SHIP, "lat": 5, "lon": 6}
    (tmp_path / "sample").write_bytes(lines({"class": "VERSION"}, fix))
    assert ReportsCsv.recognise_feed(tmp_path / "sample", {}) == {"identity_type": "mmsi"}
    began = time.time()
    with server([lines({"class": "VERSION"}), lines(fix), lines(fix | {"lat": 7, "speed": 12})]) as url:
        reports = until(ReportsCsv(url=url).prepare().read(Tally()), 2)
    assert (reports.identity.tolist(), reports.lat.tolist()) == ([SHIP, SHIP], [5, 7])
    assert began <= reports.time[0] <= reports.time[1] <= time.time()


KEYS = st.sampled_from([*FLAT, "class", "type", "scaled", "second", "Message", "MetaData", "coordinates", "timestamp"])
LEAVES = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["AIS", "Point", "\ud800", "a\nb", 4])
)
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(st.dictionaries(KEYS, VALUES, max_size=4), min_size=1, max_size=3), st.booleans())
def test_no_json_crashes_it(tmp_path_factory, changes, gpsd):
    path, tally = tmp_path_factory.getbasetemp() / "fuzz.jsonl", Tally()
    path.write_text("".join(json.dumps(FLAT | {"class": gpsd and "AIS"} | change) + "\n" for change in changes))
    try:
        fixes = sum(map(len, ReportsCsv(path=path).read(tally)))
    except ConfigError:
        return
    assert fixes <= tally.used <= tally.read >= len(changes)  # an object may hold many records


@pytest.mark.parametrize("name", ["aisstream.jsonl", "aisstream_flat.csv", "archive_geo.parquet"])
def test_troubles(data, name):
    reports, tally = everything(ReportsCsv(**ReportsCsv.recognise(data / "troubles" / name)))
    assert set(zip(reports.name, reports.speed.round(1), strict=True)) == {("TEST ALDER", 6.2), ("TEST BIRCH", 4.1)}
    assert (round(reports.time[0]), tally.used) == (1717243200, tally.read)


@pytest.mark.parametrize(("name", "ships"), [("suez.csv", 256), ("satellite.jsonl", 1), ("shared_mmsi.jsonl", 1)])
def test_public_archives(data, name, ships):
    reports, tally = everything(ReportsCsv(**ReportsCsv.recognise(data / "archives" / name)))
    assert (len(set(reports.identity)), tally.rejected) == (ships, {})
