"""What live feeds send is kept with its times of arrival, and replays to the same tracks."""

import socket
import threading
import time
from contextlib import closing
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import pytest

import fusion
from ais.loopback import free_port
from ais.sentences import P, position, tag
from fusion import ConfigError, Tally
from fusion.io import Datagram, feeds
from fusion.io.feeds import reading, recorded, streams, udp
from fusion.io.feeds.heard import Heard
from fusion.io.feeds.urls import check_url
from service.harbour import START, keys_of, operated, rows_of
from sinks.test_resume import disk_full_at

URL = "tcp://127.0.0.1:9"


@pytest.mark.slow
def test_a_recording_replays_to_the_same_rows(receiver):
    config = receiver.config | {"tracker": {"step": 0.5, "latency": 1.0}, "alarms": {"anchor_radius": 99.0}}
    operate = lambda: [receiver.fill("live.csv", 3, ships) for ships in ([2], [1, 2])]  # noqa: E731
    operated(operate, fusion.run, config, outputs=["live.csv"], record="kept")
    fusion.run("kept/config.toml", outputs=["again.csv"])
    live, again = rows_of("live.csv"), rows_of("again.csv")
    assert keys_of(again)[: len(live)] == keys_of(live)
    for one, other in zip(live, again, strict=False):  # on a busy machine, a live report may slip a step
        assert float(one["lat"]) == pytest.approx(float(other["lat"]), abs=2e-5)
    assert "anchor_radius = 99.0" in Path("kept/config.toml").read_text()


@pytest.fixture
def keep(monkeypatch):
    """Record pieces of a stream, each as if it came so many seconds after `START`."""
    clock = SimpleNamespace(time=None)
    monkeypatch.setattr(recorded, "time", clock)

    def write(files, second, data):
        clock.time = lambda: START + second
        files.write([Heard(Datagram(URL, data.encode(), ends=False), time=START + second)])

    return write


def replayed(kind="ais-nmea", **options):
    config = {"tracker": {"step": 10.0}, "source": [{"type": kind, "url": URL}], "recording": {"folder": "."}}
    fusion.run(config, outputs=["t.csv", "associations:a.csv"], **options)
    return [(row["time"][11:19], row["identity"][-1]) for row in rows_of("t.csv")]


def test_each_report_comes_in_the_step_that_had_it_live(keep):
    with closing(recorded.FeedFiles(Path(), URL)) as files:
        for ship, (made, came) in enumerate([(5, 5), (9, 13), (8, 23), (25, 25), (35, 42)], 1):
            keep(files, came, tag(f"c:{START + made}") + position(mmsi=ship, lat=ship) + "\n")
    firsts = {ship: moment for moment, ship in reversed(replayed())}
    assert firsts == {"1": "22:13:30", "2": "22:13:40", "4": "22:13:50", "5": "22:14:10"}
    assert [row["record"] for row in rows_of("a.csv") if row["reason"] == "late"] == ["3"]
    whole = Path("t.csv").read_bytes()
    for _ in range(2):
        replayed(checkpoint="state")
    assert Path("t.csv").read_bytes() == whole


@pytest.mark.parametrize("hindsight", [False, True])
def test_a_window_reads_only_its_hours_and_still_has_the_header(keep, hindsight):
    with closing(recorded.FeedFiles(Path(), URL)) as files:
        keep(files, 0, "time,mmsi,lat,lon\n")
        for second in (10, 3600, 7200, 7210, 7220, 7230):
            keep(files, second, f"{START + second},219000001,50,-30\n")
    first, *later = sorted(Path().glob("*.feed"))
    assert len(later) == 2
    first.write_bytes(b"no longer a recording")
    found = replayed("reports-csv", since=START + 7205, until=START + 7225, hindsight=hindsight)
    assert found == [("00:13:30", "1"), ("00:13:40", "1")]
    with pytest.raises(fusion.FusionError, match="is no recording"):
        replayed("reports-csv")


def test_a_full_disk_stops_the_recording_for_a_while_and_what_was_kept_replays(keep, caplog):
    with closing(recorded.FeedFiles(Path(), URL)) as files:
        keep(files, 0, position(mmsi=1) + "\n")
        with disk_full_at(next(Path().glob("*.feed")).stat().st_size + 30):
            for second in (10, 20):
                keep(files, second, position(mmsi=2, lat=2) + "\n")
        keep(files, 100, position(mmsi=3, lat=3) + "\n")
        keep(files, 120, "\n")
    assert caplog.text.count("the recording stops") == 1
    assert {ship for _, ship in replayed()} == {"1", "3"}
    assert "damaged or cut short" in caplog.text


def test_a_users_own_configuration_is_not_replaced(receiver):
    Path("config.toml").write_text("[tracker]\n")
    with pytest.raises(ConfigError, match="is not that of a recording"):
        fusion.run(receiver.config, record=".")


def test_a_datagram_that_waited_has_the_time_at_which_it_came():
    url, stopped = f"udp://127.0.0.1:{(port := free_port())}", threading.Event()
    with closing(socket.socket(type=socket.SOCK_DGRAM)) as sender:
        arrivals = udp.listen(url, check_url(url), stopped)
        time.sleep(0.2)  # Linux takes a moment to start stamping
        before = time.time()
        sender.sendto(b"hello", ("127.0.0.1", port))
        time.sleep(0.2)
        asked = time.time()
    assert before <= next(arrivals).time < asked
    stopped.set()
    list(arrivals)


def test_a_streams_backlog_is_set_aside_after_a_pause(monkeypatch):
    line = P.encode() + b"\n"
    reads = iter([(0, line + line[:9]), (60, line[9:] + line * 5), (60.1, line), (60.2, None), (61, line), (61, b"")])
    clock = SimpleNamespace(time=lambda: 0, monotonic=time.monotonic)

    def read():
        now, data = next(reads)
        clock.time = lambda: now
        return data

    monkeypatch.setattr(streams, "time", clock)
    tally, token = Tally(), reading.playing.set(lambda url: streams._pieces(url, read, threading.Event(), 99, 3))
    try:
        assert [line for batch in feeds.lines(URL, tally) for line in batch] == [P.encode()] * 2
    finally:
        reading.playing.reset(token)
    assert tally.rejected == {reading.STALE: 7, reading.CUT: 1}


def test_gpsd_is_asked_for_its_sentences():
    def gpsd():
        with listener.accept()[0] as client, client.makefile("rb") as requests:
            client.sendall(b'{"class":"VERSION","release":"3.25","rev":"3.25","proto_major":3,"proto_minor":15}\r\n')
            if requests.readline().startswith(b'?WATCH={"enable":true'):
                client.sendall(b'{"class":"DEVICES","devices":[]}\r\n{"class":"WATCH"}\r\n' + P.encode() + b"\r\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=gpsd, daemon=True).start()
        with closing(feeds.lines(f"tcp://127.0.0.1:{listener.getsockname()[1]}", Tally())) as stream:
            assert next(filter(None, islice(stream, 300))) == [P.encode()]
