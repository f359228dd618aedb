import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ais.sentences import KNOT, NOON, P, position, stamped, summed, write, zda
from arpa.bridge import GEOD, HOME, clock, degrees, rmc, tll, ttm, voyage
from fusion import Tally
from fusion.testing import check_source
from fusion_arpa.source import ArpaNmea

FIX = rmc(NOON)


@pytest.fixture
def read(tmp_path):
    def read(*lines, **settings):
        tally = Tally()
        scans = list(ArpaNmea(path=write(tmp_path / "log", lines), **settings).read(tally))
        assert tally.read == len(lines)
        return [scan for scan in scans if len(scan)], tally

    return read


def test_padded_fields_and_an_empty_reference_as_opencpn_writes_them(read, tmp_path):
    [scan], _ = read(FIX, summed("$HEHDT,40.0,T"), summed("$RATTM, 1,1.5,47.0,,5.80,176.0,T, , ,N,ARPA 1,T, "))
    assert scan.values[0, :2] == pytest.approx([1.5 * 1852, 47])
    assert ArpaNmea.recognise(tmp_path / "log")


def test_ttd_is_named_as_not_read(read, tmp_path):
    _, tally = read(FIX, summed("!RATTD,01,01,,0123456789abcde,0"))
    assert "TTD sentences are not read" in next(iter(tally.rejected))
    assert ArpaNmea.recognise(tmp_path / "log")


@pytest.mark.parametrize(("unit", "metres"), [("N", 1852), ("K", 1000), ("S", 1609.344)])
def test_units(read, unit, metres):
    [scan], _ = read(FIX, ttm(2.5, 30, 36, 90, unit=unit))
    assert scan.values[0] == pytest.approx([2.5 * metres, 30, metres / 100, 0], abs=1e-6)
    assert (scan.time, scan.origin) == (NOON, pytest.approx(HOME))


@pytest.mark.parametrize(
    "headings",
    [
        ["$HEHDT,350.0,T"],
        ["$HETHS,350.0,A", "$HETHS,10.0,V"],
        ["$HCHDG,354.0,1.0,E,5.0,W"],
        ["$HCHDG,,,,5.0,W", "$HCHDM,355.0,M"],
        ["$VWVHW,350.0,T,355.0,M,0,N,0,K"],
        ["$RAOSD,350.0,A,12.0,P,5.0,P,,,N"],
        ["$HEHDT,350.0,T", "$HCHDG,340.0,,,5.0,W"],
    ],
)
def test_a_relative_bearing_counts_from_the_true_heading_and_a_relative_course_is_unused(read, headings):
    [scan], _ = read(FIX, *map(summed, headings), ttm(1, 30, 10, 90, refs="RR"))
    assert scan.values[0] == pytest.approx([1852, 20, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "fix",
    [
        summed(f"$GPGGA,120000,{degrees(*HOME)},1,08,1,0,M,0,M,,"),
        summed(f"$GNGNS,120000,{degrees(*HOME)},AN,08,1,0,0,,"),
        summed(f"$GPGLL,{degrees(*HOME)},120000,A"),
        position(sentence="VDO"),
    ],
)
def test_own_position(read, fix):
    [scan], _ = read(zda(NOON), fix, ttm(1, 30))
    assert scan.origin == pytest.approx(HOME)


def test_own_position_is_carried_on_between_fixes(read):
    [scan], _ = read(rmc(NOON, knots=20, course=90), zda(NOON + 10), ttm(1, 0))
    assert GEOD.inv(*HOME[::-1], *scan.origin[::-1])[::2] == pytest.approx((90, 200 * KNOT))


def test_south_and_west(read):
    fix = summed("$GPRMC,120000,A,0030.000,S,17959.400,W,0,0,010324,,,A")
    [scan], _ = read(fix, summed("$RATLL,01,0030.000,S,17959.400,E,,,T,"))
    assert scan.origin == pytest.approx((-0.5, -179.99))
    assert scan.values[0, :2] == pytest.approx([2226, 270], abs=1)


def test_a_fixed_radar_needs_no_instruments(read):
    [scan], _ = read(*stamped(NOON + 3, ttm(1, 30, refs="RT")), position={"lat": 1, "lon": 2}, heading=100)
    assert (scan.time, scan.times[0], scan.origin, scan.values[0, 1]) == (
        NOON + 5,
        NOON + 3,
        (1, 2),
        pytest.approx(130),
    )


def test_a_tll_needs_no_own_position(read):
    [scan], _ = read(zda(NOON), tll(55.6, 11.3))
    lon, lat, _ = GEOD.fwd(*scan.origins[0, ::-1], *scan.values[0, 1::-1])
    assert (lat, lon) == pytest.approx((55.6, 11.3), abs=1e-7)


def test_a_scan_holds_each_target_once_with_the_place_of_its_tll_and_the_velocity_of_its_ttm(read):
    lines = rmc(NOON + 1), ttm(9, 9, 9, 9), rmc(NOON + 2), tll(55.51, 11.25), ttm(0.7, 1, 10, 0), ttm(3, 3, number=2)
    [scan], tally = read(*lines)
    assert scan.values[0] == pytest.approx([1113.3, 0, 0, 10 * KNOT], abs=0.1)
    assert (len(scan), tally.used) == (2, 3)


@pytest.mark.parametrize(("said", "believed"), [(-4, -4), (-3600, 0), (500, 0)])
def test_a_targets_own_time_is_believed_if_it_is_near_reception_even_over_midnight(read, said, believed):
    now = NOON + 43202
    [scan], _ = read(rmc(now), ttm(1, 30, time=clock(now + said)))
    assert scan.times.tolist() == [now + believed]


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ([zda(NOON), ttm(1, 30)], "no own position"),
        ([zda(NOON - 1), rmc(NOON, status="V"), ttm(1, 30)], "no own position"),
        ([FIX, zda(NOON + 40), ttm(1, 30)], "no own position"),
        ([FIX, summed("$HCHDM,355.0,M"), ttm(1, 30, refs="RT")], "no true heading"),
        ([tll(55, 11)], "no time"),
        ([FIX, ttm("nan", 30)], "malformed TTM"),
        ([FIX, ttm(1, "")], "malformed TTM"),
        ([FIX, ttm(1, 30, unit="X")], "malformed TTM"),
        ([FIX, summed("$RATLL,01,5575.0,N,01100.0,E,,,T,")], "malformed TLL"),
        ([FIX, ttm(1, 30)[:-1] + "x"], "bad checksum"),
        ([FIX, ttm(1, 30, status="L")], "target lost"),
        ([FIX, tll(55, 11, status="Q")], "being acquired"),
    ],
)
def test_what_cannot_be_used_is_counted_with_its_cause(read, lines, reason):
    scans, tally = read(*lines)
    assert (scans, tally.used) == ([], 0)
    assert [count for cause, count in (tally.rejected + tally.skipped).items() if reason in cause] == [1]
    assert all(where.endswith(f"log:{len(lines)}") for where in tally.examples.values())


