import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from ais.loopback import server, until
from ais.sentences import NOON, P, read_path, rows, write
from fusion import FusionError, Tally
from fusion.testing import check_source
from fusion_adsb.source import AdsbSbs
from fusion_ais.source import AisNmea

FIX = "MSG,3,1,1,4A0001,1,2024/03/01,13:00:59.250,2024/03/01,13:00:59.300,,3500,,,55.50000,11.25000,,,0,,0,0"


def message(kind, time, address="4A0001", name="", speed="", course="", lat="", lon=""):
    when = "," if time is None else f"{datetime.fromtimestamp(time, UTC):%Y/%m/%d,%H:%M:%S.%f}"[:-3]
    return f"MSG,{kind},1,1,{address},1,{when},{when},{name},3500H,{speed},{course},{lat},{lon},,,0,,0,0"


FLIGHT = [
    message(1, NOON, name="SAS123  "),
    message(4, NOON + 1, speed=360, course=90),
    message(3, NOON + 2, lat=55.5, lon=11.25),
    message(3, NOON + 2.5, "4A0002", lat=56, lon=12),
    message(3, NOON + 30, lat=55.5, lon=11.33),
    message(2, NOON + 900, speed=10, course=360, lat=55.6, lon=12.6),
]


@pytest.fixture
def read(tmp_path):
    return lambda lines, **settings: read_path(write(tmp_path / "log.sbs", lines), AdsbSbs, **settings)


def test_callsign_and_fresh_velocity_join_their_aircrafts_positions(read):
    reports, tally = read(FLIGHT, timezone="UTC")
    assert (reports.time - NOON).tolist() == [2, 2.5, 30, 900]
    assert reports.identity.tolist() == [0x4A0001, 0x4A0002, 0x4A0001, 0x4A0001]
    assert reports.name.tolist() == ["SAS123", "", "SAS123", "SAS123"]
    np.testing.assert_allclose(reports.speed, [185.2, np.nan, np.nan, 5.144], atol=1e-3)
    np.testing.assert_allclose(reports.course, [90, np.nan, np.nan, 0])
    assert (tally.used, tally.notes) == (6, {})
    assert rows(read(FLIGHT[::-1])[0]) == rows(reports)


def test_contract_and_recognition(tmp_path):
    sbs, nmea = write(tmp_path / "a", FLIGHT), write(tmp_path / "b", [P])
    check_source(source := AdsbSbs(path=sbs))
    assert (source.label(0x4A0001), source.targets) == ("4a0001", "aircraft")
    assert AdsbSbs.recognise(sbs) and not AdsbSbs.recognise(nmea) and not AisNmea.recognise(sbs)


@pytest.mark.parametrize(("separator", "point"), [(";", ","), ("\t", "."), (", ", ".")])
def test_as_spreadsheets_save_it(read, tmp_path, separator, point):
    lines = [*FLIGHT, FIX.replace("MSG", "MLAT")]
    saved, _ = read([line.replace(",", separator).replace(".", point) for line in lines])
    assert AdsbSbs.recognise(tmp_path / "log.sbs")
    assert rows(saved) == rows(read(lines)[0])


def test_time_zone(read):
    assert read([FIX], timezone="Europe/Oslo")[0].time.tolist() == [NOON + 59.25]
    assert read([FIX], timezone="+01:00")[0].time.tolist() == [NOON + 59.25]
    reports, tally = read([FIX])
    assert reports.time.tolist() == [NOON + 3659.25]
    assert "set timezone" in next(iter(tally.notes))


def test_hour_that_repeats_in_autumn(read):
    clocks = ["01:59", "02:20", "02:40", "02:59", "02:00", "02:20", "02:40", "03:00"]
    lines = [FIX.replace("2024/03/01,13:00", f"2024/10/27,{clock}") for clock in clocks]
    assert (np.diff(read(lines, timezone="Europe/Oslo")[0].time) / 60).tolist() == [21, 20, 19, 1, 20, 20, 20]


def test_live_feed_in_local_time_is_used_with_a_warning():
    tally, now = Tally(), datetime.now(UTC)
    line = message(3, (now + timedelta(hours=1)).timestamp(), lat=55.5, lon=11.25)
    with server([line.encode() + b"\r\n"]) as url:
        reports = until(AdsbSbs(url=url).read(tally), 1)
    assert abs(reports.time[0] - now.timestamp()) < 60
    assert "+1 h off: set timezone" in next(iter(tally.examples.values()))


