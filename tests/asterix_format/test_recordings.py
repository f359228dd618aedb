"""Real equipment's recordings: against tshark, and with every record accounted for."""

import io

import numpy as np
import pytest

from asterix_format.samples import NM, capture, column, read, tshark
from fusion import Tally
from fusion_asterix import AsterixPlots, AsterixReports
from fusion_asterix.reading.blocks import in_file
from fusion_asterix.reading.decoding import Decoder

LEVEL = 30.48
PLOT = {"time": ("140_VALUE", 1), "range": ("040_RHO", NM), "azimuth": ("040_THETA", 1), "address": ("220_VALUE", 1)}
LOCAL = {"time": ("140_VALUE", 1), "x": ("042_X", 1), "y": ("042_Y", 1), "address": ("220_VALUE", 1)}
ADSB = {"address": ("080_VALUE", 1), "speed": ("160_GS", NM), "course": ("160_TA", 1), "altitude": ("145_VALUE", LEVEL)}
COMPARED = [
    ("cases/approach-2023/radar.ast", 48, PLOT | {"track": ("161_TRN", 1)}),
    ("radar-formats/cat048_034_seven_radars.pcap", 48, PLOT | {"altitude": ("090_FL", LEVEL)}),
    ("radar-formats/cat048_034.pcap", 34, {"time": ("030_VALUE", 1), "period": ("041_VALUE", 1)}),
    ("cases/airport-2016/radar.ast", 10, LOCAL | {"range": ("040_RHO", 1), "azimuth": ("040_TH", 1)}),
    ("radar-formats/cat010_mlat.ast", 10, LOCAL | {"speed": ("200_GSP", NM)}),
    ("radar-formats/cat020_019.ast", 20, LOCAL | {"altitude": ("090_FL", LEVEL)}),
    ("radar-formats/cat021_2x.ast", 21, ADSB | {"time": ("071_VALUE", 1), "lat": ("131_LAT", 1)}),
    ("cases/airport-2016/reports.ast", 21, ADSB | {"time": ("030_VALUE", 1), "lon": ("130_LON", 1)}),
    ("radar-formats/cat062.pcap", 62, {"lat": ("105_LAT", 1), "track": ("040_VALUE", 1), "time": ("070_VALUE", 1)}),
]


@pytest.mark.parametrize(("name", "category", "columns"), COMPARED, ids=[row[0] for row in COMPARED])
def test_records_read_as_in_tshark(data, tmp_path, name, category, columns):
    first = next(in_file(name, io.BytesIO((data / name).read_bytes()[:50_000]), Tally()))
    blocks = [block for block in first if block.data[0] == category][:200]
    (tmp_path / "in.pcap").write_bytes(capture([block.data for block in blocks]))
    old = name.endswith("reports.ast")
    theirs = tshark(tmp_path / "in.pcap", *["-o", "asterix.i021_version:Version 0.23"] * old)
    ours, _ = Decoder({}, Tally()).records(blocks)
    assert len(ours) == len(theirs) > 50
    for key, (field, unit) in columns.items():
        expected = unit * column(theirs, f"{category:03d}{'_V0_23' * old}_{field}")
        expected = (
            np.where(expected > 2048 * LEVEL, expected - 4096 * LEVEL, expected) if key == "altitude" else expected
        )
        np.testing.assert_allclose(getattr(ours, key), expected, rtol=1e-9, err_msg=key)


def test_a_capture_holds_the_records_that_tshark_finds(data):
    path = data / "radar-formats" / "cat048_034_seven_radars.pcap"
    with path.open("rb") as stream:
        [blocks] = in_file("", stream, Tally())
    theirs = tshark(path)
    times = np.fmax(column(theirs, "048_140_VALUE"), column(theirs, "034_030_VALUE"))
    assert Decoder({}, Tally()).records(blocks)[0].time.tolist() == times.tolist()


RAW = {"date": "2016-05-10", "position": {"lat": 41.2970628, "lon": 2.0784472}}


@pytest.mark.parametrize(
    ("kind", "name", "settings", "records", "used"),
    [
        (AsterixReports, "cat010_mlat.ast", RAW, 14530, 7737),
        (AsterixReports, "cat020_019.ast", RAW, 8812, 5059),
        (AsterixReports, "cat021_2x.ast", RAW, 20090, 20090),
        (AsterixReports, "cat062.pcap", {}, 50640, 48808),
        (AsterixPlots, "cat048_034.pcap", {"position": RAW["position"]}, 15685, 3443),
        (AsterixPlots, "cat048_034_seven_radars.pcap", {"sic": 12}, 162, 19),
    ],
)
def test_nothing_in_them_is_rejected(data, kind, name, settings, records, used):
    _, tally = read(kind(path=data / "radar-formats" / name, **settings))
    assert (tally.read, tally.used, tally.rejected) == (records, used, {})
