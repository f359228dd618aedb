import json
import socket
import time

import msgpack
import pytest

from fusion import ConfigError
from sinks.fleets import STEPS, fleet

LOOPBACK = "127.0.0.1"


@pytest.fixture
def port():
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture(autouse=True)
def _patient_but_not_for_ever(monkeypatch):
    monkeypatch.setattr("fusion_sinks.transports.tcp.LINGER", 30)
    socket.setdefaulttimeout(30)
    yield
    socket.setdefaulttimeout(None)


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def receive_all(connection):
    with connection, connection.makefile("rb") as stream:
        return stream.read()


@pytest.mark.parametrize("kind", ["csv", "msgpack", "ttm", "cot"])
def test_every_client_of_a_server_gets_what_a_file_would(make_sink, written, port, kind):
    writer = make_sink(kind, url=f"tcp-server://:{port}").open()
    quitter, mute, talker = (socket.create_connection((LOOPBACK, port)) for _ in range(3))
    mute.shutdown(socket.SHUT_WR)
    talker.sendall(b"hello\n" * 1000)
    wait_until(lambda: writer.counts()["connections"] == 3)
    quitter.close()
    for tracks in STEPS:
        writer.write(tracks)
    writer.close()
    assert receive_all(mute) == receive_all(talker) == written(kind, STEPS).read_bytes()


def test_a_stalled_client_loses_whole_old_steps_and_holds_up_nobody(make_sink, port):
    writer = make_sink("csv", url=f"tcp-server://:{port}", queue_bytes=500_000).open()
    stalled, keen = (socket.create_connection((LOOPBACK, port)).makefile("rb") for _ in range(2))
    wait_until(lambda: writer.counts()["connections"] == 2)
    assert keen.readline() == stalled.readline()
    steps, ships = 60, 100
    for step in range(steps):  # 24 MB, more than the system buffers
        writer.write(fleet(ships, step, name=["N" * 4000] * ships))
        last = [keen.readline() for _ in range(ships)][-1]
    lines = [stalled.readline()]
    while lines[-1] != last:
        lines.append(stalled.readline())
        assert lines[-1].count(b",") == 26
    writer.close()
    assert 0 < writer.counts()["dropped"] == steps - len(lines) / ships


def test_closing_gives_up_on_a_reader_that_never_comes(make_sink, port, monkeypatch, caplog):
    monkeypatch.setattr("fusion_sinks.transports.tcp.LINGER", 0.3)
    writer = make_sink("msgpack", url=f"tcp://{LOOPBACK}:{port}").open()
    for tracks in STEPS:
        writer.write(tracks)
    wait_until(lambda: caplog.text)
    writer.close()
    assert writer.counts() == {"dropped": len(STEPS), "connections": 0}
    assert caplog.text.count(f"cannot reach tcp://{LOOPBACK}:{port}") == 1


def test_a_client_waits_for_its_server_and_reconnects(make_sink, port):
    writer = make_sink("jsonl", url=f"tcp://{LOOPBACK}:{port}").open()
    writer.write(STEPS[1])
    with socket.create_server((LOOPBACK, port)) as server:
        with server.accept()[0] as first, first.makefile() as stream:
            assert [json.loads(stream.readline())["track_id"] for _ in range(2)] == [1, 2]
        second, _ = server.accept()
    writer.write(STEPS[3])
    writer.close()
    rows = [json.loads(line) for line in receive_all(second).splitlines()]
    assert [(row["track_id"], "ended" in row) for row in rows] == [(1, True), (2, False), (3, False), (4, False)]
    assert writer.counts() == {"dropped": 0, "connections": 2}


@pytest.fixture
def udp():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind((LOOPBACK, 0))
        yield receiver, f"udp://{LOOPBACK}:{receiver.getsockname()[1]}"


@pytest.mark.parametrize("kind", ["csv", "tll", "cot"])
def test_udp_sends_a_line_per_datagram(make_sink, written, udp, kind):
    receiver, url = udp
    writer = make_sink(kind, url=url).open()
    for tracks in STEPS:
        writer.write(tracks)
    writer.close()
    lines = written(kind, STEPS).read_bytes().splitlines(keepends=True)
    assert [receiver.recv(9999) for _ in lines] == lines


def test_udp_cuts_msgpack_into_whole_maps_and_counts_what_it_cannot_send(make_sink, udp):
    receiver, url = udp
    writer = make_sink("msgpack", url=url).open()
    writer.write(fleet(1, name=["N" * 70_000]))
    writer.write(fleet(7, ended=range(100, 110)))
    writer.close()
    maps = [msgpack.unpackb(receiver.recv(1472)) for _ in range(5)]
    assert [track for part in maps for track in part["track_id"]] == list(range(7))
    assert [track for part in maps for track in part["ended"]] == list(range(100, 110))
    assert writer.counts() == {"dropped": 1}


def test_a_port_in_use_is_refused_before_anything_opens(make_sink, port):
    with socket.create_server((LOOPBACK, port)), pytest.raises(ConfigError, match=f"listen on .*{LOOPBACK}:{port}"):
        make_sink("csv", url=f"tcp-server://:{port}")
