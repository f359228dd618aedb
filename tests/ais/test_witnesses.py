"""Clocks that cannot be right."""

from datetime import UTC, datetime

import pytest

from ais.sentences import NOON, base_station, position, read_path, stamped, summed, tag, zda
from fusion import ConfigError, FusionError
from fusion_ais.witnesses import VOID

Q = position()
WEEKS_1024 = 1024 * 7 * 86400
GPS_EPOCH = 315964800
TICKS = range(0, 100, 10)


def rmc(time, status="A", talker="GP"):
    when = datetime.fromtimestamp(time, UTC)
    return summed(f"${talker}RMC,{when:%H%M%S},{status},,,,,,,{when:%d%m%y},,")


def each(lines, ticks=TICKS):
    return [line for tick in ticks for line in lines(tick)]


def seconds(reports):
    return (reports.time - NOON).tolist()


STARTING = {
    "void in 1980": lambda tick: [rmc(GPS_EPOCH + tick, "V"), Q],
    "void on the day that it was made": lambda tick: [rmc(1.5e9 + tick, "V"), zda(1.5e9 + tick), Q],
    "void and empty": lambda tick: [summed("$GPRMC,,V,,,,,,,,,,N"), Q],
    "ZDA in 1980": lambda tick: [zda(GPS_EPOCH + tick), Q],
    "a logger in 1970": lambda tick: [f"1970-01-01 00:01:{tick // 10:02d} {Q}"],
    "a tag in 1970": lambda tick: stamped(tick, Q),
}


@pytest.mark.parametrize("kind", STARTING)
def test_what_is_heard_before_the_clock_is_set_has_no_time(read, kind):
    reports, tally = read(each(STARTING[kind]) + each(lambda tick: [rmc(NOON + tick), Q]))
    assert (seconds(reports), tally.rejected) == (list(TICKS), {"no time": 10})
    assert list(tally.notes) == [VOID]


@pytest.mark.parametrize("kind", STARTING)
def test_a_clock_that_is_never_set_yields_to_base_stations_or_stops_the_run(read, kind):
    assert seconds(read(each(lambda tick: [base_station(NOON + tick), *STARTING[kind](tick)]))[0]) == list(TICKS)
    with pytest.raises(FusionError, match="void or not set"):
        read(each(STARTING[kind]))


def test_a_tag_that_is_not_set_yields_to_the_loggers_time(read):
    assert seconds(read([f"{tag('c:0')}{Q},{NOON}"])[0]) == [0]


def test_a_gps_that_loses_its_fix_still_keeps_time(read):
    reports, tally = read(each(lambda tick: [rmc(NOON + tick, "AV"[tick > 20]), Q]))
    assert (seconds(reports), tally.notes) == (list(TICKS), {})


def test_a_void_gps_beside_a_sound_one_costs_little(read):
    reports, _ = read(each(lambda tick: [rmc(NOON + tick), rmc(GPS_EPOCH + tick, "V", "GN"), Q]))
    assert seconds(reports) == list(TICKS)[:-1]


def test_a_restart_within_a_log_does_not_freeze_its_time(read):
    before, after = (each(lambda tick, at=at: [rmc(NOON + at + tick), Q]) for at in (0, 900))
    reports, _ = read(before + each(STARTING["void in 1980"]) + after)
    assert seconds(reports) == [*TICKS, *(900 + tick for tick in TICKS)]


@pytest.mark.parametrize(
    "lines",
    [
        lambda tick: [rmc(NOON + tick - WEEKS_1024), base_station(NOON + tick), Q],
        lambda tick: stamped(NOON + tick - WEEKS_1024, base_station(NOON + tick), Q),
        lambda tick: [zda(NOON + tick - WEEKS_1024 * (tick > 40)), Q],
    ],
)
def test_another_clock_puts_right_a_date_that_is_1024_weeks_behind(read, lines):
    reports, tally = read(each(lines))
    assert seconds(reports) == list(TICKS)
    assert ["1,024 weeks" in warning for warning in tally.examples] == [True]


def test_with_no_other_clock_the_user_must_say(read):
    lines = each(lambda tick: [rmc(NOON + tick - WEEKS_1024), Q])
    with pytest.raises(ConfigError, match=r"says 2004-07-16, .* on 2024-03-01, .*gps_rollovers"):
        read(lines)
    assert seconds(read(lines, gps_rollovers=1)[0]) == list(TICKS)
    assert seconds(read(lines, gps_rollovers=0)[0]) == [tick - WEEKS_1024 for tick in TICKS]


@pytest.mark.parametrize(
    "lines",
    [
        lambda tick, off: [rmc(NOON + tick), f"{NOON + tick + off} {Q}"],
        lambda tick, off: stamped(NOON + tick + off, base_station(NOON + tick), Q),
        lambda tick, off: [rmc(NOON + tick + off), base_station(NOON + tick), Q],
        lambda tick, off: stamped(NOON + tick + off, f"{Q},{NOON + tick}"),
    ],
)
def test_two_clocks_that_disagree_are_warned_of(read, lines):
    warning = read(each(lambda tick: lines(tick, 7200)))[1].examples["two clocks disagree"]
    assert "+7200 s" in warning and "set timezone" in warning
    assert not read(each(lambda tick: lines(tick, 2)))[1].examples


def test_the_cold_start(data):
    reports, tally = read_path(data / "troubles" / "gps_cold_start.nmea")
    assert {datetime.fromtimestamp(time, UTC).date().isoformat() for time in reports.time} == {"2024-03-01"}
    assert VOID in tally.examples
