"""Input that would fill the disk, take long in silence, or put a track in the wrong year."""

import bz2
import gzip
import io
import logging
import lzma
import shutil
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ais.sentences import NOON, position, read_path, stamped, write
from fusion import ConfigError, FusionError, Tally
from fusion.io import blocks, meter
from fusion_radar.source import RadarCsv
from fusion_reports.source import ReportsCsv

HEADER, YEAR = "time,mmsi,lat,lon", 365 * 86400


def zipped(content, name="a.csv", members=1):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number in range(members):
            archive.writestr(name + "x" * number, content)
    return file.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": lambda content: bz2.compress(content[:50_000], 1) * 80,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
    "zip": zipped,
    "small members": lambda content: zipped(content[:400_000], members=10),
    "nested": lambda content: gzip.compress(zipped(content)),
    "workbook": lambda content: zipped(content, "xl/workbook.xml"),
}


@pytest.fixture
def table(tmp_path):
    def table(content):
        (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else "\n".join(content).encode())
        return read_path(tmp_path / "table", ReportsCsv)

    return table


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS)
def test_a_file_that_unpacks_without_end_is_refused(table, monkeypatch, pack):
    monkeypatch.setattr(meter, "ALLOWANCE", 1 << 20)
    with pytest.raises(ConfigError, match="over 100 times its size"):
        table(pack(f"{HEADER}\n".encode() + f"{NOON},219000001,55.5,11.25\n".encode() * 130_000))


@pytest.mark.parametrize("kind", ["gzip", "zip", "nested"])
def test_a_real_archive_may_be_of_any_size(table, monkeypatch, kind):
    monkeypatch.setattr(meter, "ALLOWANCE", 1 << 20)
    rows = "\n".join([HEADER, *(f"{NOON + n},219000001,55.5,11.25" for n in range(100_000))])
    assert len(table(PACKERS[kind](rows.encode()))[0]) == 100_000


def test_so_is_parquet_of_one_row_over_and_over(table, monkeypatch):
    monkeypatch.setattr(meter, "ALLOWANCE", 1 << 20)
    pq.write_table(pa.table(dict.fromkeys(HEADER.split(","), np.ones(200_000))), file := io.BytesIO())
    with pytest.raises(ConfigError, match="over 100 times its size"):
        table(file.getvalue())


def test_the_sort_stops_before_the_disk_is_full(table, monkeypatch):
    usage = shutil.disk_usage(".")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10))
    with pytest.raises(FusionError, match=r"nearly full.*TMPDIR"):
        table([HEADER, f"{NOON},1,55,11"])


def test_a_long_read_says_how_far_it_is(table, monkeypatch, caplog):
    monkeypatch.setattr(meter, "PROGRESS_PERIOD", -1)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 10_000)
    monkeypatch.setattr(logging.getLogger("fusion"), "propagate", True)
    with caplog.at_level(logging.INFO, "fusion"):
        table([HEADER, *(f"{NOON + n},1,55,11" for n in range(30_000))])
    shares = [int(message.split(": ")[1].partition("%")[0]) for message in caplog.messages]
    assert shares == sorted(shares)
    assert shares[0] < 50 < shares[-1] == 100


@pytest.mark.parametrize("at", [0, 3, 6])
@pytest.mark.parametrize(("years", "reason"), [(75, "in the future"), (1, "far from all"), (-10, "far from all")])
def test_a_row_of_another_year_is_rejected(table, at, years, reason):
    times = np.insert(NOON + np.arange(6), at, NOON + years * YEAR)
    reports, tally = table([HEADER, *(f"{time},1,55,11" for time in times)])
    assert reports.time.tolist() == [NOON + n for n in range(6)]
    [(said, where)] = tally.examples.items()
    assert reason in said
    assert f"table:{at + 2} " in where or where.endswith(f"record {at + 1}")


def test_many_rows_in_the_future_are_rejected_in_tables_and_logs(table, tmp_path):
    times = [*range(NOON, NOON + 400, 10), *range(NOON + 75 * YEAR, NOON + 75 * YEAR + 200, 10)]
    assert len(table([HEADER, *(f"{time},1,55,11" for time in times)])[0]) == 40
    log = write(tmp_path / "log", [line for time in times for line in stamped(time, position())])
    assert read_path(log)[0].time.max() < NOON + YEAR
    write(log, ["time,range,bearing", *(f"{time},100,5" for time in times)])
    radar = RadarCsv(path=log, scan_period=10, max_range=200, position={"lat": 55, "lon": 11})
    assert len(list(radar.read(Tally()))) == 40


@pytest.mark.parametrize(
    "times", [NOON - YEAR * np.arange(12), np.r_[NOON - 5 * YEAR + np.arange(3), NOON + np.arange(99)]]
)
def test_an_archive_may_span_years(table, times):
    assert len(table([HEADER, *(f"{time},1,55,11" for time in times)])[0]) == len(times)
