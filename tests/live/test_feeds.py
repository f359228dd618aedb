"""Datagrams, serial ports and shared feeds, as a source reads them."""

import os
import socket
import sys
import time
from contextlib import closing
from itertools import islice

import pytest

from ais.loopback import free_port, server, until
from ais.sentences import P, position, tag
from fusion import ConfigError, Tally
from fusion.io import Datagram, feeds
from fusion.io.feeds import heard, reading, taps, udp
from fusion_ais.source import AisNmea

LINE = P.encode()
SBS = b"MSG,3,1,1,4A0001,1,2024/03/01,13:00:59.250,2024/03/01,13:00:59.300,,3500,,,55.5,11.25,,,0,,0,"


def first(stream, count):
    """So many lines, or as many as half a minute gives."""
    found = []
    for batch in islice(stream, 300):
        found += batch
        if len(found) >= count:
            break
    return found


@pytest.mark.parametrize("line", [LINE, tag("s:rx,c:1709294459").encode() + LINE, SBS, b'{"mmsi":1,"at":{"lat":2}}'])
def test_a_line_is_joined_wherever_a_gateway_cuts_it(line):
    for cut in range(1, len(line)):
        joiner = reading.Joiner("udp://", Tally())
        pieces = [line + b"\r\n" + line[:cut], line[cut:] + b"\r\n"]
        found = [whole for piece in pieces for whole in joiner.add(Datagram("", piece, ends=True), "gateway")]
        assert list(filter(None, found)) == [line, line], cut


def test_senders_are_kept_apart_and_a_start_with_no_rest_costs_no_other_line():
    port, other = free_port(), position(mmsi=2).encode()
    with closing(feeds.lines(f"udp://:{port}", Tally())) as stream:
        next(stream)
        with socket.socket(type=socket.SOCK_DGRAM) as one, socket.socket(type=socket.SOCK_DGRAM) as two:
            sent = [(one, LINE[:20]), (two, other[:9]), (one, LINE[20:]), (two, other[9:])]
            sent += [(one, LINE[:30]), (one, b"UdPbC\0" + other), (two, other[:12])]
            for sender, data in sent:
                sender.sendto(data, ("127.0.0.1", port))
        assert first(stream, 5) == [LINE, other, LINE[:30], other, other[:12]]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")
def test_datagrams_that_the_system_drops_are_counted(monkeypatch):
    monkeypatch.setattr(udp, "_SOCKET_BUFFER", 4096)
    port, tally, count = free_port(), Tally(), 0
    with closing(feeds.lines(f"udp://127.0.0.1:{port}", tally)) as stream:
        next(stream)
        with socket.socket(type=socket.SOCK_DGRAM) as sender, taps._lock:  # which stalls the receiver
            for _ in range(200):
                sender.sendto(LINE, ("127.0.0.1", port))
        for batch in islice(stream, 300):
            count += len(batch)
            if count + tally.notes[udp.OVERFLOW] >= 200:
                break
    assert 0 < count == 200 - tally.notes[udp.OVERFLOW] < 200


def test_what_came_before_its_readers_is_kept_until_all_read_in_earnest():
    with server([position().encode() + b"\n"]) as url, taps.tapped(url, 60, readers=2) as tap:
        while not tap.past.look():
            time.sleep(0.01)
        came = tap.past.look()[0].time
        assert [until(AisNmea(url=url).read(Tally()), 1).time[0] for _ in range(3)] == [came] * 3
        taps.note_arrival(url)
        assert tap.past.look()
        taps.note_arrival(url)
        assert not tap.past.look()
    assert not taps.is_open(url)


def test_a_feeds_clock_is_that_of_arrival_however_late_it_is_read():
    with server([position().encode() + b"\n"]) as url, taps.tapped(url, 60) as tap:
        while not tap.past.look():
            time.sleep(0.01)
        tap.past.look()[0].time = 1_800_000_000.0
        assert until(AisNmea(url=url).read(Tally()), 1).time.tolist() == [1_800_000_000.0]


def test_a_full_backlog_keeps_its_header_and_its_newest_and_marks_the_gap(monkeypatch):
    monkeypatch.setattr(heard, "MAX_WAITING", 3500)
    backlog = heard.Backlog("url")
    for number in range(10):
        backlog.put(heard.Heard(Datagram("url", bytes([number]) * 900, ends=False)))
    header, note, gap, *newest = (entry.what for entry in backlog.take())
    assert (note.times, gap.ends, [kept.data[0] for kept in (header, *newest)]) == (7, True, [0, 8, 9])
    assert backlog.take() == []


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_serial_port_is_awaited_set_up_and_reopened_after_unplugging(tmp_path):
    import termios

    device, tally = tmp_path / "ttyUSB0", Tally()
    with closing(feeds.lines(f"serial://{device}?baud=4800", tally)) as stream:
        while not tally.notes["cannot connect; retrying"]:
            next(stream)
        for _ in range(2):
            equipment, port = os.openpty()
            device.unlink(missing_ok=True)
            device.symlink_to(os.ttyname(port))
            assert any(termios.tcgetattr(port)[4] == termios.B4800 for _ in islice(stream, 300))
            for batch in islice(stream, 300):  # opening a port empties it, so once is not enough
                os.write(equipment, LINE + b"\r\n")
                if LINE in batch:
                    break
            assert LINE in batch
            os.close(equipment)
            os.close(port)
    assert tally.notes["connection closed; reconnecting"] == 1


@pytest.mark.parametrize("url", ["serial://COM3", "serial:COM3", "serial:///COM3?baud=38400"])
def test_a_windows_port(url):
    assert feeds.check_url(url) == ("serial", "COM3", 0, None, 38400)


@pytest.mark.parametrize(
    "url", ["serial://", "serial://COM3?baud=fast", "serial://COM3?speed=4800", "udp://:1?interface=lo", "stdin:x"]
)
def test_wrong_url(url):
    with pytest.raises(ConfigError, match="serial://DEVICE"):
        feeds.check_url(url)
