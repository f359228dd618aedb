"""Each record that holds an observation is yielded under its own number or named as left out, exactly once."""

import json

import numpy as np
import pyarrow as pa
import pytest

from ais.sentences import NOON, encoded, position, stamped, summed, write
from fusion import Tally
from fusion.io import blocks
from fusion_adsb.source import AdsbSbs
from fusion_ais.source import AisNmea
from fusion_arpa.source import ArpaNmea
from fusion_asterix.plots import AsterixPlots
from fusion_asterix.reports import AsterixReports
from fusion_radar.source import RadarCsv
from fusion_reports.source import ReportsCsv

SITE = {"position": {"lat": 55, "lon": 11}}


def fates(source):
    """By record, why it was left out; empty if it was yielded."""
    tally = Tally(itemised=True)
    batches = list(filter(None, source.read(tally)))
    found = [(record, "") for batch in batches for record in batch.records.tolist()]
    found += [(record, reason) for reason, records, _ in tally.left_out for record in records.tolist()]
    assert len(dict(found)) == len(found)
    assert all(1 <= record <= tally.read for record, _ in found)
    return dict(found)


@pytest.mark.parametrize("block_bytes", [40, 1 << 20])
def test_rows_count_on_through_files(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    header = "time,mmsi,lat,lon"
    write(tmp_path / "a.csv", [header, f"{NOON + 9},1,1,5", "", ",,,", f"{NOON},1,4,5,6", "x,1,4,5", header])
    write(tmp_path / "b.csv", [header, f"{NOON},1,6,5", "", ",,,", f"{NOON},1,6,5", f"{NOON},1,,", f"{NOON},2,10,5"])
    source = ReportsCsv(path=tmp_path / "*.csv")
    assert fates(source) == {1: "", 3: "more cells than headings", 4: "unreadable time", 6: "", 8: "duplicate", 10: ""}
    assert all((reports.records == reports.lat).all() for reports in source.read(Tally()))
    tally = Tally()
    list(source.parts()[0].read(tally))
    assert tally.read == 5
    assert not tally.left_out


def test_json_and_arrow_are_numbered_alike(tmp_path):
    rows = [{"time": NOON - lat, "mmsi": 1, "lat": lat, "lon": 5} for lat in (1, 95, 3)]
    expected = {1: "", 2: "lat out of range", 3: ""}
    assert fates(ReportsCsv.of(pa.Table.from_pylist(rows))) == expected
    path = write(tmp_path / "a.jsonl", [*map(json.dumps, rows), '{"class":"SKY"}', '{"cut', json.dumps(rows[0])])
    assert fates(ReportsCsv(path=path)) == expected | {5: "not JSON", 6: "duplicate"}


def test_plots_keep_their_rows_through_the_sort(tmp_path):
    path = write(tmp_path / "a.csv", ["time,range,bearing", "12,1,0", "10,,", "12,-3,0", "8,4,0", "8,5,0"])
    source = RadarCsv(path=path, scan_period=2, max_range=100, **SITE)
    assert fates(source) == {1: "", 3: "range negative or beyond the Earth", 4: "", 5: ""}
    assert all((scan.records == scan.values[:, 0]).all() for scan in source.read(Tally()))


def test_ais_sentences(tmp_path):
    lines = [position(), position(), *encoded(5), position(lat=56)[:-1] + "x", position(lat=91), position(mmsi=7)]
    lines += [position(21, 992191000, virtual_aid=True), summed("!AIVDM,1,1,,A,13@ne>wP1s0kOqPOh,0")]
    found = fates(AisNmea(path=write(tmp_path / "a.nmea", stamped(NOON, *lines))))
    assert found == {
        **{1: "", 2: "duplicate", 5: "bad checksum", 7: ""},
        **{8: "virtual aid to navigation", 9: "wrong payload length"},
    }


def test_sbs_lines(tmp_path):
    fix = "MSG,3,1,1,4CA123,1,2024/03/01,12:00:00.0,,,,3500,,,{},11.25,,,0,,0,0".format
    lines = [fix(55), "MSG,4,1,1,4CA123,1,2024/03/01,12:00:00.0,,,,,300,90,,,0,,,,,", fix(55), fix(95), fix(56)]
    found = fates(AdsbSbs(path=write(tmp_path / "a.sbs", lines)))
    assert found == {1: "", 3: "duplicate", 4: "number out of range", 5: ""}


def test_a_receiver_with_no_fix_is_not_at_0_0(tmp_path):
    places = (0, 0), (0, 1), (1, 0)
    sbs = "MSG,3,1,1,4CA123,1,2024/03/01,12:00:00.0,,,,3500,,,{},{},,,0,,0,0".format
    for kind, lines in {
        AisNmea: stamped(NOON, *(position(lat=lat, lon=lon) for lat, lon in places)),
        AdsbSbs: [sbs(*place) for place in places],
        ReportsCsv: ["time,mmsi,lat,lon", *(f"{NOON},7,{lat},{lon}" for lat, lon in places)],
    }.items():
        assert fates(kind(path=write(tmp_path / "a", lines))) == {1: "no position", 2: "", 3: ""}


def test_radar_targets(tmp_path):
    ttm = "$RATTM,{},{},45.0,T,12.3,90.0,T,,,N,,{},,,A".format
    lines = [ttm(1, 1, "T"), ttm(1, 2, "T"), "$HEHDT,40.0,T", ttm(2, 1, "L"), ttm(3, "x", "T"), ttm(4, 1, "T")]
    lines += ["$RATLL,4,5501.0,N,01101.0,E,,,T,"]
    found = fates(ArpaNmea(path=write(tmp_path / "a.nmea", stamped(NOON, *map(summed, lines))), **SITE))
    assert {record: reason[:9] for record, reason in found.items()} == {
        **{1: "a newer s", 2: "", 4: "target lo"},
        **{5: "malformed", 6: "its veloc", 7: ""},
    }


def test_asterix_records_among_blocks_that_are_not_decoded(tmp_path):
    def block(*ranges):
        body = b"".join(bytes.fromhex("f00001547da020") + reach.to_bytes(2) + b"\x20\0" for reach in ranges)
        return b"\x30" + (3 + len(body)).to_bytes(2) + body

    (tmp_path / "a.ast").write_bytes(block(1, 2) + b"\x08\0\x05ab" + block(4) + block(4, 6))
    source = AsterixPlots(path=tmp_path / "a.ast", date="2024-03-01", scan_period=4, **SITE)
    assert fates(source) == {1: "", 2: "", 4: "", 5: "duplicate", 6: ""}
    [scan] = filter(None, source.read(Tally()))
    assert np.allclose(scan.values[:, 0] * 256 / 1852, scan.records)


def test_real_recordings_name_no_record_twice(data):
    assert len(fates(AisNmea(path=data / "ais/denmark.nmea"))) > 1000
    assert len(fates(AsterixReports(path=data / "radar-formats/cat062.pcap"))) > 10
