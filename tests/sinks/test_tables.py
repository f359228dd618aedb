"""CSV, JSON Lines, msgpack and Parquet, as other people's readers see them."""

import csv
import json
from pathlib import Path
from types import SimpleNamespace

import msgpack
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from fusion import ConfigError, FusionError, Particulars
from fusion.config.targets import readings
from fusion_sinks import fusion_sinks
from fusion_sinks.formats.template import Template
from sinks.fleets import STEPS, fleet

HEADER = (
    "time,track_id,lat,lon,speed_mps,course_deg,position_std_m,existence,"
    "identity,identity_type,identity_probability,name,sources,flags,altitude_m"
)
LATER = (
    "vessel_probability,false_claim_probability,claimed_lat,claimed_lon,climb_mps,"
    "ship_type,length_m,beam_m,call_sign,imo,status,destination"
)


def unpacked(path):
    with path.open("rb") as file:
        return list(msgpack.Unpacker(file))


def read_msgpack(path):
    steps = [pd.DataFrame({key: step[key] for key in step if key != "ended"}) for step in unpacked(path)]
    table = pd.concat([step for step in steps if len(step)])
    return table.assign(time=pd.to_datetime(table.time, unit="s", utc=True))


READERS = {
    "csv": lambda path: pd.read_csv(path, parse_dates=["time"], dtype={"identity": str}, keep_default_na=False),
    "jsonl": lambda path: pd.read_json(path, lines=True, dtype={"identity": str, "time": "datetime64[ms, UTC]"}),
    "msgpack": read_msgpack,
    "parquet": pd.read_parquet,
}


def column(key):
    return np.concatenate([getattr(tracks, key) for tracks in STEPS])


@pytest.mark.parametrize("kind", READERS)
def test_pandas_reads_what_was_written(written, kind):
    table = READERS[kind](written(kind, STEPS))
    assert [time.timestamp() for time in table.time] == [tracks.time for tracks in STEPS for _ in tracks.lat]
    for key in ("track_id", "identity", "identity_type", "sources", "flags"):
        assert list(table[key]) == list(column(key))
    for key in ("lat", "lon", "existence", "identity_probability"):
        np.testing.assert_allclose(table[key], column(key), rtol=0, atol=1e-7)
    for key in ("speed_mps", "course_deg", "position_std_m"):
        np.testing.assert_allclose(table[key], column(key), rtol=0, atol=0.005)
    if kind != "csv":
        assert list(table["name"]) == list(column("name"))
        np.testing.assert_allclose(np.stack(table.velocity), column("velocity"))
        np.testing.assert_allclose(np.stack(table.covariance).reshape(-1, 4, 4), column("covariance"))


@pytest.mark.parametrize("kind", [*READERS, "geojson"])
def test_altitude_is_a_number_or_is_missing(written, kind):
    path = written(kind, [fleet(4, altitude=[10_668.04, np.nan, -12.5, -0.01])])
    if kind == "geojson":
        found = [feature["properties"]["altitude_m"] for feature in json.loads(path.read_text())["features"]]
    else:
        found = pd.to_numeric(READERS[kind](path).altitude_m)
    np.testing.assert_allclose(np.array(found, float), [10_668, np.nan, -12.5, 0], atol=0.05)
    assert b"nan" not in path.read_bytes().lower()


@pytest.mark.parametrize("copies", [1, 600])
@pytest.mark.parametrize("kind", [*READERS, "geojson"])
def test_claims_and_particulars_are_written_where_known(written, kind, copies):
    ferry = Particulars(ship_type="passenger", length_m=77.5, imo="9074729", destination='=A,"<B>" 5%')
    given = {
        "claimed_lat": [-50.1234567, np.nan],
        "vessel_probability": [0.25, 1],
        "particulars": [ferry, Particulars()],
    }
    path = written(kind, [fleet(2 * copies, **{key: column * copies for key, column in given.items()})])
    if kind == "geojson":
        table = pd.DataFrame(feature["properties"] for feature in json.loads(path.read_text())["features"])
    else:
        table = READERS[kind](path)
    for key, expected in (("claimed_lat", [-50.1234567, np.nan]), ("length_m", [77.5, np.nan]), ("climb_mps", np.nan)):
        np.testing.assert_allclose(pd.to_numeric(table[key])[-2:].to_numpy(float), expected, rtol=0, atol=1e-9)
    assert list(table.vessel_probability[-2:]) == [0.25, 1]
    assert list(table.destination[-2:]) == ["'" * (kind == "csv") + ferry.destination, ""]


