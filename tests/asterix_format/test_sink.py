"""CAT062 out, as tshark, libasterix and our own reader see it."""

import socket
from dataclasses import replace

import numpy as np
import pytest
from asterix.base import Bits, RawDatablock
from asterix.generated import Cat_062_1_19

from asterix_format.samples import capture, column, read, tshark
from fusion.testing import check_sink, sample_tracks
from fusion_asterix import AsterixReports, AsterixSink

STEPS = [
    replace(step, altitude=1000.0 * np.where(step.track_id > 1, step.track_id, np.nan)) for step in sample_tracks()
]


def datagrams(steps, **settings):
    encoder = AsterixSink(path="-", **settings).encoder()
    return [data for step in steps for data in encoder.datagrams(step)]


def joined(key):
    return np.concatenate([getattr(step, key) for step in STEPS])


def fleet(ids, ended=()):
    one = {key: value for key, value in vars(STEPS[1]).items() if isinstance(value, np.ndarray) and key != "ended"}
    many = {key: np.repeat(value[:1], len(ids), axis=0) for key, value in one.items()}
    return replace(STEPS[1], **many | {"track_id": np.array(ids, int), "ended": np.array(ended, int)})


def numbers(data):
    raw = RawDatablock.parse(Bits.from_bytes(data))
    return [r.get_item("040").as_uint() for one in raw for r in Cat_062_1_19.cv_uap.parse(one.get_raw_records())]


def test_it_resumes_from_a_checkpoint(tmp_path):
    check_sink(AsterixSink(path=tmp_path / "out.ast"))


def test_tshark_reads_the_tracks_and_their_ends(tmp_path):
    (tmp_path / "out.pcap").write_bytes(capture(datagrams(STEPS, sac=3, sic=4)))
    records = tshark(tmp_path / "out.pcap")
    ends = column(records, "062_080_TSE") == 1
    assert column(records, "062_040_VALUE")[ends].tolist() == joined("ended").tolist()
    assert set(column(records, "062_010_SAC")) == {3} and set(column(records, "062_010_SIC")) == {4}
    updates = [record for record, end in zip(records, ends, strict=True) if not end]
    expected = {
        "040_VALUE": (joined("track_id"), 0),
        "070_VALUE": ([step.time % 86400 for step in STEPS for _ in step.track_id], 0),
        "105_LAT": (joined("lat"), 1e-5),
        "105_LON": (joined("lon"), 1e-5),
        "185_VX": (joined("velocity")[:, 0], 0),
        "185_VY": (joined("velocity")[:, 1], 0),
        "136_VALUE": (joined("altitude") / 30.48, 0.13),
        "380_ADR_VALUE": (np.where(joined("track_id") == 3, 0x4CA123, np.nan), 0),
        "500_APC_X": (np.sqrt(joined("covariance")[:, 0, 0]), 0.25),
        "080_TSB": ([1, 1, 0, 0, 1, 0, 0, 1, 0, 0], 0),
        "080_SFC": (~joined("airborne"), 0),
        "080_CST": (joined("flags") == "coasting", 0),
    }
    for key, (values, tolerance) in expected.items():
        np.testing.assert_allclose(column(updates, f"062_{key}"), values, atol=tolerance, err_msg=key)
    assert [record.get("062_380_ID_VALUE", "").strip() for record in updates[:2]] == ["CMD", "SCRIPT"]


def test_our_reader_takes_it_back(tmp_path):
    (tmp_path / "out.ast").write_bytes(b"".join(datagrams(STEPS)))
    by_track = AsterixReports(path=tmp_path / "out.ast", date="2023-11-14")
    assert by_track.prepare().identity_type == "track"
    assert set(read(by_track)[0].identity) == {"0/1:2", "0/1:3", "0/1:4"}
    found, tally = read(AsterixReports(path=tmp_path / "out.ast", date="2023-11-14", identity_type="icao"))
    assert tally.skipped == {"end of the sender's track": 4, "the sender's own extrapolation": 2}
    assert found.time[found.identity == 0x4CA123].tolist() == [STEPS[2].time, STEPS[3].time]
    assert found.altitude[found.identity == 0x4CA123] == pytest.approx(3000, abs=4)


def test_ids_beyond_sixteen_bits_get_numbers_that_no_other_track_has():
    steps = [fleet([5, 6]), fleet([6, 65541]), fleet([6, 65541, 131077], ended=[5]), fleet([], ended=[65541])]
    assert [numbers(data) for data in datagrams(steps)] == [[5, 6], [6, 7], [5], [6, 7, 8], [7]]


def test_blocks_fit_a_datagram():
    sent = datagrams([fleet(range(1, 201))])
    assert max(map(len, sent)) <= 1400
    assert numbers(b"".join(sent)) == list(range(1, 201))


@pytest.mark.parametrize("scheme", ["udp", "tcp"])
def test_it_sends_to_a_socket(scheme):
    with socket.socket(type=socket.SOCK_DGRAM if scheme == "udp" else socket.SOCK_STREAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(30)
        if scheme == "tcp":
            listener.listen()
        writer = AsterixSink(
            **AsterixSink.recognise(f"asterix+{scheme}://127.0.0.1:{listener.getsockname()[1]}")
        ).open()
        with listener.accept()[0] if scheme == "tcp" else listener as reader:
            writer.write(STEPS[1])
            assert numbers(reader.recv(2000)) == [1, 2]
        writer.close()
