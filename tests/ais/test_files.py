import gzip
import json
import random
import re
import shutil
import subprocess
import tracemalloc
import zipfile

import pyarrow as pa
import pytest

from ais.sentences import NOON, SHIP, base_station, encoded, position, read_path, rows, stamped, summed, write, zda
from ais.test_times import DIALECTS
from fusion import FusionError, Tally
from fusion.io import blocks
from fusion.testing import check_source
from fusion_ais.source import AisNmea


@pytest.fixture(scope="module")
def log():
    fixes = [(NOON + 10 * k, SHIP + ship, 55 + ship / 10 + k / 5000) for k in range(40) for ship in range(3)]
    return [stamped(time + 1, position(mmsi=mmsi, lat=lat, second=time % 60))[0] for time, mmsi, lat in fixes]


def test_contract(tmp_path, log):
    check_source(AisNmea(path=write(tmp_path / "log.nmea", log)))


def test_order_and_packing_change_nothing(read, tmp_path, log):
    expected = rows(read(log)[0])
    assert len(expected) == 120
    shuffled = random.Random(0).sample(log, len(log))
    parts = ["\n".join(shuffled[k::4]).encode() for k in range(4)]
    (tmp_path / "part.gz").write_bytes(gzip.compress(parts[0]))
    (tmp_path / "part.zst").write_bytes(pa.compress(parts[1], "zstd", asbytes=True))
    with zipfile.ZipFile(tmp_path / "part.zip", "w") as archive:
        archive.writestr("a.nmea", parts[2])
        archive.writestr("b.nmea", parts[3])
    assert rows(read_path(tmp_path / "part.*")[0]) == expected
    assert all(AisNmea.recognise(path) for path in tmp_path.glob("part.*"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r", "\r\n"])
def test_encodings_and_line_ends(read, tmp_path, log, encoding, ending):
    (tmp_path / "saved").write_bytes(ending.join(log).encode(encoding))
    assert rows(read_path(tmp_path / "saved")[0]) == rows(read(log)[0])


@pytest.mark.parametrize("size", [97, 256, 1000])
def test_where_blocks_end_changes_nothing(read, monkeypatch, size):
    lines = []
    for k in range(30):
        wrapper = summed(f"$PGHP,1,2024,3,1,12,{k},5,0,219,,2190047,1,1C")
        static = encoded(5, SHIP + k, shipname=f"SHIP {k}")
        lines += [zda(NOON + 60 * k), *static, position(mmsi=SHIP + k), wrapper, position(lat=50 + k), position(18)]
        lines += [*stamped(NOON + 7200 - 200 * k, ""), position(mmsi=SHIP - 1)]
    whole, tally = read(lines)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", size)
    cut, cut_tally = read(lines)
    assert (rows(cut), cut_tally) == (rows(whole), tally)


def test_quiet_log_comes_in_large_batches(tmp_path):
    fix = position()
    path = write(tmp_path / "log.nmea", [f"{NOON + 60 * k} {fix}" for k in range(5000)])
    assert [len(batch) for batch in AisNmea(path=path).read(Tally())] == [4999, 1]


def test_endless_line_takes_little_memory(tmp_path, log):
    with gzip.open(tmp_path / "log.gz", "wb", compresslevel=0) as file:  # else it is refused as a bomb
        file.writelines([*[b"!" * 1_000_000] * 100, b"\n", log[0].encode()])
    tracemalloc.start()
    reports, tally = read_path(tmp_path / "log.gz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(reports), tally.rejected) == (1, {"line too long": 1})
    assert peak < 30e6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(60))
def test_no_input_raises(read, seed):
    chance = random.Random(seed)
    sound = [line for lines, _ in DIALECTS.values() for line in lines]
    sound += [*encoded(5), *encoded(21), *encoded(24), position(19), position(27), base_station(NOON)]
    sound = chance.sample(sound, chance.randint(1, len(sound)))
    lines = []
    for line in chance.choices(sound, k=chance.choice([0, 1, 3, 30, 1000])):
        for _ in range(chance.randrange(4)):
            at, junk = chance.randrange(len(line) + 1), chance.choices("\\!$*,,:.-019w \0\xff", k=chance.randrange(4))
            line = line[:at] + "".join(junk) + line[at + chance.choice([0, 1, 1, 2, 99]) :]
        mend = line[:1] in "!$" and chance.random() < 0.7  # so that damage gets past the checksum
        lines.append(summed(line.partition("*")[0]) if mend else line)
    try:
        reports, tally = read(lines)
    except FusionError as error:
        assert "no times" in str(error)
        return
    assert len(reports) <= tally.used <= tally.read == len(lines)
    if reports:
        assert (reports.time > 9e7).all() and (abs(reports.lat) <= 90).all() and (abs(reports.lon) <= 180).all()


@pytest.mark.parametrize(
    ("name", "reports", "rejected"),
    [
        ("notime_pyais", 755, 120),
        ("tagblock_s_aisdb", 898, 0),
        ("tagblock_s_exactearth", 178, 0),
        ("tagblock_s_norway", 743, 0),
        ("tagblock_s_orbcomm", 3, 0),
        ("tagblock_s_zero_checksum_amsa", 87, 0),
        ("trailing_epoch_abvdm", 78, 0),
        ("trailing_ms_pghp_exactearth", 2930, 7),
        ("uscg_extended_2012", 4, 0),
        ("uscg_trailing_epoch_2006", 656, 0),
        ("zda_navico_gofree", 1330, 0),
    ],
)
def test_real_dialects(data, name, reports, rejected):
    path = data / "ais-dialects" / f"{name}.nmea"
    found, tally = read_path(path)
    assert AisNmea.recognise(path)
    assert (len(found), tally.rejected.total()) == (reports, rejected)
    glued = len(re.findall(rb"(?<=[,N])\$SDVLW,", path.read_bytes()))  # one plotter repeats them within a line
    assert tally.read == len(path.read_bytes().splitlines()) + glued


@pytest.mark.skipif(not shutil.which("gpsdecode"), reason="gpsd's decoder is not installed")
@pytest.mark.parametrize("name", ["denmark", "english_channel", "san_francisco"])
def test_real_logs_agree_with_gpsdecode(data, name):
    path = data / "ais" / f"{name}.nmea"
    sentences = [line[line.find(b"!") :] for line in path.read_bytes().splitlines() if b"VDM," in line]
    decoded = subprocess.run(["gpsdecode", "-us"], input=b"\n".join([*sentences, b""]), capture_output=True).stdout
    messages = [json.loads(line) for line in decoded.splitlines()]
    fixes = [m for m in messages if m["type"] in (1, 2, 3, 9, 18, 19, 21) and not m.get("virtual_aid")]
    theirs = {(m["mmsi"], m["lat"], m["lon"]) for m in fixes if abs(m["lat"]) <= 54e6 and abs(m["lon"]) <= 108e6}
    ours, _ = read_path(path, antenna_offset=False)
    theirs = {fix for fix in theirs if fix[0] != 2190045}  # a Danish station, which also comes as own ship
    assert set(zip(ours.identity, (ours.lat * 6e5).round(), (ours.lon * 6e5).round(), strict=True)) == theirs
    names = {(m["mmsi"], m.get("shipname") or m.get("name")) for m in messages}
    assert {pair for pair in zip(ours.identity, ours.name, strict=True) if pair[1]} <= names
