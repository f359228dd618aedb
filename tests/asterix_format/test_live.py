"""Feeds on this machine."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import pytest

from ais.loopback import free_port, server, until
from asterix_format.samples import SITE, adsb, north, plot
from fusion import ConfigError, Tally
from fusion.cli.live import live_tables
from fusion.config.loading import load
from fusion_asterix import AsterixPlots, AsterixReports

PERIOD = 0.25


@contextmanager
def sending(turn):
    """Send the blocks that `turn` makes of the time, once a period."""
    port, over = free_port(), threading.Event()

    def send():
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            while not over.wait(PERIOD - time.time() % PERIOD):
                for data in turn(time.time() // PERIOD * PERIOD):
                    sender.sendto(data, ("127.0.0.1", port))

    threading.Thread(target=send, daemon=True).start()
    try:
        yield f"udp://127.0.0.1:{port}"
    finally:
        over.set()


def radar(now):
    return plot(now - 0.1, azimuth=10), plot(now - 0.05, azimuth=20, address=5, level=50), north(now, PERIOD, SITE)


def scans_of(source, count, tally):
    """The first that hold a plot."""
    scans, deadline = [], time.monotonic() + 60
    with closing(source.read(tally)) as stream:
        while len(scans) < count:
            assert time.monotonic() < deadline, "the scans never came"
            scans += filter(None, [next(stream)])
    return scans


def test_a_radar_tells_its_own_period_and_site():
    with sending(radar) as url:
        source = AsterixPlots(url=url)
        assert (source.prepare().scan_period, source.prepare().targets) == (PERIOD, "aircraft")
        scans = scans_of(source, 3, tally := Tally())
    assert scans[-1].values[:, 1].round().tolist() == [10, 20]
    assert scans[-1].time % PERIOD == 0 and abs(scans[-1].time - time.time()) < 60
    assert np.round(scans[-1].origin).tolist() == [60, 5]
    assert not tally.notes


def test_a_feed_that_never_tells_its_period_is_refused(monkeypatch):
    monkeypatch.setattr("fusion_asterix.plots.LISTEN", 0.3)
    with sending(lambda now: [plot(now)]) as url, pytest.raises(ConfigError, match="does not say its scan_period"):
        AsterixPlots(url=url).prepare()


def test_the_last_scan_ends_though_nothing_follows():
    with server([plot(time.time())]) as url:
        [scan] = scans_of(AsterixPlots(url=url, position=SITE, scan_period=PERIOD), 1, Tally())
    assert len(scan) == 1


def test_both_types_share_a_port_and_take_each_plot_once():
    with sending(radar) as url, ThreadPoolExecutor() as pool:
        tables = [{"type": "asterix-plots", "url": url, "scan_period": PERIOD}, {"type": "asterix-reports", "url": url}]
        plots, reports = load({"source": tables}).sources.values()
        heard = pool.submit(until, reports.read(Tally()), 4)
        scans = scans_of(plots, 4, Tally())
        assert set(heard.result().identity) == {5}
    assert set(np.concatenate([scan.values[:, 1].round() for scan in scans])) == {10}


def test_fusion_live_takes_a_radar_for_both_plots_and_reports():
    with sending(lambda now: radar(now)[1:]) as url, live_tables([url], []) as tables:
        assert [(table["type"], table.get("targets")) for table in tables["source"]] == [
            ("asterix-plots", "aircraft"),
            ("asterix-reports", None),
        ]


def test_a_stream_is_joined_across_pieces_but_not_across_connections():
    one, two, three = (adsb(time.time(), address) for address in (1, 2, 3))
    with server([one[:2], one[2:] + two[:9], None], [three]) as url:
        found = until(AsterixReports(url=url).read(tally := Tally()), 2)
    assert found.identity.tolist() == [1, 3]
    assert tally.rejected == {"damaged block": 1}


def test_a_wrong_clock_is_shifted_whole():
    then = time.time() - 5 * 3600
    with server([adsb(then - 0.5, 1) + adsb(then, 2)]) as url:
        found = until(AsterixReports(url=url).read(tally := Tally()), 2)
    assert np.diff(found.time) == pytest.approx(0.5, abs=0.01) and abs(found.time[0] - time.time()) < 60
    assert list(tally.notes) == ["times far from the clock; shifted to it"]


def test_a_feed_in_another_edition_is_rejected_and_not_misread():
    with server([adsb(time.time(), 1, old=True), adsb(time.time(), 2, sic=3)]) as url:
        found = until(AsterixReports(url=url, editions={21: "2.4"}).read(tally := Tally()), 1)
    assert found.identity.tolist() == [2]
    assert tally.rejected == {'CAT021 is not in edition 2.4; set editions = { 21 = "0.23" }, which fits': 1}
