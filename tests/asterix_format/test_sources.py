"""What the two sources make of sound records."""

import csv
import pickle
from itertools import chain

import numpy as np
import pytest
from pyproj import Geod, Transformer

import fusion
from asterix_format.samples import DATE, MIDNIGHT, NM, SITE, adsb, capture, north, plot, read, surface
from fusion import ConfigError
from fusion.config.loading import load
from fusion.testing import check_source
from fusion_asterix import AsterixPlots, AsterixReports

GEOD = Geod(ellps="WGS84")


@pytest.fixture
def source(tmp_path):
    def of(kind, blocks, **settings):
        (tmp_path / "in.ast").write_bytes(b"".join(blocks))
        return kind(**{"path": tmp_path / "in.ast", "date": DATE} | settings)

    return of


def turns(count, period=4.0, start=101.0, **options):
    """A marker at north, then a target on each side."""
    times = [start + period * n for n in range(count)]
    return [
        [north(t, **options), plot(t + period / 4, azimuth=90), plot(t + period * 3 / 4, azimuth=270)] for t in times
    ]


def sighted(lat, lon, altitude, height):
    """The length of the straight line from the site, and its azimuth."""
    solid = Transformer.from_crs("EPSG:4979", "EPSG:4978").transform
    line = np.subtract(solid(lat, lon, altitude), solid(SITE["lat"], SITE["lon"], height))
    return np.linalg.norm(line), GEOD.inv(SITE["lon"], SITE["lat"], lon, lat)[0]


def test_service_messages_give_scans_period_and_site(source):
    radar = source(AsterixPlots, chain(*turns(5, 4.5, site=SITE)))
    scans, tally = read(radar)
    assert (radar.prepare().scan_period, radar.prepare().max_range) == (4.5, 25 * NM)
    assert [(scan.time - MIDNIGHT, len(scan)) for scan in scans] == [(101 + 4.5 * n, 2 * (n > 0)) for n in range(6)]
    np.testing.assert_allclose([*scans[1].origin, scans[1].height], [60, 5, 300], atol=1e-4)
    assert scans[1].values.tolist() == [[20 * NM, 90], [20 * NM, 270]]
    assert tally.skipped == {"service message": 5}
    check_source(radar)


def test_lost_and_doubled_markers_cost_no_scan(source):
    blocks = turns(8, site=SITE)
    del blocks[3][0]
    blocks[5] += blocks[5]
    scans, tally = read(source(AsterixPlots, chain(*blocks)))
    assert [(scan.time - MIDNIGHT, len(scan)) for scan in scans[1:]] == [(105 + 4 * n, 2) for n in range(8)]
    assert tally.skipped["duplicate"] == 2


def test_without_markers_each_period_is_a_scan_until_the_radar_is_taken_to_be_off(source):
    scans, _ = read(source(AsterixPlots, map(plot, [101, 104, 109, 5000, 5001]), position=SITE, scan_period=4))
    seen = {104: 2, 112: 1, 5000: 1, 5004: 1}
    expected = [(time, seen.get(time, 0)) for time in [*range(104, 153, 4), 5000, 5004]]
    assert [(scan.time - MIDNIGHT, len(scan)) for scan in scans] == expected


def test_all_that_is_missing_is_named_at_once(source):
    with pytest.raises(ConfigError, match=r"in\.ast does not say its date, position and scan_period; .* --set date="):
        source(AsterixPlots, [plot(1)], date=None).prepare()
    with pytest.raises(ConfigError, match="starts with no plots"):
        source(AsterixPlots, [adsb(1)]).prepare()
    with pytest.raises(ConfigError, match="does not say its position; set it"):
        source(AsterixReports, [surface(1, 5, 5, address=9)]).prepare()


