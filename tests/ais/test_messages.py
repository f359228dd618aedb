import numpy as np
import pytest
from pyproj import Geod

from ais.sentences import KNOT, NOON, SHIP, P, encoded, position, stamped, summed, tag
from fusion_ais.fragments import INCOMPLETE, MAX_PENDING

PAYLOAD = P.split(",")[5]
HULL = {"to_bow": 250, "to_stern": 50, "to_port": 10, "to_starboard": 30}


@pytest.mark.parametrize("kind", [1, 2, 3, 9, 18, 19, 27])
def test_position_types(read, kind):
    reports, _ = read(stamped(NOON, position(kind, lat=-33.5, lon=-70.25, speed=12, course=45)))
    found = reports.lat[0], reports.lon[0], reports.speed[0], reports.course[0]
    assert found == pytest.approx((-33.5, -70.25, 12 * KNOT, 45))
    assert reports.airborne[0] == (kind == 9)


@pytest.mark.parametrize(
    ("kind", "speed", "course"), [(1, 102.3, 360), (18, 102.3, 360), (9, 1023, 360), (27, 63, 511)]
)
def test_values_that_are_not_available_are_absent(read, kind, speed, course):
    reports, tally = read(stamped(NOON, position(kind, speed=speed, course=course), position(kind, lat=91, lon=181)))
    assert np.isnan([reports.speed, reports.course]).tolist() == [[True], [True]]
    assert tally.skipped == {"position not available": 1}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (P.replace("OhN", "0hN"), "bad checksum"),
        (P[:-3], "no checksum"),
        (P[:30], "no checksum"),
        ("\\c:1709294459*11\\" + P, "bad tag block checksum"),
        ("!AIVDM,0,1,,B,13@ne>wP1s0kOqPOhN81hQImP000,0*1E", "malformed sentence"),
        ("!AIVDM,1,1,,A,13@ne>wP1s0kOqPOh,0*26", "wrong payload length"),
        (summed(f"!AIVDM,1,1,,A,{PAYLOAD * 2},0"), "wrong payload length"),
        ("!AIVDM,1,1,,A,,0*26", "empty payload"),
        (summed(f"!AIVDM,1,1,,A,{PAYLOAD.replace('N', 'X')},0"), "bad payload character"),
        (summed(f"!AIVDM,1,1,,A,0{PAYLOAD[1:]},0"), "unknown message type"),
        (summed(f"!AIVDM,1,1,,A,w{PAYLOAD[1:]},0"), "unknown message type"),
        ("!AIVDM,2,2,1,A,@@@@@@@@@@@,2*55", INCOMPLETE),
        (summed("$GPZDA,120059.00,31,02,2024,00,00"), "bad clock line"),
        ("receiver restarted", "not NMEA"),
        pytest.param(P * 100_000, "line too long", id="long"),
    ],
)
def test_bad_line_is_counted_and_located(read, line, reason):
    reports, tally = read([*stamped(NOON + 59, P), line, *stamped(NOON + 69, position())])
    assert (len(reports), tally.read, tally.rejected) == (2, 3, {reason: 1})
    assert tally.examples[reason].endswith("log.nmea:2")


def test_odd_mmsi_is_a_target(read):
    reports, _ = read(stamped(NOON, "!AIVDM,1,1,,A,B<?lkFh0Nh<ovH7t7R0L8FM00000,0*6C"))
    assert reports.identity.tolist() == [821900123]


@pytest.mark.parametrize(("kind", "fields"), [(5, {}), (19, {"lat": 91}), (24, {"partno": 0})])
def test_names_last(read, kind, fields):
    static = encoded(kind, shipname="ANNA & CO 2", **fields)
    lines = [*stamped(NOON, position()), *stamped(NOON + 10, *static, position(), position(mmsi=SHIP + 1))]
    assert read(lines)[0].name.tolist() == ["", "ANNA & CO 2", ""]


def test_fragments_are_not_spliced_across_stations(read):
    # The second fragment of this message holds the end of the name.
    def halves(mmsi, name):
        payload = "".join(part.split(",")[5] for part in encoded(5, mmsi, shipname=name))
        return summed(f"!AIVDM,2,1,1,A,{payload[:22]},0"), summed(f"!AIVDM,2,2,1,A,{payload[22:]},2")

    (a1, a2), (b1, b2) = halves(SHIP, "ALBATROSS"), halves(SHIP + 1, "BARRACUDA")
    fixes = stamped(NOON + 1, position(), position(mmsi=SHIP + 1))
    for dress in (
        lambda line, rx: tag(f"s:rx{rx},c:{NOON}") + line,
        lambda line, rx: tag(f"g:{line[9]}-2-7{rx},c:{NOON}") + line,
        lambda line, rx: tag(f"{line[9]}G2:7{rx},c:{NOON}") + line,
        lambda line, rx: f"{line},r0036{rx},{NOON}",
    ):
        reports, tally = read([dress(a1, 1), dress(b1, 2), dress(a2, 1), dress(b2, 2), *fixes])
        assert (reports.name.tolist(), tally.used) == (["ALBATROSS", "BARRACUDA"], 6)
        reports, tally = read([dress(a1, 1), dress(b2, 2), *fixes])
        assert (reports.name.tolist(), tally.rejected) == (["", ""], {INCOMPLETE: 2})


def test_group_takes_its_time_from_its_first_line(read):
    first, second = encoded(5, shipname="ANNA")
    lines = [tag(f"g:1-2-77,s:rx1,c:{NOON}") + first, *stamped(NOON + 900, P), tag("g:2-2-77") + second]
    assert read([*lines, *stamped(NOON + 1, position())])[0].name.tolist() == ["ANNA", "ANNA"]


