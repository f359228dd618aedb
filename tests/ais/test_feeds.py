import socket
import time

import pytest

from ais.loopback import free_port, server, until
from ais.sentences import SHIP, encoded, position, stamped
from fusion import ConfigError, FusionError, Tally
from fusion_ais.source import AisNmea


def line(mmsi):
    return position(mmsi=mmsi).encode() + b"\r\n"


def test_tcp_joins_cut_lines_and_reconnects_after_a_close():
    tally, before = Tally(), time.time()
    hangs_up = [line(1)[:20], line(1)[20:] + b"x" * 10_000 + b"\n" + line(9)[:20], None]
    with server(hangs_up, [line(2)]) as url:
        reports = until(AisNmea(url=url).read(tally), 2)
    assert reports.identity.tolist() == [1, 2]
    assert (before <= reports.time).all() and (reports.time <= time.time()).all()
    assert tally.rejected == {"line too long": 1, "line cut by a lost connection": 1}
    assert tally.notes == {"connection closed; reconnecting": 1}


def test_tcp_reconnects_after_a_silence():
    tally = Tally()
    with server([], *[[line(1)]] * 10) as url:  # a busy machine may make further connections seem silent
        assert until(AisNmea(url=url, idle_timeout=0.3).read(tally), 1).identity.tolist() == [1]
    assert set(tally.notes) == {"feed silent; reconnecting"}


def test_tcp_keeps_trying_and_stays_closable_while_nothing_listens():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        tally = Tally()
        for batch in AisNmea(url=f"tcp://127.0.0.1:{reserved.getsockname()[1]}").read(tally):
            assert batch is None
            if tally.notes["cannot connect; retrying"] == 2:
                break


def test_udp_takes_datagrams_with_or_without_a_newline():
    port = free_port()
    stream = AisNmea(url=f"udp://127.0.0.1:{port}").read(Tally())
    assert next(stream) is None
    static = [part.encode() for part in encoded(5, shipname="ANNA")]
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in (line(1).strip(), b"", line(2) + line(3), *static, line(SHIP)):
            sender.sendto(datagram, ("127.0.0.1", port))
    reports = until(stream, 4)
    assert (reports.identity.tolist(), reports.name[-1]) == ([1, 2, 3, SHIP], "ANNA")


def test_feed_keeps_stamps_that_are_near_the_clock():
    now = int(time.time())
    lines = [*stamped(now - 2, position(mmsi=1), position(mmsi=2)), *stamped(now - 900, position(mmsi=3)), ""]
    with server(["\n".join(lines).encode()]) as url:
        assert (until(AisNmea(url=url).read(Tally()), 3).time - now).tolist() == [-2, -2, -900]


def test_busy_udp_port_is_named():
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        with pytest.raises(FusionError, match="cannot listen on udp://"):
            next(AisNmea(url=f"udp://127.0.0.1:{holder.getsockname()[1]}").read(Tally()))


@pytest.mark.parametrize("url", ["http://localhost:80", "tcp://localhost", "localhost:10110", "udp://:99999"])
def test_wrong_url(url):
    with pytest.raises(ConfigError, match="tcp://HOST:PORT"):
        AisNmea(url=url).prepare()