def test_one_radar_of_several_must_be_picked(source):
    blocks = [north(1, 4, SITE), north(1, 5, {"lat": 50.0, "lon": 5.0}, sic=2), plot(2), plot(2, 9 * NM, sic=2)]
    with pytest.raises(ConfigError, match=r"several sensors \(SAC/SIC 7/1, 7/2\); set sac and sic"):
        source(AsterixPlots, blocks).prepare()
    scans, tally = read(source(AsterixPlots, blocks, sac=7, sic=2))
    assert (round(scans[1].origin[0]), scans[1].time - MIDNIGHT, scans[1].values[0, 0]) == (50, 6, 9 * NM)
    assert tally.skipped["from another SAC/SIC"] == 2


def test_a_corrupt_sender_costs_only_its_record(source):
    blocks = [plot(0.5, sic=129), *(plot(1 + n / 8) for n in range(250))]
    _, tally = read(source(AsterixPlots, blocks, position=SITE, scan_period=4))
    assert (tally.used, tally.rejected) == (250, {"from a second sensor; set sac and sic": 1})


def test_plots_keep_their_slant_range_and_altitude_but_not_the_radars_guesses(source):
    garbled, beacon = {"090": 1 << 14 | 400}, {"020": ((("TYP", 2), 0, 0, 0, ("RAB", 1), None),)}
    blocks = [
        plot(1, level=100, address=5),
        plot(2, level=-2),
        plot(3, **garbled),
        plot(3.1, kind=0),
        plot(3.2, **beacon),
    ]
    radar = source(AsterixPlots, blocks, position=SITE, scan_period=4, height=12)
    [scan], tally = read(radar)
    np.testing.assert_allclose(scan.altitudes, [3048, -60.96, np.nan])
    assert scan.values[:, 0].tolist() == [20 * NM] * 3 and scan.height == 12
    assert tally.skipped == {"the sender's own extrapolation": 1, "test target or fixed beacon": 1}
    assert radar.prepare().targets == "aircraft"
    assert source(AsterixPlots, [plot(1)], position=SITE, scan_period=4).prepare().targets == "ships"


def test_a_surface_radars_plots_are_level_with_it(source):
    [scan], _ = read(source(AsterixPlots, [surface(1, -300, 400)], position=SITE, scan_period=1, height=1600))
    np.testing.assert_allclose([*scan.values[0], *scan.altitudes], [500, 323.13, 1600], rtol=1e-3)


@pytest.mark.parametrize(("lat", "lon", "level"), [(60.05, 5.05, 300), (59.0, 8.0, 400), (60.3, 4.0, 10)])
def test_an_identified_plot_is_placed_on_the_ground(source, lat, lon, level):
    slant, azimuth = sighted(lat, lon, level * 30.48, 300)
    found, _ = read(source(AsterixReports, [north(0, 4, SITE), plot(1, slant, azimuth, 0xABC, level)]))
    assert GEOD.inv(lon, lat, found.lon[0], found.lat[0])[2] < 15
    assert (found.identity[0], found.altitude[0]) == (0xABC, pytest.approx(level * 30.48))


def test_an_identified_plot_keeps_its_error_shape(source):
    settings = {"position": SITE, "range_std": 40, "bearing_std": 0.2}
    found, _ = read(source(AsterixReports, [plot(1, 80 * NM, 60, 0xABC, 100)], **settings))
    draw = np.random.default_rng(0).normal
    lon, lat, _ = GEOD.fwd(np.full(20000, 5), np.full(20000, 60), draw(60, 0.2, 20000), draw(80 * NM, 40, 20000))
    turn, _, metres = GEOD.inv(np.full(20000, found.lon[0]), np.full(20000, found.lat[0]), lon, lat)
    spread = np.cov(metres * np.sin(np.radians(turn)), metres * np.cos(np.radians(turn)))
    np.testing.assert_allclose(found.position_covariance[0], spread.flat[[0, 1, 3]], rtol=0.03)


def test_an_unknown_altitude_widens_the_error_along_the_beam(source):
    slant, azimuth = sighted(60.2, 5.0, 9000, 0)
    found, _ = read(source(AsterixReports, [plot(1, slant, azimuth, 0xABC)], position=SITE))
    error = GEOD.inv(5.0, 60.2, found.lon[0], found.lat[0])[2]
    assert 50 < error < 2 * np.sqrt(found.position_covariance[0, 2]) < 3000


