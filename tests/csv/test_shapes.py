"""The shapes and units in which people have their reports all give the same ones."""

import io
import json
import struct
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod, Transformer

from ais.sentences import KNOT, NOON, SHIP, read_path
from fusion import ConfigError, Particulars, Tally
from fusion.io import blocks
from fusion.io.tables import formats
from fusion_radar.source import RadarCsv
from fusion_reports.source import ReportsCsv


def voyage(count=15):
    lon, lat, _ = Geod(ellps="WGS84").fwd(*np.outer([11, 55, 70], np.ones(count)), 9.4 * KNOT * 60 * np.arange(count))
    return pd.DataFrame(
        {"time": NOON + 60 * np.arange(count), "mmsi": SHIP, "lat": lat, "lon": lon, "sog": 9.4, "cog": 70}
    )


FRAME = voyage()
ROWS = FRAME.to_dict("records")
LISTS = [list(row.values()) for row in ROWS]


@pytest.fixture
def read(tmp_path):
    def read(content, **settings):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_path(tmp_path / "table", ReportsCsv, **settings)

    return read


def assert_is_the_voyage(reports):
    found = reports.time - NOON, reports.identity, reports.lat, reports.lon, reports.speed / KNOT, reports.course
    assert_allclose(np.transpose(found), FRAME.assign(time=FRAME.time - NOON), rtol=0, atol=1e-5)


def lines(*values):
    return "".join(json.dumps(value) + "\n" for value in values)


def without(row, *keys):
    return {key: value for key, value in row.items() if key not in keys}


def feature(row):
    point = {"type": "Point", "coordinates": [row["lon"], row["lat"]]}
    return {"type": "Feature", "geometry": point, "properties": without(row, "lat", "lon")}


SHAPES = {
    "a list": ROWS,
    "wrapped": [{"AIS": row} for row in ROWS],
    "a reply": {"status": "ok", "time": 5, "result": {"errors": [{"code": 1}], "vessels": ROWS}},
    "by ship": {"ships": [{"mmsi": SHIP, "positions": [without(row, "mmsi") for row in ROWS]}]},
    "AISHub": [{"ERROR": False, "USERNAME": "A", "RECORDS": 15}, ROWS],
    "GeoJSON": {"type": "FeatureCollection", "name": "layer", "features": list(map(feature, ROWS))},
    "lists below headings": [list(FRAME), *LISTS],
    "lists beside headings": {"table": {"columnNames": list(FRAME), "rows": LISTS}},
    "columns": FRAME.to_dict("list"),
    "with receivers": [row | {"heard_by": [{"lat": 1, "lon": 2, "id": 3}]} for row in ROWS],
    **{kind: json.loads(FRAME.to_json(orient=kind)) for kind in ("split", "index", "columns", "table")},
}


@pytest.mark.parametrize("indent", [None, 0, 2])
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_json_of_any_shape_and_layout(read, monkeypatch, shape, indent):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1000)
    reports, tally = read(json.dumps(shape, indent=indent) + " " * 9000)
    assert_is_the_voyage(reports)
    assert not tally.examples
    assert reports.name is None
    assert reports.particulars is None or set(reports.particulars) == {Particulars()}


def test_lists_take_the_headings_that_are_set(read):
    assert_is_the_voyage(read(lines(*LISTS).replace("[", '["x", '), header=["x", *FRAME])[0])


