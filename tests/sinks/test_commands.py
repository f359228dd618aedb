"""The sinks at the end of a real run."""

import json
import socket

import pandas as pd
import pynmea2
import pytest

CONFIG = """
[tracker]
step = 1.0

[[source]]
type = "reports-csv"
path = "reports.csv"
"""


@pytest.fixture
def config(tmp_path):
    """One ship is heard for a minute and another for half an hour, by when the first has ended."""
    rows = [f"{1_700_000_000 + t},211000001,{50 + t * 4e-5},1" for t in range(0, 60, 10)]
    rows += [f"{1_700_000_000 + t},211000002,{51 + t * 4e-5},1" for t in range(0, 1800, 10)]
    (tmp_path / "reports.csv").write_text("\n".join(["time,mmsi,lat,lon", *sorted(rows)]))
    (tmp_path / "run.toml").write_text(CONFIG)
    return tmp_path / "run.toml"


@pytest.mark.slow
def test_one_run_feeds_files_standard_output_and_a_socket(config, fusion_command, tmp_path):
    config.write_text(CONFIG.replace("1.0", "60.0"))
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        targets = ["t.csv", "t.parquet", "t.geojson", "-", f"tcp://127.0.0.1:{server.getsockname()[1]}"]
        done = fusion_command("run", config, *(word for target in targets for word in ("-o", target)))
        with server.accept()[0] as connection, connection.makefile() as stream:
            sent = [json.loads(line) for line in stream]
    table = pd.read_csv(tmp_path / "t.csv")
    assert done.stdout == (tmp_path / "t.csv").read_text()
    assert list(table.lat) == [row["lat"] for row in sent if "ended" not in row]
    assert list(table.lat) == pytest.approx(list(pd.read_parquet(tmp_path / "t.parquet").lat), abs=1e-7)
    assert [row["track_id"] for row in sent if "ended" in row] == [table.track_id[table.identity == 211000001].max()]
    features = json.loads((tmp_path / "t.geojson").read_text())["features"]
    assert sorted(feature["properties"]["identity"] for feature in features) == ["211000001", "211000002"]


@pytest.mark.slow
def test_a_period_thins_one_sink_and_hides_no_end(config, fusion_command, tmp_path):
    sinks = '[[sink]]\ntype = "tll"\npath = "t.nmea"\nperiod = 3\n[[sink]]\ntype = "csv"\npath = "t.csv"\n'
    config.write_text(CONFIG + sinks + '[[sink]]\ntype = "jsonl"\npath = "t.jsonl"\nperiod = 97\nannounce_ends = true')
    fusion_command("run", config)
    targets = [pynmea2.parse(line, check=True) for line in (tmp_path / "t.nmea").read_text().splitlines()]
    times = pd.to_datetime(sorted({str(target.timestamp) for target in targets}), format="mixed")
    assert set(times.diff()[1:-1].seconds) == {3}
    assert [target.target_name for target in targets if target.target_status == "L"] == ["211000001"]
    assert set(pd.read_csv(tmp_path / "t.csv", parse_dates=["time"]).time.diff().dt.seconds[1:]) == {0, 1}
    assert (tmp_path / "t.jsonl").read_text().count('"ended"') == 1
