import pytest

from ais.sentences import NOON, SHIP, P, base_station, position, stamped, summed, tag, zda
from fusion import FusionError
from fusion_ais.source import AisNmea

Q = position()  # it has no second, so its time is that of reception
DIALECTS = {
    "tag block": ([tag("s:rx1,c:1709294459") + Q], 59),
    "milliseconds": ([tag("s:rx1,c:1709294459250") + Q], 59.25),
    "microseconds": ([tag("c:1709294459250000") + Q], 59.25),
    "decimals": ([tag("c:1709294459.250000") + Q], 59.25),
    "vendor keys": ([tag("q:u,c:1709294459,T:2024-03-01 12.00.59") + Q], 59),
    "stacked": ([tag("s:rx1") + tag("c:1709294459") + Q], 59),
    "alone": ([tag("c:1709294459"), Q], 59),
    "no tag checksum": (["\\c:1709294459\\" + Q], 59),
    "zero tag checksum": (["\\c:1709294459*00\\" + Q], 59),
    "group outside the checksum": ([f"\\g:1-1-9,{summed('c:1709294459')}\\{Q}"], 59),
    "USCG": ([Q + ",d-085,S2209,t120058.00,T58.91,r003669945,1709294459"], 59),
    "two epochs": ([Q + ",1709294459,1709294461"], 59),
    "two epochs, later first": ([Q + ",1709294461,1709294459"], 59),
    "after a space": ([Q + " 1709294459"], 59),
    "after a semicolon": ([Q + ";1709294459250"], 59.25),
    "Gatehouse": ([summed("$PGHP,1,2024,3,1,12,0,59,250,219,,2190047,1,1C"), Q], 59.25),
    "leading epoch": (["1709294459.25 " + Q], 59.25),
    "leading ISO": (["2024-03-01T12:00:59Z " + Q], 59),
    "leading offset": (["2024-03-01 13:00:59.250+01:00\t" + Q], 59.25),
    "leading in brackets": (["[2024/03/01 12:00:59] " + Q], 59),
    "leading compact": (["20240301120059," + Q], 59),
    "leading day first": (["01.03.2024 12:00:59;" + Q], 59),
    "ZDA": ([zda(NOON + 59), Q], 59),
    "RMC": ([summed("$GPRMC,120059,A,5530.0,N,01115.0,E,0.0,0.0,010324,,,A"), Q], 59),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialect(read, tmp_path, dialect):
    lines, second = DIALECTS[dialect]
    reports, tally = read(lines)
    assert reports.time.tolist() == pytest.approx([NOON + second], abs=1e-3, rel=0)
    assert (reports.identity[0], reports.lat[0], reports.lon[0]) == (SHIP, 55.5, 11.25)
    assert (tally.read, tally.used, tally.rejected, tally.notes) == (len(lines), 1, {}, {})
    assert AisNmea.recognise(tmp_path / "log.nmea")


def test_dialects_mix(read):
    cases = list(enumerate(DIALECTS.values(), SHIP))
    reports, _ = read([line.replace(Q, position(mmsi=mmsi)) for mmsi, (lines, _) in cases for line in lines])
    found = dict(zip(reports.identity.tolist(), (reports.time - NOON).round(3).tolist(), strict=True))
    assert found == {mmsi: second for mmsi, (_, second) in cases}


def test_zone_applies_only_to_written_times_that_name_none(read):
    lines = ["2024-03-01 13:00:10 " + Q, "2024-03-01T12:00:20Z " + Q, f"{NOON + 30} {Q}"]
    assert (read(lines, timezone="Europe/Oslo")[0].time - NOON).tolist() == [10, 20, 30]


@pytest.mark.parametrize(
    ("received", "second", "fix"), [(59, 58, 58), (62, 58, 58), (57, 58, 58), (100, 58, 100), (59, 61, 59)]
)
def test_fix_time_is_the_reports_second_where_plausible(read, received, second, fix):
    assert read(stamped(NOON + received, position(second=second)))[0].time.tolist() == [NOON + fix]


def test_ship_whose_clock_is_off_is_not_believed_now_and_then(read):
    fixes = [(0, 5), (10, 13), (20, 21), (30, 31), (700, 39)]
    lines = [stamped(NOON + at, position(second=second, speed=20, lat=55 + at / 1e4))[0] for at, second in fixes]
    reports, _ = read(lines)
    assert (reports.time - NOON).tolist() == [0, 10, 20, 30, 699]
    assert reports.position_std[:4] == pytest.approx([52.4] * 4, abs=0.1)


def test_many_lines_between_clock_lines_are_spread_out(read):
    reports, _ = read([zda(NOON), *(position(mmsi=SHIP + k) for k in range(39)), zda(NOON + 10)])
    assert (reports.time - NOON).tolist() == [k / 4 for k in range(1, 40)]


def test_shuffled_gatehouse_lines_find_their_sentences(read):
    a, b = position(mmsi=SHIP), position(mmsi=SHIP + 1)
    for_a, for_b = (summed(f"$PGHP,1,2024,3,1,12,{m},0,0,219,,2190047,1,{s[-2:]}") for m, s in ((1, a), (2, b)))
    reports, _ = read([f"{line},{NOON + 1800}" for line in (b, for_a, for_b, a)])
    assert (reports.identity.tolist(), (reports.time - NOON).tolist()) == ([SHIP, SHIP + 1], [60, 120])


def test_fix_may_follow_a_slow_clock_by_one_tick(read):
    assert read([zda(NOON + 50), P, zda(NOON + 60)])[0].time.tolist() == [NOON + 58]


@pytest.mark.parametrize("error", [2 * 365 * 86400, 7200, -7200])
@pytest.mark.parametrize("at", [0, 7, 18])
def test_corrupt_clock_line_does_not_move_time(read, error, at):
    reports, tally = read([line for k in range(20) for line in (zda(NOON + 10 * k + error * (k == at)), Q)])
    assert (reports.time[0], reports.time[-1]) == (NOON + 10 * (at == 0), NOON + 190)
    assert tally.notes.total() == 1


def test_clock_follows_a_real_gap(read):
    times = [NOON + 10 * k + 86400 * 90 * (k >= 10) for k in range(20)]
    assert read([line for time in times for line in (zda(time), Q)])[0].time.tolist() == times


def test_stamps_out_of_order_are_no_fault(read):
    times = [NOON + 1000 * k for k in (3, 0, 4, 1, 5, 2)]
    reports, tally = read([line for time in times for line in stamped(time, Q)])
    assert (reports.time.tolist(), tally.notes) == (sorted(times), {})


def test_base_stations_time_a_log_that_has_no_other_clock(read):
    reports, tally = read([base_station(NOON), Q, base_station(NOON + 10), Q])
    assert (reports.time - NOON).tolist() == [0, 10]
    assert tally.skipped == {"base station": 2}


def test_ship_that_sends_a_base_station_report_sets_no_clock_and_stays_a_target(read):
    dated_2006 = "!AIVDM,1,1,,A,43@ne>iuJfd0s0kOqPOhN8000000,0*27"
    reports, _ = read([base_station(NOON + 59), P, dated_2006, position(lat=55.501, second=5)])
    assert (reports.time - NOON).tolist() == [58, 65]


@pytest.mark.parametrize("start", ["2024-03-01T12:00:00Z", "2024-03-01 12:00", "2024-03-01T13:00+01:00", NOON])
def test_start_and_rate(read, start):
    assert (read([P, Q, Q], start=start, rate=0.25)[0].time - NOON).tolist() == [0, 4, 8]


def test_log_with_no_times_says_what_to_pass(read):
    with pytest.raises(FusionError, match=r"log\.nmea:1: .*--set start=.* --set rate="):
        read([P, P])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"start": NOON}, "set both"), ({"timezone": "Mars"}, "is unknown"), ({"url": "tcp://:1"}, "either path or url")],
)
def test_wrong_settings(settings, cause):
    with pytest.raises(ValueError, match=cause):
        AisNmea(path="log.nmea", **settings)