def test_log_with_no_times(read):
    lines = [message(3, None, lat=55.5, lon=11.25), message(8, None), message(3, None, lat=55.5, lon=11.26)]
    with pytest.raises(FusionError, match="--set start="):
        read(lines)
    assert (read(lines, start=NOON, rate=2)[0].time - NOON).tolist() == [0, 1]


def test_lines_that_say_nothing_new_are_skipped(read):
    copy = FIX.replace("59.250", "59.400")
    reports, tally = read([FIX, copy, "STA,,5,179,400AE7,10103,2008/11/28,14:58:51.153,,,RM", message(5, NOON), ""])
    assert (len(reports), tally.used, tally.rejected, tally.skipped["duplicate"]) == (1, 1, {}, 1)


def test_multilateration_is_coarse_and_other_addresses_are_not_icao(read):
    reports, _ = read([FIX.replace("MSG", "MLAT"), FIX.replace("4A0001", "~4A0001")])
    assert (reports.identity.tolist(), reports.position_std[0]) == ([0x4A0001, 0x14A0001], 150)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (FIX[: FIX.index("11.25") + 4], "line cut short"),
        (FIX.replace("55.50000", "95.5"), "number out of range"),
        (FIX.replace("55.50000", "nan"), "number out of range"),
        (FIX.replace("55.50000", "north"), "bad number"),
        (FIX.replace("55.50000", ""), "bad number"),
        (FIX.replace("55.50000,11.25000", "55,50000,11,25000"), "too many fields"),
        (FIX.replace("4A0001", "4A00"), "bad aircraft address"),
        (FIX.replace("2024/03/01", "01/03/2024"), "bad time (expected 2024/03/01,12:00:59.250)"),
        (FIX.replace("2024", "2094"), "time far from its neighbours'"),
        (message(1, NOON, name="S\xc5S"), "bad callsign"),
        ("*8D4A0001;", "not SBS"),
        pytest.param(FIX * 100, "line too long", id="long"),
    ],
)
def test_bad_line_is_counted_and_located(read, line, reason):
    reports, tally = read([*FLIGHT[:3], line, *FLIGHT[3:]])
    assert (len(reports), tally.rejected) == (4, {reason: 1})
    assert tally.examples[reason].endswith("log.sbs:4")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(20))
def test_no_input_raises(read, seed):
    chance, lines = random.Random(seed), []
    for line in chance.choices(FLIGHT, k=chance.choice([0, 2, 2000])):
        for _ in range(chance.randrange(4)):
            at, junk = chance.randrange(len(line) + 1), chance.choices(',,:/.-09e~" \0\xb2', k=chance.randrange(3))
            line = line[:at] + "".join(junk) + line[at + chance.choice([0, 1, 1, 2, 99]) :]
        lines.append(line)
    reports, tally = read(lines, start=NOON, rate=1)
    assert len(reports) <= tally.used <= tally.read == len(lines)
    if reports:
        assert np.isfinite(reports.time).all() and (abs(reports.lat) <= 90).all() and (abs(reports.lon) <= 180).all()


def test_real_log(data):
    reports, tally = read_path(data / "adsb" / "sbs_no_time_los_angeles.txt", AdsbSbs, start=NOON, rate=100)
    assert (len(reports), len(set(reports.identity)), tally.read, tally.rejected) == (73, 5, 4184, {})
    assert (reports.identity[0], reports.lat[0], reports.lon[0]) == (0x4B1908, 33.96693, -118.25598)


@pytest.mark.parametrize(("feet", "metres"), [("3500", 1066.8), ("3500H", 1066.8), ("", np.nan), ("high", np.nan)])
def test_altitude(read, feet, metres):
    np.testing.assert_allclose(read([FIX.replace("3500", feet)])[0].altitude, [metres])


def test_a_clock_that_is_not_set_yields_to_the_loggers_or_gives_no_time(read):
    unset = [FIX.replace("2024/03/01", "1970/01/01", count) for count in (1, 2)]
    reports, tally = read(unset)
    assert ((reports.time - NOON).round(2).tolist(), tally.rejected) == ([3659.3], {"no time": 1})
