"""Raw files and captures, whole and damaged."""

import gzip
import random
import shutil
import struct
import subprocess

import numpy as np
import pytest

from asterix_format.samples import DATE, MIDNIGHT, SITE, adsb, capture, ethernet, ipv4, north, pcap, plot, read, udp
from fusion import ConfigError, FusionError
from fusion_asterix import AsterixPlots, AsterixReports
from fusion_asterix.wire.framing import Framer

BLOCKS = [adsb(100 + n, 0x400000 + n) for n in range(40)]
ADDRESSES = [0x400000 + n for n in range(40)]
VIDEO = b"\xf0\x0b\xbb" + random.Random(0).randbytes(3000)


@pytest.fixture
def reports(tmp_path):
    def of(content, **settings):
        (tmp_path / "in").write_bytes(content)
        return read(AsterixReports(path=tmp_path / "in", **settings))

    return of


def tcp(number, data):
    return ethernet(ipv4(struct.pack(">HHI4xBB6x", 4000, 8600, number % 2**32, 0x50, 0x18) + data, protocol=6))


def containers():
    packets = [ipv4(udp(data)) for data in BLOCKS]
    stream, whole = b"".join(BLOCKS), udp(b"".join(BLOCKS))
    six = [struct.pack(">B3xHBB32x", 0x60, len(udp(data)), 17, 64) + udp(data) for data in BLOCKS]
    return {
        "ethernet": capture(BLOCKS),
        "gzip": gzip.compress(capture(BLOCKS)),
        "big-endian": capture(BLOCKS, order=">"),
        "vlan": pcap([ethernet(packet, b"\x81\x00\x00\x05") for packet in packets]),
        "any": pcap([bytes(14) + b"\x08\x00" + packet for packet in packets], link=113),
        "raw": pcap(packets, link=101),
        "ipv6": pcap([ethernet(packet, kind=b"\x86\xdd") for packet in six]),
        "fragments": pcap([ethernet(ipv4(whole[400:], fragment=50)), ethernet(ipv4(whole[:400], fragment=0x2000))]),
        "tcp sent again": pcap([tcp(at - 200, stream[at : at + 50]) for at in range(0, len(stream), 30)]),
    }


@pytest.mark.parametrize("kind", containers())
def test_captures_give_their_records_and_the_date(reports, kind):
    found, tally = reports(containers()[kind])
    assert found.identity.tolist() == ADDRESSES
    assert found.time.tolist() == [MIDNIGHT + 100 + n for n in range(40)]
    assert tally.read == 40


@pytest.mark.skipif(not shutil.which("editcap"), reason="Wireshark's editcap is not installed")
def test_captures_as_wireshark_writes_them(reports, tmp_path):
    (tmp_path / "a").write_bytes(capture(BLOCKS))
    for kind, before, after in (("pcapng", "a", "b"), ("nsecpcap", "a", "c"), ("pcapng", "c", "d")):
        subprocess.run(["editcap", "-F", kind, before, after], cwd=tmp_path, check=True)
        assert reports((tmp_path / after).read_bytes())[0].time.tolist() == [MIDNIGHT + 100 + n for n in range(40)]


def test_other_traffic_and_stray_bytes_are_not_damage(reports):
    others = [ethernet(bytes(28), kind=b"\x08\x06"), ethernet(ipv4(udp(b"GET / HTTP/1.1 and so on", port=53)))]
    frames = [ethernet(ipv4(udp(data + b"\x40\x02\x20\x0a"))) for data in BLOCKS]
    found, tally = reports(pcap(others + frames))
    assert len(found) == 40 and not tally.rejected
    assert tally.skipped == {"packet that is not ASTERIX": 2} and tally.notes == {"stray bytes beside a block": 40}


def test_a_cut_capture_gives_what_it_has_and_says_so(reports):
    found, tally = reports(capture(BLOCKS)[:-5])
    assert len(found) == 39
    assert tally.examples["capture damaged or cut short; the rest of it is lost"].endswith("in, packet 40")


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:1] + b"\x7f" + data[2:],
        lambda data: data[:1] + b"\0\0" + data[3:],
        lambda data: data[:2] + bytes([3 * len(data)]) + data[3:],
        lambda data: data[:3] + b"\xff" + data[4:],
        lambda data: data[:-4],
        lambda data: bytes(5000),
    ],
    ids=["long", "no length", "swallows two", "wrong items", "cut", "zeros"],
)
def test_damage_costs_one_block_and_is_placed(reports, damage):
    found, tally = reports(b"".join([*BLOCKS[:9], damage(BLOCKS[9]), *BLOCKS[10:]]), date=DATE)
    assert found.identity.tolist() == ADDRESSES[:9] + ADDRESSES[10:]
    assert tally.rejected == {"damaged block": 1}
    assert tally.examples["damaged block"].endswith(f"in, byte {9 * len(BLOCKS[0])}")