def test_of_two_radars_one_is_read(read):
    lines = FIX, ttm(1, 30), ttm(2, 30, talker="R2", number=2)
    [first], tally = read(*lines)
    [second], _ = read(*lines, talker="R2")
    assert [*first.values[:, 0], *second.values[:, 0]] == pytest.approx([1852, 3704])
    assert "second radar" in next(iter(tally.notes))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.data())
def test_any_field_may_hold_anything(tmp_path_factory, data):
    good = [FIX, ttm(1, 30, 5, 5), tll(55, 11), position(sentence="VDO"), summed("$HCHDG,1,1,E,1,W")]
    fields = data.draw(st.sampled_from(good)).partition("*")[0].split(",")
    odd = st.sampled_from(["", "-1", "inf", "1e9", "9" * 400, ".", "1" * 28]) | st.text("0123456789.NSTRV\xe9 ")
    fields[data.draw(st.integers(1, len(fields) - 1))] = data.draw(odd)
    path = write(tmp_path_factory.getbasetemp() / "odd", [FIX, summed(",".join(fields)), FIX, ttm(1, 30, number=77)])
    scans = list(ArpaNmea(path=path).read(Tally()))
    assert any(1852 in scan.values[:, 0].round() for scan in scans)
    assert all(np.isfinite(scan.values[:, :2]).all() for scan in scans)


def test_it_keeps_the_contract(tmp_path):
    check_source(ArpaNmea(path=write(tmp_path / "log", voyage([((900, 900), (3, 0), None, lambda second: 1)], 60))))


def test_the_density_of_false_targets_sums_to_one():
    sensor = ArpaNmea(path="-")
    reach, speed = np.linspace(0, sensor.max_range, 5001), np.geomspace(1e-3, 1e5, 5001)
    of_place = sensor.false_alarm_pdf(np.column_stack([reach, np.full((5001, 3), np.nan)]), 1.0)
    both = sensor.false_alarm_pdf(np.column_stack([0 * speed, 0 * speed, speed, 0 * speed]), 1.0)
    assert 360 * np.trapezoid(of_place, reach) == pytest.approx(1, abs=1e-3)
    assert np.trapezoid(2 * np.pi * speed * both / of_place[0], speed) == pytest.approx(1, abs=1e-3)


def test_targets_are_found_deep_in_a_ships_log(tmp_path):
    assert ArpaNmea.recognise(write(tmp_path / "late", [FIX] * 30_000 + [ttm(1, 30)]))
    assert not ArpaNmea.recognise(write(tmp_path / "none", [FIX, P]))
