"""Items that change what a record's position or address means."""

import numpy as np
import pytest
from asterix.generated import Cat_021_2_1, Cat_021_2_6, Cat_048_1_32
from numpy.testing import assert_allclose, assert_array_equal

from asterix_format.samples import DATE, NM, SITE, adsb, block, plot, read, ticks
from fusion_asterix import AsterixReports

PLANE = 0x4CA123


@pytest.fixture
def reports(tmp_path):
    def reports(*blocks):
        (tmp_path / "in.ast").write_bytes(b"".join(blocks))
        return read(AsterixReports(path=tmp_path / "in.ast", date=DATE, position=SITE))

    return reports


def test_the_edition_that_fits_every_block_wins(reports):
    record = {"010": 7 << 8 | 9, "040": (0,), "080": 7, "073": ticks(50), "130": (0, 1), "271": (0, 3)}
    found, tally = reports(*map(adsb, range(100)), block(Cat_021_2_1, record))
    assert (len(found), tally.rejected) == (101, {})


def test_an_anonymous_address_is_no_aircrafts(reports):
    found, _ = reports(*(adsb(kind, **{"040": ((("ATP", kind), 0, 0, 0, None),)}) for kind in (0, 3)))
    assert found.identity.tolist() == [PLANE, PLANE + (1 << 24)]


def test_each_poor_category_of_accuracy_has_an_error(reports):
    found, _ = reports(*(adsb(nucp, old=True, **{"090": nucp}) for nucp in (5, 6, 7)))
    assert_allclose(found.position_std * 2.45, [0.25 * NM, 0.1 * NM, np.nan], rtol=0.01)


def test_velocity_and_callsign_join_from_records_of_their_own(reports):
    def partial(time, **items):
        return block(Cat_021_2_6, {"010": 7 << 8 | 9, "040": (0,), "080": PLANE, "077": ticks(time)} | items)

    moving = partial(1, **{"160": (0, ("GS", (0.125, "NM/s")), ("TA", (90.0, "°")))})
    found, tally = reports(adsb(0), moving, partial(1, **{"170": "EZY85MH "}), adsb(2), adsb(3, 7), adsb(9))
    assert_array_equal(found.speed, [np.nan, NM / 8, np.nan, np.nan])
    assert found.name.tolist() == ["", "EZY85MH", "", "EZY85MH"]
    assert not tally.rejected


def test_reflections_and_plots_beyond_the_range_item_are_set_aside(reports):
    warned = [plot(n, address=PLANE, **{"030": codes}) for n, codes in enumerate([[1], [17, 10], [17, 3]])]
    extended = ((("TYP", 5), 0, 0, 0, 0, None), (0, ("ERR", 1), 0, 0, 0, 0, None))
    found, tally = reports(*warned, plot(5, 255.996 * NM, address=PLANE, **{"020": extended}))
    assert found.records.tolist() == [3]
    assert tally.skipped.total() == 2
    assert "beyond 256 NM" in next(iter(tally.rejected))


@pytest.mark.parametrize(("corrected", "east"), [(0, 8.69), (1, 10)])
def test_x_and_y_are_slant_unless_the_radar_has_corrected_them(reports, corrected, east):
    record = {"010": 7 << 8 | 1, "140": 0, "020": (0x50,), "220": PLANE, "090": 1200, "042": (1280, 0)}
    record |= {"170": (0, (0, 0, 0, ("TCC", corrected), 0, None))}
    found, _ = reports(block(Cat_048_1_32, record))
    assert (found.lon[0] - SITE["lon"]) * 55_800 / NM == pytest.approx(east, abs=0.02)