def test_other_categories_are_counted(reports):
    found, tally = reports(VIDEO + b"".join(data + VIDEO + b"\xfd\0\5ab" for data in BLOCKS), date=DATE)
    assert len(found) == 40 and not tally.rejected
    assert tally.skipped == {"block of CAT240, which is not read": 41, "block of CAT253, which is not read": 40}


@pytest.mark.parametrize("size", [1, 7, 100])
def test_a_stream_may_be_cut_anywhere(size):
    stream, framer = b"".join(BLOCKS)[5:], Framer()
    frames = [frame for at in range(0, len(stream), size) for frame in framer.frames(stream[at : at + size], False)]
    assert [frame.data for frame in frames if frame.is_block] == BLOCKS[1:]


def test_midnight_turns_the_date_and_a_corrupt_time_does_not(reports):
    times = [86398, 86399, 43199.5, 0, 86399.5, 1, 2]
    found, tally = reports(b"".join(adsb(time) for time in times), date=DATE)
    assert (found.time - MIDNIGHT).tolist() == [86398, 86399, 86399.5, 86400, 86401, 86402]
    assert tally.rejected == {"time far from its neighbours'": 1}


def test_a_capture_just_after_midnight_holds_records_of_the_day_before(reports):
    assert reports(capture([adsb(86399.5)], time=MIDNIGHT))[0].time.tolist() == [MIDNIGHT - 0.5]


def test_each_senders_edition_is_found(reports):
    mixed = [adsb(n, old=n % 3 == 0, sic=n % 3, lat=60.0 + n) for n in range(12)]
    found, tally = reports(b"".join(mixed), date=DATE)
    np.testing.assert_allclose(found.lat, 60 + np.arange(12), atol=1e-4)
    assert tally.notes == {"CAT021 found to be in edition 0.23": 1}


@pytest.mark.parametrize(
    ("old", "named", "right"), [(True, "2.4", "0.23"), (True, "0.26", "0.23"), (False, "0.23", "2")]
)
def test_a_wrong_edition_is_refused_with_the_right_one(reports, old, named, right):
    with pytest.raises(ConfigError, match=f'not in edition {named}; set editions = {{ 21 = "{right}'):
        reports(b"".join(adsb(n, old=old) for n in range(5)), date=DATE, editions={21: named})


@pytest.mark.parametrize(("editions", "said"), [({21: "3.0"}, r"choose from 2\..*0\.23"), ({1: "1.2"}, "is not read")])
def test_an_unknown_edition_is_refused(reports, editions, said):
    with pytest.raises(ConfigError, match=said):
        reports(BLOCKS[0], date=DATE, editions=editions)


def test_files_are_recognised_by_what_they_hold(tmp_path):
    contents = {
        plot(1) + north(2): (True, False),
        capture([plot(1, address=5), adsb(1)]): (False, True),
        plot(1) + plot(2, address=5): (True, True),
        b"0,1,2\n" * 5000: (False, False),
        '"time","lat"\n'.encode("utf-16-le") * 5000: (False, False),
        random.Random(1).randbytes(300_000): (False, False),
        capture([b"no ASTERIX"]): (False, False),
        b"": (False, False),
    }
    for content, expected in contents.items():
        (tmp_path / "in").write_bytes(content)
        assert tuple(bool(kind.recognise(tmp_path / "in")) for kind in (AsterixPlots, AsterixReports)) == expected


@pytest.mark.parametrize("wrap", [b"".join, capture], ids=["raw", "pcap"])
def test_fuzzed_input_gives_sound_observations_or_a_clear_error(tmp_path, wrap):
    parts = [(north(n, 1, SITE), plot(n + 0.3), plot(n + 0.5, address=9, level=100), adsb(n)) for n in range(100, 110)]
    whole, draw, used = wrap([data for part in parts for data in part]), random.Random(2), 0
    for _ in range(40):
        data = bytearray(whole)
        for _ in range(draw.randint(1, 8)):
            at = draw.randrange(len(data))
            data[at : at + draw.choice([1, 1, 1, 0, 9])] = draw.randbytes(draw.choice([1, 1, 1, 0, 9]))
        (tmp_path / "in").write_bytes(data)
        for kind in (AsterixPlots, AsterixReports):
            try:
                found, tally = read(kind(path=tmp_path / "in", date=DATE, sac=7, sic=1))
            except FusionError:
                continue
            used += tally.used
            assert (
                all(np.isfinite(scan.values).all() for scan in found)
                if isinstance(found, list)
                else (np.isfinite([found.time, found.lat, found.lon]).all())
            )
    assert used > 40 * 30 / 4