def test_leftover_fragment_expires(read):
    first = "!AIVDM,2,1,1,A,53@ne>h0000000000004i0P40000000000000000O@j:N000000@@@@@@@@@,0*57"
    _, tally = read([*stamped(NOON, first), *stamped(NOON + 60, "!AIVDM,2,2,1,A,PPPPPPPPPPP,2*45")])
    assert (tally.used, tally.rejected) == (0, {INCOMPLETE: 2})


def test_fragment_buffer_is_bounded(read):
    first, second = encoded(5)
    lines = [tag(f"s:{station},c:{NOON}") + first for station in range(3 * MAX_PENDING)]
    _, tally = read([*lines, tag("s:0") + second, tag(f"s:{3 * MAX_PENDING - 1}") + second])
    assert (tally.used, tally.rejected) == (2, {INCOMPLETE: 3 * MAX_PENDING})


def test_copies_count_once(read):
    repeated = position(repeat=1, second=58, speed=12.3, course=45)
    reports, tally = read([*stamped(NOON + 59, P, P, repeated), *stamped(NOON + 69, P)])
    assert (len(reports), tally.skipped) == (1, {"duplicate": 3})


def test_moored_ship_is_no_copy_of_itself(read):
    assert len(read([line for k in range(5) for line in stamped(NOON + 180 * k, position(second=0))])[0]) == 5


@pytest.mark.parametrize(("kind", "fields"), [(5, {}), (19, {"lat": 91}), (24, {"partno": 1})])
@pytest.mark.parametrize("motion", [{"heading": 90}, {"speed": 10, "course": 90}])
def test_position_moves_from_the_antenna_to_the_middle_of_the_hull(read, kind, fields, motion):
    lines = stamped(NOON, *encoded(kind, **HULL, **fields), position(**motion))
    reports, _ = read(lines)
    bearing, _, distance = Geod(ellps="WGS84").inv(11.25, 55.5, reports.lon[0], reports.lat[0])
    east, north = distance * np.sin(np.radians(bearing)), distance * np.cos(np.radians(bearing))
    assert (east, north) == pytest.approx((100, -10), abs=0.5)
    assert read(lines, antenna_offset=False)[0].lon.tolist() == [11.25]


def test_hull_that_points_nobody_knows_where_widens_the_error(read):
    reports, _ = read(stamped(NOON, *encoded(5, **HULL), position()))
    assert (reports.lon[0], reports.position_std[0]) == pytest.approx((11.25, 71.8), abs=0.05)


def test_unknown_antenna_and_mother_ship_move_nothing(read):
    tender = 982191234
    static = [*encoded(5, to_stern=300, to_starboard=40), *encoded(24, tender, partno=1, mothership_mmsi=SHIP)]
    reports, _ = read(stamped(NOON, *static, position(heading=90), position(mmsi=tender, heading=90)))
    assert reports.lon.tolist() == [11.25, 11.25]


def test_real_aids_are_targets_but_virtual_aids_and_base_stations_are_not(read):
    place = {"lat": 55.5, "lon": 11.25, "second": 60}
    buoy = encoded(21, 992191001, name="NORTH CARDINAL OF TH", name_ext="E SOUND", **place)
    others = [*encoded(21, 992191002, virtual_aid=True, **place), *encoded(4, 2190047, **place)]
    reports, tally = read(stamped(NOON, *buoy, *others))
    assert (reports.identity.tolist(), reports.speed.tolist()) == ([992191001], [0])
    assert reports.name.tolist() == ["NORTH CARDINAL OF THE SOUND"]
    assert set(tally.skipped) == {"virtual aid to navigation", "base station"}


@pytest.mark.parametrize(
    ("name", "more", "whole"), [("A" * 19 + " ", "B", "A" * 19 + " B"), ("SHORT", "JUNK", "SHORT")]
)
def test_only_a_full_name_of_an_aid_goes_on(read, name, more, whole):
    reports, _ = read(stamped(NOON, *encoded(21, 992191001, name=name, name_ext=more, lat=55, lon=11)))
    assert reports.name.tolist() == [whole]


def test_own_ship_is_no_target(read):
    other = position(mmsi=SHIP + 1)
    reports, tally = read(stamped(NOON + 59, "!AIVDO,1,1,,,13@ne>wP1s0kOqPOhN81hQImP000,0*5F", P, other))
    assert (reports.identity.tolist(), tally.skipped) == ([SHIP + 1], {"own ship": 2})
    assert read(stamped(NOON + 59, P, other), own_mmsi=SHIP)[0].identity.tolist() == [SHIP + 1]


def test_long_range_report_is_coarse_and_yields_to_a_fine_one(read):
    coarse = "!AIVDM,1,1,,A,K3@ne>khJGl4:V2l,0*4F"
    reports, tally = read([*stamped(NOON + 59, P), *stamped(NOON + 69, coarse), *stamped(NOON + 900, coarse)])
    assert (reports.time - NOON).tolist() == [58, 900]
    assert np.isnan(reports.position_std[0]) and 60 < reports.position_std[1] < 100
    assert tally.skipped == {"long-range report of a ship in view": 1}


def test_a_rescue_aircraft_is_known_by_its_mmsi_but_a_ship_with_a_base_stations_number_stays_a_ship(read):
    reports, _ = read(stamped(NOON, position(18, 111219901), position(1, 2190047), position(1, 111111111)))
    assert (reports.identity.tolist(), reports.airborne.tolist()) == ([2190047, 111111111, 111219901], [0, 0, 1])


def test_an_aircraft_gives_its_altitude(read):
    reports, _ = read(stamped(NOON, position(9, 1, alt=300), position(9, 2, alt=4095), position(1, 3)))
    np.testing.assert_array_equal(reports.altitude, [300, np.nan, np.nan])