def test_a_steps_own_table_has_the_columns_of_a_file(written):
    ferry = Particulars(ship_type="passenger", length_m=77.5, call_sign="MFZQ7", status="moored")
    tracks = fleet(2, particulars=[ferry, Particulars()])
    table, filed = tracks.table().to_pandas(), pd.read_parquet(written("parquet", [tracks]))
    assert list(table) == f"{HEADER},{LATER}".split(",")
    pd.testing.assert_frame_equal(table[list(vars(ferry))].astype(object), filed[list(vars(ferry))].astype(object))


def test_geopandas_reads_parquet_as_points(written):
    table = pytest.importorskip("geopandas").read_parquet(written("parquet", STEPS))
    assert table.crs == "OGC:CRS84"
    assert list(table.geometry.x) == list(column("lon"))
    assert list(table.geometry.y) == list(column("lat"))


def test_a_run_without_tracks_still_has_columns(written):
    assert written("csv", []).read_text() == f"{HEADER},{LATER}\n"
    assert list(pd.read_parquet(written("parquet", STEPS[:1]))) == [
        *HEADER.split(",")[:-1],
        "velocity",
        "covariance",
        "altitude_m",
        "geometry",
        *LATER.split(","),
    ]


@settings(max_examples=60, deadline=None, database=None)
@given(st.lists(st.integers(-(10**14), 10**14), min_size=1, max_size=9), st.sampled_from([1, 300]))
def test_numbers_are_written_as_python_writes_them(units, copies):
    values = np.array(units * copies) / 1e7
    columns = {"lat": values, "track_id": np.abs(units * copies), "name": np.full(len(values), "%d", object)}
    text = Template("5% $lat $name $track_id\n", str).render(columns).decode()
    assert text == "".join(f"5% {unit / 1e7:.7f} %d {abs(unit)}\n" for unit in units * copies)


@pytest.mark.parametrize("decimals", range(8))
def test_any_decimals_and_gaps_are_written_as_python_writes_them(decimals):
    rng = np.random.default_rng(decimals)
    values = np.round(rng.normal(size=3000) * 10.0 ** rng.integers(-3, 8, 3000), decimals) + 0.0
    values[rng.random(3000) < 0.2] = values[:1100] = np.nan
    text = Template("<$x>\n", str, "null", {"x": decimals}).render({"x": values}).decode()
    assert text.split() == [f"<{value:.{decimals}f}>".replace("nan", "null") for value in values]


@pytest.mark.parametrize("n", [1, 100])
def test_rounding_gives_neither_360_degrees_nor_minus_zero(written, n):
    path = written("csv", [fleet(n, velocity=[[-1e-6, 5]] * n, lat=[-1e-9] * n, lon=[9.99999999] * n)])
    assert path.read_text().splitlines()[1].split(",")[2:6] == ["0.0000000", "10.0000000", "5.000", "0.00"]


def test_a_value_that_is_not_a_number_is_never_written_as_one(make_sink):
    with pytest.raises(FusionError, match="not a number"):
        make_sink("csv").encoder().encode(fleet(1, lat=[np.nan]))


def test_names_stay_text_in_a_spreadsheet(written):
    names = {
        "=CMD()": "'=CMD()",
        "\t@SUM(1)": "' @SUM(1)",
        "+1": "'+1",
        "-1+2": "'-1+2",
        "A;=1": "A;'=1",
        'A,"B"\nC': 'A,"B" C',
        "ÆRØ-2 \ud800": "ÆRØ-2 ?",
    }
    with written("csv", [fleet(len(names), name=list(names))]).open(encoding="utf-8") as file:
        assert [row["name"] for row in csv.DictReader(file)] == list(names.values())