def test_a_long_document_is_read_across_blocks_and_damage_costs_one_record(read, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1000)
    rows = voyage(200).to_dict("records")
    assert len(read(json.dumps({"data": rows}, indent=1))[0]) == len(read({"data": rows})[0]) == 200
    reports, tally = read(json.dumps(rows, indent=1).replace(f"{NOON + 6000},", "oops,"))
    assert (len(reports), tally.rejected) == (199, {"not JSON": 1})
    assert tally.examples["not JSON"].endswith(":802")
    with pytest.raises(ConfigError, match="cut short"):
        read(json.dumps({"data": rows}, indent=1)[:-100])


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_damaged_json_is_counted_or_refused(read, monkeypatch, shape):
    rng = np.random.default_rng(0)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50)
    monkeypatch.setattr(formats, "_TELLING", 200)
    assert len(read(f"// exported\n{json.dumps(shape, indent=1)}")[0]) == len(ROWS)
    for indent in [None, 1] * 8:
        text = json.dumps(shape, indent=indent)
        for at in rng.integers(len(text), size=2):
            text = (
                text[:at]
                + rng.choice(["", "[", "]", "{", "}", '"', "\n", "null", "[[]]"])
                + text[at + rng.integers(9) :]
            )
        with suppress(ConfigError):
            reports, tally = read(text)
            assert len(reports) <= tally.used <= tally.read


def test_a_scan_in_each_object(tmp_path):
    scans = [
        {"time": NOON + 2 * n, "plots": [{"range": 100, "bearing": 10}] * count} for n, count in enumerate([2, 0, 1])
    ]
    (tmp_path / "a.json").write_text(lines(*scans))
    radar = RadarCsv(path=tmp_path / "a.json", scan_period=2, max_range=200, position={"lat": 55, "lon": 11})
    assert [len(scan) for scan in radar.read(Tally())] == [2, 0, 1]


def test_polls_of_readsb(read):
    def poll(now, age, lat):
        heard = {"hex": "~4ca904", "t": "A320", "lat": lat, "lon": 3, "seen_pos": age, "alt_baro": "ground"}
        lost = {"hex": "4ca905", "lastPosition": {"lat": 1, "lon": 1, "seen_pos": 90}}
        return {"now": NOON + now, "aircraft": [heard, lost]}

    reports, tally = read(lines({"now": NOON, "aircraft": []}, poll(1, 0.5, 52), poll(6, 5.4, 52), poll(11, 2, 53)))
    assert (reports.time - NOON).tolist() == [0.5, 9]
    assert reports.identity.tolist() == [0x14CA904] * 2
    assert tally.skipped == {"no position": 4, "duplicate": 1}


def test_opensky_states_and_readsb_traces(read):
    state = [
        "4ca904",
        "ZZ1 ",
        "Ireland",
        NOON,
        NOON + 4,
        3,
        52,
        3048,
        False,
        200 * KNOT,
        75,
        0,
        None,
        None,
        "1",
        False,
        0,
    ]
    point = [10, 52, 3, 10_000, 200, 75, 0, 0, {"flight": "ZZ1 ", "track": 9}]
    for content in (
        lines({"time": NOON, "states": None}, {"time": NOON + 5, "states": [state]}),
        {"icao": "4ca904", "t": "AT76", "timestamp": NOON - 10, "trace": [point]},
    ):
        reports, tally = read(content)
        found = reports.time - NOON, reports.lat, reports.lon, reports.speed, reports.course, reports.altitude
        assert_allclose(np.ravel(found), [0, 52, 3, 200 * KNOT, 75, 3048])
        assert (*reports.identity, *reports.name, tally.examples) == (0x4CA904, "ZZ1", {})


def test_a_forecast_or_a_notice_is_no_position_of_its_sender(read):
    records = [{"class": "AIS", "type": kind, **row} for kind, row in zip((6, 8, 1), ROWS, strict=False)]
    assert read(lines(*records))[0].time.tolist() == [NOON + 120]
    assert len(read(FRAME[:3].assign(msg_type=[6, 8, 1]).to_csv())[0]) == 1