def test_adsb_and_multilateration_are_reports_of_one_identity_space(source):
    flight = {"170": "SAS123", "145": 400, "160": (0, ("GS", (0.1, "NM/s")), ("TA", (90.0, "°")))}
    poor = {"090": (0, (0, 0, ("NACP", 5), None))}
    reports = source(
        AsterixReports, [adsb(1, 9, **flight), surface(2, 300, -400, 9), adsb(3, 9, **poor)], position=SITE
    )
    found, _ = read(reports)
    assert (reports.identity_type, reports.targets, found.identity.tolist()) == ("icao", "aircraft", [9, 9, 9])
    assert (found.name[0], found.airborne) == ("SAS123", None)
    np.testing.assert_allclose([found.speed[0], found.course[0], found.altitude[0]], [185.2, 90, 3048], rtol=1e-3)
    np.testing.assert_allclose(GEOD.inv(5, 60, found.lon[1], found.lat[1])[::2], [143.13, 500], atol=0.01)
    np.testing.assert_allclose(found.position_std, [np.nan, np.nan, 378], atol=1)
    assert len(pickle.dumps(reports.prepare())) < 1000  # it is sent to the other processes
    check_source(reports)


@pytest.mark.parametrize(
    ("settings", "plots", "reports"),
    [({}, 1, 3), ({"sic": 9}, 3, 1), ({"categories": [21]}, 3, 1), ({"path": "copy.pcap"}, 3, 3)],
)
def test_both_types_share_a_file_and_take_each_plot_once(tmp_path, monkeypatch, settings, plots, reports):
    monkeypatch.chdir(tmp_path)
    for name in ("in.pcap", "copy.pcap"):
        blocks = [north(100, 4, SITE), plot(101), plot(102, address=5), plot(103, address=6), adsb(103)]
        (tmp_path / name).write_bytes(capture(blocks))
    tables = [{"type": "asterix-plots", "path": "in.pcap"}, {"type": "asterix-reports", "path": "*n.pcap"} | settings]
    assert [read(source)[1].used for source in load({"source": tables}).sources.values()] == [plots, reports]


def test_plots_are_left_only_in_the_files_that_both_types_read(tmp_path):
    for name, time in (("a", 101), ("b", 102)):
        (tmp_path / name).write_bytes(capture([north(100, 4, SITE), plot(time, address=5)]))
    tables = [{"type": "asterix-plots", "path": tmp_path / "?"}, {"type": "asterix-reports", "path": tmp_path / "a"}]
    scans, tally = read(load({"source": tables}).sources["asterix-plots"])
    assert (scans[-1].times.tolist(), tally.skipped["read by asterix-reports"]) == ([MIDNIGHT + 102], 1)


def test_a_taxiing_aircraft_seen_by_surface_radar_and_adsb_is_one_track(tmp_path):
    blocks = []
    for n in range(100, 160):
        east = 8.0 * (n - 130)
        lon, lat, _ = GEOD.fwd(5, 60, np.degrees(np.arctan2(east, 900)), np.hypot(east, 900))
        blocks += [
            surface(n, east, 900),
            adsb(n, 0x4CA123, lat, lon, **{"040": (0, (0, ("GBS", 1), 0, 0, 0, 0, None))}),
        ]
    (tmp_path / "in.pcap").write_bytes(capture(blocks))
    radar = {"type": "asterix-plots", "name": "radar", "position": SITE, "scan_period": 1, "range_std": 10}
    tables = [table | {"path": tmp_path / "in.pcap"} for table in (radar, {"type": "asterix-reports", "name": "adsb"})]
    fusion.run({"source": tables, "sink": [{"type": "csv", "path": tmp_path / "out.csv"}]})
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert len({row["track_id"] for row in rows}) == 1
    assert (rows[-1]["identity"], set(rows[-1]["sources"].split("|"))) == ("4ca123", {"radar", "adsb"})
