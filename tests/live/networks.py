"""Multicast and broadcast between made-up interfaces. `test_multicast.py` runs this in a network namespace."""

import socket
import subprocess
from contextlib import ExitStack, closing
from itertools import islice

import pytest

from fusion import ConfigError, FusionError, Tally
from fusion.io import feeds
from fusion.io.feeds import udp
from fusion.testing import sample_tracks
from fusion_sinks.formats.cot import CotSink

GROUP = "239.9.9.9"
NETWORK = """
link set lo up
link add red type veth peer name red-peer
link add blue type veth peer name blue-peer
address add 10.1.0.1/24 dev red
address add 10.2.0.1/24 dev blue
address add fd00:1::1/64 dev red nodad
link set red up
link set red-peer up
link set blue up
link set blue-peer up
"""


@pytest.fixture(scope="module", autouse=True)
def network():
    assert not subprocess.check_output(["ip", "route", "show"]), "only for a namespace with no route"
    subprocess.run(["ip", "-batch", "-"], input=NETWORK, text=True, check=True)


@pytest.fixture
def listen():
    with ExitStack() as stack:

        def listen(url, tally=None):
            stream = stack.enter_context(closing(feeds.lines(url, tally or Tally())))
            next(stream)
            return stream

        yield listen


def send(url, prefix):
    sink = CotSink(url=url, uid_prefix=prefix)
    sink.prepare()
    with closing(sink.open()) as writer:
        writer.write(next(filter(len, sample_tracks())))
        assert writer.counts() == {"dropped": 0}


def first_line(stream):
    return next(filter(None, islice(stream, 300)))[0]


def plotter(port):
    """Another program, which shares its port as OpenCPN does."""
    other = socket.socket(type=socket.SOCK_DGRAM)
    other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    other.settimeout(30)
    other.bind(("", port))
    return other


def test_a_group_is_heard_and_sent_to_on_the_chosen_interface_only(listen):
    red, blue = listen(f"udp://{GROUP}:5000?interface=red"), listen(f"udp://{GROUP}:5000?interface=10.2.0.1")
    send(f"udp://{GROUP}:5000?interface=blue", "blue")
    send(f"udp://{GROUP}:5000?interface=10.1.0.1", "red")
    assert b'uid="red-' in first_line(red)
    assert b'uid="blue-' in first_line(blue)


def test_another_group_on_the_port_is_not_heard(listen):
    ours, _ = listen(f"udp://{GROUP}:5001?interface=red"), listen("udp://239.9.9.8:5001?interface=red")
    send("udp://239.9.9.8:5001?interface=red", "theirs")
    send(f"udp://{GROUP}:5001?interface=red", "ours")
    assert b'uid="ours-' in first_line(ours)


def test_a_plotter_shares_a_group_and_sees_the_time_to_live(listen):
    with plotter(5002) as other:
        other.setsockopt(socket.IPPROTO_IP, 12, 1)  # IP_RECVTTL
        stream = listen(f"udp://{GROUP}:5002?interface=red")
        send(f"udp://{GROUP}:5002?interface=red&ttl=7", "a")
        data, [(_, _, ttl)], *_ = other.recvmsg(9000, 64)
        assert (data.strip(), ttl[0]) == (first_line(stream), 7)


@pytest.mark.parametrize("host", ["0.0.0.0", "10.1.0.255"])
@pytest.mark.parametrize("plotter_first", [True, False])
def test_a_plotter_shares_a_broadcast_port(listen, host, plotter_first):
    tally = Tally()
    stream = None if plotter_first else listen(f"udp://{host}:5003", tally)
    with plotter(5003) as other:
        stream = stream or listen(f"udp://{host}:5003", tally)
        send("udp://10.1.0.255:5003", "a")
        assert other.recv(9000).strip() == first_line(stream)
    assert (udp.SHARED in tally.notes) == (plotter_first and host == "0.0.0.0")


@pytest.mark.skipif(not socket.has_ipv6, reason="no IPv6")
def test_an_ipv6_group(listen):
    stream = listen("udp://[ff15::9]:5004?interface=red")
    send("udp://[ff15::9]:5004?interface=red", "six")
    assert b'uid="six-' in first_line(stream)


def test_with_no_interface_the_routes_choose(listen):
    with pytest.raises(FusionError, match=r"cannot join .*\?interface="):
        listen(f"udp://{GROUP}:5005")
    subprocess.run(["ip", "route", "add", "239.0.0.0/8", "dev", "blue"], check=True)
    stream = listen(f"udp://{GROUP}:5005")
    send(f"udp://{GROUP}:5005", "routed")
    assert b'uid="routed-' in first_line(stream)


def test_an_unknown_interface_is_refused_with_the_choices(listen):
    for use in (listen, lambda url: CotSink(url=url).prepare()):
        with pytest.raises(ConfigError, match=r"no interface 'green'.* red \(10.1.0.1\)"):
            use(f"udp://{GROUP}:5006?interface=green")
