"""What a plugin that is built on `TableSource` reads with no code of its own."""

import gzip
import runpy
import time
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
from pyproj import Geod

import fusion
from ais.loopback import server
from authors.building import EXAMPLE, TABLE_EXAMPLE
from fusion.testing import check_source

BearingCsv = runpy.run_path(str(TABLE_EXAMPLE))["BearingCsv"]
SETTINGS = {"position": {"lat": 60, "lon": 5}, "scan_period": 10, "max_range": 12000}
NOON = 1709294400


def test_it_reads_globs_gzip_decimal_commas_and_unsorted_rows(tmp_path):
    (tmp_path / "a.csv").write_text("Time;Azimuth (deg)\n01.03.2024 12:00:20;3,25\n01.03.2024 12:00:00;359,5\n")
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(f"bearing,time\n2,{NOON + 10}\nx,{NOON}\n1,{NOON}\n".encode()))
    source, tally = BearingCsv(path=tmp_path / "*.csv*", **SETTINGS), fusion.Tally()
    check_source(source)
    scans = [(scan.time - NOON, scan.values.tolist()) for scan in source.read(tally)]
    assert scans == [(0, [[1], [359.5]]), (10, [[2]]), (20, [[3.25]])]
    assert tally.examples == {"unreadable bearing": f"{tmp_path / 'b.csv.gz'}:3 ('x')"}


def test_the_passive_radar_measures_geodesics_and_their_rate():
    kind = runpy.run_path(str(EXAMPLE / "fusion_bistatic.py"))["BistaticCsv"]
    sensor, earth = kind(path="-", transmitter={"lat": 60.1, "lon": 5.1}, **SETTINGS), Geod(ellps="WGS84")

    def detour(seconds):
        ship = earth.fwd(5, 60, 90, 4000 + 7 * seconds)[:2]
        return earth.inv(5, 60, *ship)[2] + earth.inv(5.1, 60.1, *ship)[2] - earth.inv(5, 60, 5.1, 60.1)[2]

    expected = [detour(0), detour(0.5) - detour(-0.5)]
    assert sensor.measure(np.array([[4000.0, 0, 7, 0]]))[0] == pytest.approx(expected, abs=0.01)


def test_it_reads_a_feed():
    now = int(time.time()) - 2
    sent = [f"time,bearing\n{now},1\n{now},".encode(), f"2\n{now + 1},3\n".encode()]
    with server(sent) as url, closing(BearingCsv(url=url, **SETTINGS).read(fusion.Tally())) as stream:
        scans = list(islice(filter(None, islice(stream, 1000)), 2))
    assert [(scan.time - now, scan.values.tolist()) for scan in scans] == [(0, [[1], [2]]), (1, [[3]])]


def test_it_names_a_missing_column_before_the_run(tmp_path):
    (tmp_path / "a.csv").write_text(f"time,angle\n{NOON},1\n")
    with pytest.raises(fusion.ConfigError, match="no bearing column"):
        BearingCsv(path=tmp_path / "a.csv", **SETTINGS).prepare()


def test_datagrams_mark_the_end_of_a_file_and_of_a_connection(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"\0\n\1"))
    with server([b"\0\n\1", None]) as url:
        for given in ({"path": tmp_path / "a.gz"}, {"url": url}):
            with closing(BearingCsv(**given, **SETTINGS).datagrams(fusion.Tally())) as stream:
                pieces = (piece for arrived in islice(stream, 1000) for piece in arrived)
                assert [piece[1:] for piece in islice(pieces, 2)] == [(b"\0\n\1", False), (b"", True)]