def test_one_hostile_name_among_many_rows(written):
    names = ["CALM SEA"] * 1500
    names[1100] = '="</script>",1'
    tracks = fleet(len(names), name=names)
    table, lines = READERS["csv"](written("csv", [tracks])), written("jsonl", [tracks])
    assert list(table["name"]) == [f"'{name}" if "=" in name else name for name in names]
    assert "<" not in lines.read_text()
    table = READERS["jsonl"](lines)
    assert list(table["name"]) == names
    np.testing.assert_allclose(table.lon, tracks.lon, rtol=0, atol=1e-7)
    np.testing.assert_allclose(np.stack(table.covariance), tracks.covariance.reshape(-1, 16))


def test_ends_are_announced(written):
    lines = written("jsonl", STEPS, announce_ends=True).read_text().splitlines()
    ends = [(row["time"][17:], row["track_id"]) for row in map(json.loads, lines) if row.get("ended")]
    assert ends == [("27.500Z", 1), ("30.000Z", 3), ("32.500Z", 2), ("32.500Z", 4)]
    steps = unpacked(written("msgpack", STEPS))
    assert [step["ended"] for step in steps] == [[], [], [], [1], [3], [2, 4]]
    assert {step["version"] for step in steps} == {1}


def test_standard_output_has_one_header_across_a_resume(make_sink, written, capsysbinary):
    sink, position = make_sink("csv", path="-"), None
    for tracks in STEPS:
        writer = sink.open(position)
        writer.write(tracks)
        position = writer.checkpoint()
        writer.close()
    assert capsysbinary.readouterr().out == written("csv", STEPS).read_bytes()


def test_unbuffered_standard_output_loses_nothing_when_a_write_is_cut_short(written, monkeypatch):
    expected, taken = written("csv", STEPS).read_bytes(), bytearray()

    def take_a_little(data):
        taken.extend(data[:50])
        return len(data[:50])

    monkeypatch.setattr("sys.stdout", SimpleNamespace(buffer=SimpleNamespace(write=take_a_little), flush=lambda: None))
    written("csv", STEPS, path="-")
    assert taken == expected


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        ("-", {"csv": {"path": "-"}}),
        ("jsonl:-", {"jsonl": {"path": "-"}}),
        ("a+b/T.CSV", {"csv": {"path": "a+b/T.CSV"}}),
        ("t.geojson", {"geojson": {"path": "t.geojson"}}),
        ("t.nmea", {"tll": {"path": "t.nmea"}}),
        ("tcp://localhost:1", {"jsonl": {"url": "tcp://localhost:1"}}),
        ("cot+udp://localhost:1", {"cot": {"url": "udp://localhost:1"}}),
        ("tll+tcp-server://:1", {"tll": {"url": "tcp-server://:1"}}),
        ("http://localhost:1/t.csv", {}),
        ("t.html", {}),
        ("events.csv", {"csv": {"path": "events.csv"}}),
        ("events:e.csv", {"events": {"path": "e.csv"}}),
        ("associations:a.jsonl", {"associations": {"path": "a.jsonl"}}),
        ("jsonl:a.csv", {"jsonl": {"path": "a.csv"}}),
        ("parquet:a.csv", {"parquet": {"path": "a.csv"}}),
        ("events:-", {"events": {"path": "-"}}),
        ("events+udp://:1", {"events": {"url": "udp://:1"}}),
    ],
)
def test_a_target_picks_one_sink(target, expected):
    assert dict(readings(fusion_sinks(), target)) == expected


@pytest.mark.parametrize(
    ("kind", "path", "cause"),
    [("csv", "absent/t.csv", "no folder"), ("parquet", ".", "is a folder"), ("geojson", "-", "ordinary file")],
)
def test_an_unwritable_path_is_refused(make_sink, tmp_path, monkeypatch, kind, path, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ConfigError, match=cause):
        make_sink(kind, path=Path(path))


@pytest.mark.parametrize(
    "wrong",
    [{}, {"path": "a", "url": "udp://:1"}, {"url": "tcp://localhost"}, {"url": "ftp://:1"}, {"url": "tcp://:1e6"}],
)
def test_a_sink_needs_one_sound_destination(wrong):
    with pytest.raises(ValidationError):
        fusion_sinks()["csv"](**wrong)
