"""What `fusion replay` makes of a file."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ais.sentences import P
from fusion import ConfigError, FusionError, Tally
from fusion.cli.replay import replay_tables
from fusion_ais.source import AisNmea


@pytest.fixture
def sources(tmp_path):
    def sources(content, *assignments):
        (tmp_path / "file").write_bytes(content)
        return replay_tables([str(tmp_path / "file")], assignments)["source"]

    return sources


@pytest.mark.parametrize(
    ("content", "assignment"),
    [
        (b"When,Ship,lat,lon\n1709294400,7,5,5\n", 'columns={time="When",mmsi="Ship"}'),
        (b"time,id,Ship,lat,lon\n1709294400,1,7,5,5\n", 'columns={mmsi="Ship"}'),
        (b'{"When": 1709294400, "mmsi": 7, "lat": 5, "lon": 5}\n', 'columns={time="When"}'),
        (b"1709294400,7,5,5\n", 'header=["time","mmsi","lat","lon"]'),
    ],
)
def test_settings_apply_before_a_file_is_recognised(sources, content, assignment):
    (source,) = sources(content, assignment)
    assert (source["type"], source["identity_type"]) == ("reports-csv", "mmsi")


def test_parquet_that_keeps_its_sentences_is_a_table(sources):
    row = {"time": 1709294400, "mmsi": 7, "lat": 5, "lon": 5, "raw": P}
    pq.write_table(pa.Table.from_pylist([row]), file := io.BytesIO(), compression="none")
    assert [source["type"] for source in sources(file.getvalue())] == ["reports-csv"]


def test_plots_are_recognised_once_the_radar_is_described(sources):
    assert sources(b"time,range_m,bearing_deg\n1,2,3\n", "scan_period=2")[0]["type"] == "radar-csv"


def test_a_wrong_setting_is_named_and_not_taken_for_an_unknown_file(sources):
    with pytest.raises(ConfigError, match="did you mean mmsi"):
        sources(b"time,Ship,lat,lon\n1,2,3,4\n", 'columns={msi="Ship"}')


@pytest.mark.parametrize(
    ("start", "kind"),
    [(b"\x89PNG\r\n", "a picture"), (b"%PDF-1.7", "a PDF"), (b"ARROW1", "Feather"), (b"\7\0\0\3" * 9, "a binary file")],
)
def test_a_binary_file_is_called_what_it_is(sources, start, kind):
    with pytest.raises(FusionError, match=kind):
        sources(start + bytes(range(256)))


def test_a_log_that_is_binary_is_called_what_it_is(tmp_path):
    (tmp_path / "log").write_bytes(b"SQLite format 3\0")
    with pytest.raises(ConfigError, match="SQLite"):
        list(AisNmea(path=tmp_path / "log").read(Tally()))