@pytest.mark.parametrize(
    ("factors", "setting"),
    [
        ({"sog": 10}, 'sog_tenths = "sog"'),
        ({"sog": KNOT}, "sog_mps"),
        ({"sog": 1.852}, "sog_kmh"),
        ({"lat": 600_000, "lon": 600_000, "sog": 10, "cog": 10}, "lat_ais"),
        ({"lat": 1e6, "lon": 1e6}, "lat_e6"),
        ({"lat": 1e7, "lon": 1e7, "cog": 10}, "lat_e7"),
    ],
)
def test_units_that_only_the_values_reveal(read, monkeypatch, factors, setting):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 100)
    scaled = {key: (FRAME[key] * factor).round(0 if factor > 9 else 9) for key, factor in factors.items()}
    content = FRAME.assign(**scaled, padding="x" * 1000).to_csv()
    reports, tally = read(content)
    assert_is_the_voyage(reports)
    [warning] = tally.examples
    assert setting in warning
    named = dict(pair.replace('"', "").split(" = ") for pair in warning.split("{ ")[1][:-2].split(", "))
    reports, tally = read(content, columns=named)
    assert_is_the_voyage(reports)
    assert not tally.examples


def test_a_stated_unit_stands_and_an_unknown_one_is_asked_for(read):
    assert_allclose(read(FRAME.assign(sog=94).to_csv().replace("sog", "sog_kn"))[0].speed, 94 * KNOT)
    with pytest.raises(ConfigError, match="unknown unit"):
        read(FRAME.assign(lat=33_000_000, lon=6_600_000).to_csv())


def test_real_archives_keep_their_units(data):
    for name in ("ais-dialects/marinecadastre*", "archives/satellite.jsonl", "archives/shared_mmsi.jsonl"):
        assert not any("units" in note for note in read_path(data / name, ReportsCsv)[1].notes)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_workbook(read):
    when = [datetime.fromtimestamp(row[0], UTC).replace(tzinfo=None) for row in LISTS]
    first = [["Voyage"], [], list(FRAME), *([time, *row[1:]] for time, row in zip(when, LISTS[:5], strict=False))]
    second = [["date", *FRAME], *([t.date(), t.time(), *row[1:]] for t, row in zip(when[5:], LISTS[5:], strict=True))]
    content = workbook(notes=[["From the pilots"]], first=[*first, [], [when[0], SHIP, 95, 0]], second=second)
    reports, tally = read(content)
    assert_is_the_voyage(reports)
    assert "table/first:10 " in tally.examples["lat out of range"]
    assert "table/notes" in tally.examples["a sheet was not read"]
    with pytest.raises(ConfigError, match="table/b:1: no lat column"):
        read(workbook(a=[["Notes"]], b=[["time", "mmsi", "north", "lon"]]))


def test_a_table_that_lacks_one_heading_says_which(tmp_path):
    (tmp_path / "a").write_text(FRAME.to_csv().replace("time", "when"))
    assert "no time column among" in ReportsCsv.why_not(tmp_path / "a", {})
    (tmp_path / "a").write_text("Dear all,\n")
    assert ReportsCsv.why_not(tmp_path / "a", {}) is None


def parquet(frame):
    pq.write_table(pa.Table.from_pandas(frame), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("written", [bytes, bytes.hex])
@pytest.mark.parametrize("srid", [4326, 25832])
def test_postgis_points(read, srid, written):
    places = zip(*Transformer.from_crs(4326, srid, always_xy=True).transform(FRAME.lon, FRAME.lat), strict=True)
    points = [written(struct.pack("<BIIdd", 1, 0x2000_0001, srid, *place)) for place in places]
    assert_is_the_voyage(read(parquet(FRAME.drop(columns=["lat", "lon"]).assign(geom=points)))[0])


def test_parquets_own_geometry(data):
    if int(pa.__version__.partition(".")[0]) < 21:
        pytest.skip("this pyarrow does not know the type")
    reports, _ = read_path(data / "troubles/native_geometry.parquet", ReportsCsv)
    assert_allclose([reports.lat[0], reports.lon[0]], [55, 11])


def test_a_date_that_is_kept_as_its_midnight(read):
    when = pd.to_datetime(FRAME.time, unit="s")
    frame = FRAME.assign(date=when.dt.normalize(), time=when.dt.strftime("%H:%M:%S"))
    assert_array_equal(read(parquet(frame))[0].time, FRAME.time)
